/* Questions to a configuration that has been read. */
#include "config/config.h"

#include "base/text.h"

#include <strings.h>

const char *const role_names[] = {"read", "room", "control", "admin", NULL};

bool role_check_write(enum role role, const struct control *control, struct error *error)
{
    enum role needed = control->admin ? ROLE_ADMIN : control->room ? ROLE_ROOM : ROLE_CONTROL;
    return role >= needed || error_set(error, ERROR_FORBIDDEN, "%s needs the %s role",
                                       control->name, role_names[needed]);
}

void *config_find(const struct index *index, const char *kind, const char *id, struct error *error)
{
    char lower[80];
    text_copy(lower, sizeof(lower), id);
    void *found = index_get(index, text_to_lower(lower));
    if (found || !error)
        return found;
    struct suggestion suggestion = {.typed = lower};
    const char *known;
    json_t *unused;
    json_object_foreach(index->table, known, unused)
        suggestion_consider(&suggestion, known);
    error_set(error, ERROR_NOT_FOUND, "there is no %s \"%s\"%s", kind, lower, suggestion.hint);
    return NULL;
}

const char *projector_config_label(const struct projector_config *projector, const char *input)
{
    for (size_t i = 0; i < projector->label_count; i++) {
        if (text_equal(projector->labels[i].input, input))
            return projector->labels[i].label;
    }
    return NULL;
}

const char *projector_config_labelled_input(const struct projector_config *projector,
                                            const char *label)
{
    const char *input = NULL;
    for (size_t i = 0; label[0] && i < projector->label_count; i++) {
        if (strcasecmp(projector->labels[i].label, label) != 0)
            continue;
        if (input || type_find_choice(&projector->model->input->type, label))
            return NULL;
        input = projector->labels[i].input;
    }
    return input;
}

void projector_config_suggest_label(const struct projector_config *projector, const char *typed,
                                    struct error *error)
{
    if (!typed || type_find_choice(&projector->model->input->type, typed))
        return;
    struct suggestion suggestion = {.typed = typed};
    for (size_t i = 0; i < projector->label_count; i++) {
        if (projector_config_labelled_input(projector, projector->labels[i].label))
            suggestion_consider(&suggestion, projector->labels[i].label);
    }
    if (suggestion.best)
        error_set(error, ERROR_INVALID_VALUE, "no input has the name or label \"%s\"%s", typed,
                  suggestion.hint);
}
