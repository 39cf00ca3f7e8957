#include "ctl/catalog.h"

#include "base/text.h"
#include "ctl/show.h"
#include "ctl/subject.h"

static json_t *get_projector_capabilities(const struct cli *cli, const json_t *state)
{
    return client_get(cli->client, path_format("/projectors/*/controls", field_text(state, "id")),
                      "controls");
}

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
