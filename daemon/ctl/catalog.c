#include "ctl/catalog.h"

#include "base/text.h"
#include "ctl/show.h"
#include "ctl/subject.h"

static json_t *fetch_one(const struct job *job, const json_t *state)
{
    return client_get(job->client, path_of("/projectors/*/controls", text_at(state, "id")),
                      "controls");
}

static bool narrow(const struct job *job, json_t *catalog, const json_t *state)
{
    json_t *other = fetch_one(job, state), *controls = json_object_get(catalog, "controls");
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

json_t *catalog_fetch(const struct job *job, const char *id)
{
    json_t *subject = subject_find(job, id);
    if (!subject)
        return NULL;
    json_t *states = subject_projectors(subject), *first = json_array_get(states, 0);
    json_t *catalog = fetch_one(job, first);
    for (size_t i = 1; catalog && i < json_array_size(states); i++) {
        const json_t *state = json_array_get(states, i);
        if (!text_equal(text_at(state, "model"), text_at(first, "model")) &&
            !narrow(job, catalog, state)) {
            json_decref(catalog);
            catalog = NULL;
        }
    }
    if (subject_is_group(subject)) {
        json_object_del(catalog, "model");
        json_object_del(catalog, "input_labels");
    }
    json_decref(states);
    json_decref(subject);
    return catalog;
}

bool control_has_use(const json_t *control, const char *use)
{
    if (text_equal(use, "get"))
        return is_true_at(control, "read");
    if (text_equal(use, "set") || text_equal(use, "do"))
        return is_true_at(control, "write") &&
               is_true_at(control, "momentary") == text_equal(use, "do");
    return is_true_at(control, use);
}
