#include "ctl/subject.h"
#include "base/text.h"
#include "ctl/output.h"

#include <string.h>

static json_t *list_all(const struct cli *cli)
{
    json_t *answer = client_get(cli->client, path_format("/projectors"), "projectors");
    json_t *states = json_incref(json_object_get(answer, "projectors"));
    json_decref(answer);
    return states;
}

static json_t *find_matching(const struct cli *cli, const char *pattern)
{
    json_t *all = list_all(cli), *state;
    size_t i;
    if (!all)
        return NULL;
    json_t *members = json_array(), *states = json_array();
    json_t *subject =
        json_pack("{ss so so}", "id", pattern, "members", members, "projectors", states);
    json_array_foreach(all, i, state) {
        if (text_matches_pattern(field_text(state, "id"), pattern)) {
            json_array_append_new(members, json_string(field_text(state, "id")));
            json_array_append(states, state);
        }
    }
    json_decref(all);
    if (json_array_size(members) > 0)
        return subject;
    json_decref(subject);
    failure_set(cli->failure, EXIT_UNKNOWN_NAME, "the pattern \"%s\" matches no projector",
                pattern);
    return NULL;
}

json_t *subject_find(const struct cli *cli, const char *id)
{
    if (text_is_pattern(id))
        return find_matching(cli, id);
    json_t *subject = client_get(cli->client, path_format("/projectors/*", id), "id");
    if (subject || cli->failure->status != EXIT_UNKNOWN_NAME)
        return subject;
    struct failure no_projector = *cli->failure;
    *cli->failure = (struct failure){0};
    subject = client_get(cli->client, path_format("/groups/*", id), "members");
    /* The id is neither a projector nor a group. Report the error about the projector, unless
     * the error about the group suggests a similar name. */
    if (cli->failure->status == EXIT_UNKNOWN_NAME && !strstr(cli->failure->message, "did you mean"))
        failure_from_answer(cli->failure, no_projector.answer);
    failure_clear(&no_projector);
    return subject;
}

json_t *subject_find_projector(const struct cli *cli, const char *id)
{
    json_t *subject = subject_find(cli, id);
    if (!subject_is_group(subject))
        return subject;
    failure_set(cli->failure, EXIT_USAGE, "%s is a %s; name one of its projectors: %s", id,
                text_is_pattern(id) ? "pattern" : "group",
                format_list(json_object_get(subject, "members"), format_value).text);
    json_decref(subject);
    return NULL;
}

static bool add_states_for_name(const struct cli *cli, const char *name, json_t *by_id,
                                json_t *found)
{
    json_t *subject = subject_find(cli, name), *state;
    size_t i;
    if (!subject && found && cli->failure->status == EXIT_UNKNOWN_NAME) {
        failure_clear(cli->failure);
        return true;
    }
    if (!subject)
        return false;
    json_t *states = subject_projectors(subject);
    json_array_foreach(states, i, state)
        json_object_set(by_id, field_text(state, "id"), state);
    if (found)
        json_object_set_new(found, name, json_true());
    json_decref(states);
    json_decref(subject);
    return true;
}

json_t *subject_list_states(const struct cli *cli, json_t *found)
{
    char **name = cli->arguments;
    if (!*name)
        return list_all(cli);
    json_t *by_id = json_object(), *state;
    const char *id;
    while (*name && add_states_for_name(cli, *name, by_id, found))
        name++;
    json_t *states = *name ? NULL : json_array();
    json_object_foreach(states ? by_id : NULL, id, state)
        json_array_append(states, state);
    json_decref(by_id);
    return states;
}

bool subject_is_group(const json_t *subject)
{
    return json_object_get(subject, "members");
}

const char *subject_collection(const json_t *subject)
{
    return subject_is_group(subject) ? "groups" : "projectors";
}

json_t *subject_projectors(json_t *subject)
{
    return subject_is_group(subject) ? json_incref(json_object_get(subject, "projectors"))
                                     : json_pack("[O]", subject);
}

static json_t *get_projector_capabilities(const struct cli *cli, const json_t *state)
{
    return client_get(cli->client, path_format("/projectors/*/controls", field_text(state, "id")),
                      "controls");
}

/* Removes from `capabilities` the controls that the projector with this state lacks. */
static bool intersect_capabilities(const struct cli *cli, json_t *capabilities, const json_t *state)
{
    json_t *other = get_projector_capabilities(cli, state),
           *controls = json_object_get(capabilities, "controls");
    json_t *control;
    const char *name;
    void *next;
    if (!other)
        return false;
    json_object_foreach_safe(controls, next, name, control) {
        if (!json_object_get(json_object_get(other, "controls"), name))
            json_object_del(controls, name);
    }
    json_decref(other);
    return true;
}

json_t *subject_get_capabilities(const struct cli *cli, const char *id)
{
    json_t *subject = subject_find(cli, id);
    if (!subject)
        return NULL;
    json_t *states = subject_projectors(subject), *first = json_array_get(states, 0);
    json_t *capabilities = get_projector_capabilities(cli, first);
    for (size_t i = 1; capabilities && i < json_array_size(states); i++) {
        const json_t *state = json_array_get(states, i);
        if (!text_equal(field_text(state, "model"), field_text(first, "model")) &&
            !intersect_capabilities(cli, capabilities, state)) {
            json_decref(capabilities);
            capabilities = NULL;
        }
    }
    if (subject_is_group(subject)) {
        json_object_del(capabilities, "model");
        json_object_del(capabilities, "input_labels");
    }
    json_decref(states);
    json_decref(subject);
    return capabilities;
}

bool control_has_use(const json_t *control, const char *use)
{
    if (text_equal(use, "get"))
        return field_is_true(control, "read");
    if (text_equal(use, "set") || text_equal(use, "do"))
        return field_is_true(control, "write") &&
               field_is_true(control, "momentary") == text_equal(use, "do");
    return field_is_true(control, use);
}
