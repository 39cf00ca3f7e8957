/* The commands that show what happens over time: `log` and `usage` query the daemon's store, and
 * `watch` follows its event stream. */
#include "base/text.h"
#include "ctl/output.h"
#include "ctl/subject.h"

#include <limits.h>

enum {
    PAGE_MAX = 1000 /* the most entries of the log that the daemon gives at once */
};

static void add_parameter(struct path *path, const char *name, const char *value)
{
    if (value)
        text_append(path->text, sizeof(path->text), "%s", path_format("*=*&", name, value).text);
}

/* Version 0.2.0 ignores `until` and `kind`. Later versions repeat them in the answer. */
static bool check_is_applied(const struct cli *cli, const json_t *answer, const char *name,
                             const char *value)
{
    return !value || json_object_get(answer, name) ||
           failure_set(cli->failure, EXIT_UNEXPECTED, "the daemon is too old for --%s; upgrade it",
                       name);
}

/* `route` is both the last part of the path and the key of the list in the response. `limit` and
 * `before` may be NULL. */
static json_t *fetch_page(const struct cli *cli, const char *route, const char *limit,
                          const char *before)
{
    const struct options *options = cli->options;
    struct path path = path_format("/*?", route);
    add_parameter(&path, "limit", limit);
    add_parameter(&path, "before", before);
    add_parameter(&path, "projector", cli->arguments[0]);
    add_parameter(&path, "since", options->since);
    add_parameter(&path, "until", options->until);
    add_parameter(&path, "kind", options->kind);
    json_t *answer = client_get(cli->client, path, route);
    if (answer && check_is_applied(cli, answer, "until", options->until) &&
        check_is_applied(cli, answer, "kind", options->kind))
        return answer;
    json_decref(answer);
    return NULL;
}

static void warn_of_partial_answer(void)
{
    print_line(stderr, "projectorctl: the daemon cannot read its disk, so this is incomplete");
}

static bool fetch_and_print(const struct cli *cli, const char *route, void (*print)(json_t *answer),
                            enum csv_layout kind)
{
    json_t *answer = fetch_page(cli, route, cli->options->limit, NULL);
    if (field_is_true(answer, "partial"))
        warn_of_partial_answer();
    if (!answer || !cli->options->csv)
        return print_answer(answer, cli->options->json, print);
    print_csv_list(kind, json_object_get(answer, route));
    json_decref(answer);
    return true;
}

/* Each page is printed as it comes, because a whole log may not fit in memory as JSON. */
static bool print_whole_log(const struct cli *cli)
{
    char limit[24], before[24] = "";
    bool is_partial = false;
    snprintf(limit, sizeof(limit), "%d", PAGE_MAX);
    for (json_int_t last = LLONG_MAX; last > 0;) {
        json_t *answer = fetch_page(cli, "activity", limit, before[0] ? before : NULL);
        if (!answer)
            return false;
        const json_t *entries = json_object_get(answer, "activity");
        (before[0] ? print_csv_rows : print_csv_list)(CSV_ACTIVITY, entries);
        is_partial |= field_is_true(answer, "partial");
        json_int_t id =
            json_integer_value(json_object_get(json_array_get(entries, PAGE_MAX - 1), "id"));
        last = id < last ? id : 0; /* a short page has no such entry, and ends the loop too */
        snprintf(before, sizeof(before), "%" JSON_INTEGER_FORMAT, last);
        json_decref(answer);
        if (!print_flush(cli->failure))
            return false;
    }
    if (is_partial)
        warn_of_partial_answer();
    return true;
}

/* "failed: hall is off; 12 times until 2026-01-05 09:30:00" */
static struct short_text format_result(const json_t *entry)
{
    struct short_text out = format_field(entry, "state");
    const char *message = field_text(json_object_get(entry, "error"), "message");
    if (message[0])
        text_append(out.text, sizeof(out.text), ": %s", message);
    if (json_object_get(entry, "count"))
        text_append(out.text, sizeof(out.text), "%s%s times until %s", out.text[0] ? "; " : "",
                    format_field(entry, "count").text, format_local_time(entry, "last_at").text);
    if (json_object_get(entry, "gap_since"))
        text_append(out.text, sizeof(out.text), "%sbetween %s and this time",
                    out.text[0] ? "; " : "", format_local_time(entry, "gap_since").text);
    return out;
}

static void print_log(json_t *answer)
{
    struct table table = {0};
    const json_t *entries = json_object_get(answer, "activity");
    TABLE_ADD(&table, "TIME", "ID", "KIND", "VALUES", "SENDER", "RESULT");
    for (size_t i = json_array_size(entries); i-- > 0;) {
        const json_t *entry = json_array_get(entries, i);
        TABLE_ADD(&table, format_local_time(entry, "at").text, field_text(entry, "projector"),
                  field_text(entry, "kind"), format_state_field(entry, "values").text,
                  field_text(entry, "sender"), format_result(entry).text);
    }
    table_print(&table);
}

bool run_log(const struct cli *cli)
{
    if (cli->options->csv && !cli->options->limit)
        return print_whole_log(cli);
    return fetch_and_print(cli, "activity", print_log, CSV_ACTIVITY);
}

static void print_usage(json_t *answer)
{
    struct table table = {0};
    const json_t *row;
    size_t i;
    TABLE_ADD(&table, "ID", "HOURS", "STARTS");
    json_array_foreach(json_object_get(answer, "usage"), i, row) {
        char hours[32];
        snprintf(hours, sizeof(hours), "%.1f",
                 json_number_value(json_object_get(row, "on_seconds")) / 3600);
        TABLE_ADD(&table, field_text(row, "projector"), hours, format_field(row, "starts").text);
    }
    table_print(&table);
}

bool run_usage(const struct cli *cli)
{
    return fetch_and_print(cli, "usage", print_usage, CSV_USAGE);
}

struct watch {
    const struct cli *cli;
    json_t *ids;    /* the ids to show, as keys; empty to show all */
    json_t *states; /* each projector's state as last printed, by id */
};

static bool is_watched(const struct watch *watch, const char *id)
{
    return json_object_size(watch->ids) == 0 || json_object_get(watch->ids, id);
}

static const char *event_subject(const json_t *event)
{
    const char *subject = operation_subject(event);
    return subject[0] ? subject : field_text(event, "id");
}

static void print_changes(struct watch *watch, json_t *state)
{
    static const char *const not_shown[] = {"id",      "name",       "model",       "port",
                                            "address", "updated_at", "power_since", NULL};
    const json_t *before = json_object_get(watch->states, field_text(state, "id"));
    struct short_text changes = {""};
    const char *key;
    json_t *value;
    json_object_foreach(state, key, value) {
        struct short_text now = format_state_field(state, key);
        if (text_find(not_shown, key) < 0 &&
            !text_equal(now.text, format_state_field(before, key).text))
            text_append(changes.text, sizeof(changes.text), "%s%s: %s", changes.text[0] ? "; " : "",
                        key, now.text[0] ? now.text : "-");
    }
    if (changes.text[0])
        print_line(stdout, "%s %s  %s", timestamp(wall_time()).text, field_text(state, "id"),
                   changes.text);
    json_object_set(watch->states, field_text(state, "id"), state);
}

static void print_operation(const json_t *operation)
{
    print_line(stdout, "%s %s  operation %s: %s", timestamp(wall_time()).text,
               operation_subject(operation), field_text(operation, "id"),
               format_operation(operation).text);
}

static void print_snapshot(struct watch *watch, const json_t *snapshot)
{
    json_t *item;
    size_t i;
    json_array_foreach(json_object_get(snapshot, "projectors"), i, item)
        print_changes(watch, item);
    json_array_foreach(json_object_get(snapshot, "operations"), i, item)
        print_operation(item);
}

static void print_event(struct watch *watch, const char *name, json_t *event)
{
    if (watch->cli->options->json) {
        json_t *line = json_pack("{ss sO}", "event", name, "data", event);
        print_json(line);
        json_decref(line);
    } else if (text_equal(name, "snapshot")) {
        print_snapshot(watch, event);
    } else if (text_equal(name, "state")) {
        print_changes(watch, event);
    } else if (text_equal(name, "operation")) {
        print_operation(event);
    }
}

/* Removes the projectors, groups and operations that are not watched from a snapshot. */
static void prune_snapshot(const struct watch *watch, json_t *snapshot)
{
    const char *key;
    json_t *list;
    json_object_foreach(snapshot, key, list) {
        for (size_t i = json_array_size(list); i-- > 0;) {
            if (!is_watched(watch, event_subject(json_array_get(list, i))))
                json_array_remove(list, i);
        }
    }
}

static bool on_event(void *data, const char *name, json_t *event)
{
    struct watch *watch = data;
    if (text_equal(name, "snapshot"))
        prune_snapshot(watch, event);
    else if (!is_watched(watch, event_subject(event)))
        return true;
    print_event(watch, name, event);
    return print_flush(watch->cli->failure);
}

static bool watch_add(struct watch *watch, const char *id)
{
    json_t *subject = subject_find(watch->cli, id), *member;
    size_t i;
    if (!subject)
        return false;
    json_object_set_new(watch->ids, field_text(subject, "id"), json_true());
    json_array_foreach(json_object_get(subject, "members"), i, member)
        json_object_set_new(watch->ids, json_string_value(member), json_true());
    json_decref(subject);
    return true;
}

bool run_watch(const struct cli *cli)
{
    struct watch watch = {cli, json_object(), json_object()};
    char **id = cli->arguments;
    while (*id && watch_add(&watch, *id))
        id++;
    if (!*id)
        client_stream_events(cli->client, path_format("/events"), on_event, &watch);
    json_decref(watch.ids);
    json_decref(watch.states);
    return false;
}
