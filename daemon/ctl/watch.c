/* The watch command, which follows the daemon's event stream and prints what changes. */
#include "base/text.h"
#include "ctl/output.h"
#include "ctl/subject.h"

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
