/* The commands `log` and `usage`, which query the store of one daemon or of several.
 *
 * A daemon of version 0.2.0, called "old" below, takes no date, and ignores `until` and `kind`. If
 * it is one of several, those options are applied here, so that it does not spoil the report. */
#include "base/date.h"
#include "base/quantity.h"
#include "ctl/campus.h"
#include "ctl/output.h"
#include "ctl/subject.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum {
    PAGE_MAX = 1000, /* the most entries of the log that the daemon gives at once */
    LIMIT_DEFAULT = 100,
};

#define USAGE_SINCE_DEFAULT DAYS(30)

/* The parameters of one request. Those that are NULL are left out. */
struct filter {
    const char *since, *until, *kind, *limit, *before;
};

static void add_parameter(struct path *path, const char *name, const char *value)
{
    if (value)
        text_append(path->text, sizeof(path->text), "%s", path_format("*=*&", name, value).text);
}

/* `route` is both the last part of the path and the key of the list in the response. */
static json_t *fetch(const struct cli *cli, const char *route, const struct filter *filter)
{
    struct path path = path_format("/*?", route);
    add_parameter(&path, "limit", filter->limit);
    add_parameter(&path, "before", filter->before);
    add_parameter(&path, "projector", cli->arguments[0]);
    add_parameter(&path, "since", filter->since);
    add_parameter(&path, "until", filter->until);
    add_parameter(&path, "kind", filter->kind);
    return client_get(cli->client, path, route);
}

/* Version 0.2.0 ignores `until` and `kind`. Later versions repeat them in the answer. */
static bool check_is_repeated(const struct cli *cli, const json_t *answer, const char *name,
                              const char *value)
{
    return !value || json_object_get(answer, name) ||
           failure_set(cli->failure, EXIT_UNEXPECTED, "the daemon is too old for --%s; upgrade it",
                       name);
}

/* Fetches what the options ask for. `limit` and `before` may be NULL. */
static json_t *fetch_page(const struct cli *cli, const char *route, const char *limit,
                          const char *before)
{
    const struct options *options = cli->options;
    json_t *answer = fetch(
        cli, route, &(struct filter){options->since, options->until, options->kind, limit, before});
    if (answer && check_is_repeated(cli, answer, "until", options->until) &&
        check_is_repeated(cli, answer, "kind", options->kind))
        return answer;
    json_decref(answer);
    return NULL;
}

static void warn_of_partial_answer(void)
{
    print_line(stderr, "projectorctl: the daemon cannot read its disk, so this is incomplete");
}

/* A user who names a period expects all of its entries, and may not know of the default limit. */
static void warn_of_default_limit(const struct options *options, size_t entries)
{
    if (options->since && !options->limit && !options->csv && entries >= LIMIT_DEFAULT)
        print_line(stderr, "projectorctl: only the newest %d entries are shown; --csv gives all",
                   LIMIT_DEFAULT);
}

static bool fetch_and_print(const struct cli *cli, const char *route, void (*print)(json_t *answer),
                            enum csv_layout layout)
{
    char limit[24];
    snprintf(limit, sizeof(limit), "%ld", cli->options->limit);
    json_t *answer = fetch_page(cli, route, cli->options->limit ? limit : NULL, NULL);
    if (field_is_true(answer, "partial"))
        warn_of_partial_answer();
    warn_of_default_limit(cli->options, json_array_size(json_object_get(answer, "activity")));
    if (!answer || !cli->options->csv)
        return print_answer(answer, cli->options->json, print);
    print_csv_list(layout, json_object_get(answer, route));
    json_decref(answer);
    return true;
}

/* Asking several daemons */

/* --since and --until, as this machine reads them. */
struct period {
    usec since, until; /* 0 and NEVER unless given */
};

static bool parse_edge(const struct cli *cli, const char *name, const char *text,
                       enum day_edge edge, usec *wall)
{
    struct hint hint = {""};
    return !text || text_to_past_moment(text, edge, wall, &hint) ||
           failure_set(cli->failure, EXIT_USAGE,
                       "--%s takes a date such as 2026-01-05, a time, or a duration such as 7d%s",
                       name, hint.text);
}

static bool parse_period(const struct cli *cli, struct period *period)
{
    const struct options *options = cli->options;
    *period = (struct period){0, NEVER};
    if (!parse_edge(cli, "since", options->since, DAY_START, &period->since) ||
        !parse_edge(cli, "until", options->until, DAY_END, &period->until))
        return false;
    period->since = later(period->since, 0);
    return period->since < period->until ||
           failure_set(cli->failure, EXIT_USAGE, "--until takes a time that is later than --since");
}

/* Returns false if the daemon lacks the id in the arguments, or has failed. Otherwise finds out
 * whether it is of version 0.2.0, which does not repeat `until` in its answer. */
static bool begin_query(const struct campus_query *query, bool *is_old)
{
    const struct cli *cli = &query->cli;
    json_t *subject = cli->arguments[0] ? campus_find_subject(query) : json_null();
    json_t *answer = subject ? fetch(cli, "usage", &(struct filter){"1h", "0s"}) : NULL;
    bool has_answered = answer;
    *is_old = !json_object_get(answer, "until");
    json_decref(answer);
    json_decref(subject);
    return has_answered;
}

/* Returns the answer's list, which the caller owns, or NULL. If the list is incomplete, the daemon
 * counts as failed. */
static json_t *get_rows(const struct cli *cli, const char *route, const struct filter *filter)
{
    json_t *answer = fetch(cli, route, filter);
    json_t *rows = json_incref(json_object_get(answer, route));
    if (field_is_true(answer, "partial"))
        failure_set(cli->failure, EXIT_UNEXPECTED,
                    "the daemon cannot read its disk, so its part is incomplete");
    json_decref(answer);
    return rows;
}

/* Usage */

static void print_usage(json_t *answer)
{
    struct table table = {.failures = json_object_get(answer, "failures")};
    const json_t *row;
    size_t i;
    TABLE_ADD_ITEM(&table, NULL, "ID", "HOURS", "STARTS");
    json_array_foreach(json_object_get(answer, "usage"), i, row) {
        char hours[32];
        snprintf(hours, sizeof(hours), "%.1f",
                 json_number_value(json_object_get(row, "on_seconds")) / 3600);
        TABLE_ADD_ITEM(&table, row, field_text(row, "projector"), hours,
                       format_field(row, "starts").text);
    }
    table_print(&table);
}

/* Takes over the list, and returns its items by the value of one member. */
static json_t *index_by(json_t *list, const char *key)
{
    json_t *index = list ? json_object() : NULL, *item;
    size_t i;
    json_array_foreach(list, i, item)
        json_object_set(index, field_text(item, key), item);
    json_decref(list);
    return index;
}

static void subtract(json_t *row, const json_t *later_row, const char *key)
{
    json_int_t total = later(json_integer_value(json_object_get(row, key)), 0);
    json_int_t after = later(json_integer_value(json_object_get(later_row, key)), 0);
    json_object_set_new(row, key, json_integer(later(total - after, 0)));
}

static void add_name_and_lamp_hours(json_t *row, const json_t *state)
{
    json_t *most = NULL, *lamp;
    size_t i;
    json_array_foreach(json_object_get(state, "lamps"), i, lamp) {
        json_t *hours = json_object_get(lamp, "hours");
        if (!most || json_integer_value(hours) > json_integer_value(most))
            most = hours;
    }
    if (state)
        json_object_update_new(
            row, json_pack("{ss sO?}", "name", field_text(state, "name"), "lamp_hours", most));
}

/* Returns the rows of the use since `until` by projector id, for the caller to own; or NULL. */
static json_t *get_usage_after(const struct cli *cli, usec until)
{
    if (until >= wall_time())
        return json_object();
    return index_by(get_rows(cli, "usage", &(struct filter){timestamp(until).text}), "projector");
}

/* The use in a period is the use since its start, less the use since its end. */
static json_t *get_old_usage(const struct cli *cli, const struct period *period)
{
    usec since = cli->options->since ? period->since
                                     : earlier(period->until, wall_time()) - USAGE_SINCE_DEFAULT;
    json_t *rows = get_rows(cli, "usage", &(struct filter){timestamp(since).text}), *row;
    json_t *after = rows ? get_usage_after(cli, period->until) : NULL;
    json_t *states = after ? index_by(subject_list_states(cli, NULL), "id") : NULL;
    size_t i;
    json_array_foreach(rows, i, row) {
        const char *id = field_text(row, "projector");
        subtract(row, json_object_get(after, id), "on_seconds");
        subtract(row, json_object_get(after, id), "starts");
        add_name_and_lamp_hours(row, json_object_get(states, id));
    }
    if (!states)
        json_array_clear(rows);
    json_decref(states);
    json_decref(after);
    return rows;
}

static void ask_for_usage(const struct campus_query *query)
{
    const struct cli *cli = &query->cli;
    const struct filter filter = {cli->options->since, cli->options->until};
    bool is_old;
    if (!begin_query(query, &is_old))
        return;
    json_t *rows = is_old ? get_old_usage(cli, query->data) : get_rows(cli, "usage", &filter);
    json_array_extend(query->rows, rows);
    json_decref(rows);
}

static void print_campus_usage(const struct cli *cli, json_t *rows, json_t *failures)
{
    campus_print(cli, "usage", rows, failures, print_usage, CSV_CAMPUS_USAGE);
}

bool run_usage(const struct cli *cli)
{
    struct period period;
    if (!options_has_several_daemons(cli->options))
        return fetch_and_print(cli, "usage", print_usage, CSV_USAGE);
    return parse_period(cli, &period) &&
           campus_run(cli, &(struct campus_command){ask_for_usage, print_campus_usage, 1, &period});
}

/* The log */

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
    if (json_object_get(entry, "scene"))
        text_append(out.text, sizeof(out.text), "; scene %s", field_text(entry, "scene"));
    return out;
}

static void print_log(json_t *answer)
{
    struct table table = {.failures = json_object_get(answer, "failures")};
    const json_t *entries = json_object_get(answer, "activity");
    TABLE_ADD_ITEM(&table, NULL, "TIME", "ID", "KIND", "VALUES", "SENDER", "RESULT");
    for (size_t i = json_array_size(entries); i-- > 0;) {
        const json_t *entry = json_array_get(entries, i);
        TABLE_ADD_ITEM(&table, entry, format_local_time(entry, "at").text,
                       field_text(entry, "projector"), field_text(entry, "kind"),
                       format_state_field(entry, "values").text, field_text(entry, "sender"),
                       format_result(entry).text);
    }
    table_print(&table);
}

/* Returns the `before` for the page that follows `entries`, which were fetched with `before` and
 * `limit`. Returns 0 after a short page, and also if the ids do not fall, so that paging ends. */
static json_int_t next_before(const json_t *entries, size_t limit, json_int_t before)
{
    json_int_t id = json_integer_value(json_object_get(json_array_get(entries, limit - 1), "id"));
    return id < before ? id : 0;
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
        last = next_before(entries, PAGE_MAX, last);
        snprintf(before, sizeof(before), "%" JSON_INTEGER_FORMAT, last);
        json_decref(answer);
        if (!print_flush(cli->failure))
            return false;
    }
    if (is_partial)
        warn_of_partial_answer();
    return true;
}

static usec time_of(const json_t *entry)
{
    usec wall;
    return text_to_time(field_text(entry, "at"), &wall) ? wall : 0;
}

/* `kinds` has commas between the names, or is NULL for all. */
static bool is_of_kind(const json_t *entry, const char *kinds)
{
    char *copy = kinds ? xstrdup(kinds) : NULL;
    bool found = !kinds;
    for (char *rest = copy; rest && !found;)
        found = strcasecmp(text_trim(strsep(&rest, ",")), field_text(entry, "kind")) == 0;
    free(copy);
    return found;
}

static long log_limit(const struct options *options)
{
    return options->limit ? options->limit : options->csv ? LONG_MAX : LIMIT_DEFAULT;
}

static void ask_for_log(const struct campus_query *query)
{
    const struct options *options = query->cli.options;
    const struct period *period = query->data;
    const struct timestamp since = timestamp(period->since);
    const long wanted = log_limit(options);
    char limit[24], before[24];
    struct filter filter = {options->since, options->until, options->kind, limit};
    bool is_old;
    if (!begin_query(query, &is_old))
        return;
    if (is_old && filter.since)
        filter.since = since.text;
    size_t page =
        is_old && (filter.until || filter.kind) ? PAGE_MAX : (size_t)earlier(wanted, PAGE_MAX);
    snprintf(limit, sizeof(limit), "%zu", page);
    for (json_int_t last = LLONG_MAX; last > 0 && json_array_size(query->rows) < (size_t)wanted;) {
        json_t *entries = get_rows(&query->cli, "activity", &filter), *entry;
        size_t i;
        json_array_foreach(entries, i, entry) {
            if (!is_old || (time_of(entry) < period->until && is_of_kind(entry, options->kind)))
                json_array_append(query->rows, entry);
        }
        last = next_before(entries, page, last);
        snprintf(before, sizeof(before), "%" JSON_INTEGER_FORMAT, last);
        filter.before = before;
        json_decref(entries);
    }
}

struct dated_entry {
    usec at;
    size_t position;
};

/* Puts the newest first. Entries of the same moment keep their order. */
static int compare_entries(const void *first, const void *second)
{
    const struct dated_entry *a = first, *b = second;
    if (a->at != b->at)
        return a->at > b->at ? -1 : 1;
    return (a->position > b->position) - (a->position < b->position);
}

static void print_campus_log(const struct cli *cli, json_t *entries, json_t *failures)
{
    size_t limit = (size_t)log_limit(cli->options), count = json_array_size(entries);
    struct dated_entry *order = xcalloc(count, sizeof(*order));
    json_t *newest = json_array();
    for (size_t i = 0; i < count; i++)
        order[i] = (struct dated_entry){time_of(json_array_get(entries, i)), i};
    qsort(order, count, sizeof(*order), compare_entries);
    for (size_t i = 0; i < count && i < limit; i++)
        json_array_append(newest, json_array_get(entries, order[i].position));
    warn_of_default_limit(cli->options, count);
    campus_print(cli, "activity", newest, failures, print_log, CSV_CAMPUS_ACTIVITY);
    json_decref(newest);
    free(order);
}

bool run_log(const struct cli *cli)
{
    struct period period;
    if (options_has_several_daemons(cli->options))
        return parse_period(cli, &period) &&
               campus_run(cli, &(struct campus_command){ask_for_log, print_campus_log, 1, &period});
    if (cli->options->csv && !cli->options->limit)
        return print_whole_log(cli);
    return fetch_and_print(cli, "activity", print_log, CSV_ACTIVITY);
}
