#include "rooms/backup.h"

#include "control/read.h"
#include "model/value.h"

#include <stdlib.h>

struct backup {
    struct projector *projector;
    const struct control *control; /* that is being read */
    struct client_read *read;
    usec started_at;
    size_t done, total;
    json_t *settings, *skipped;
    char sender[64];
    const struct backup_handler *handler;
    void *data;
};

bool settings_check_reachable(const struct projector *projector, struct error *error)
{
    const struct state *state = &projector->state;
    const char *id = projector->config->id;
    if (state->presence != PRESENCE_ONLINE)
        return error_set(error, ERROR_NO_REPLY, "%s does not answer", id);
    return state->power == POWER_ON ||
           error_set(error, ERROR_WRONG_STATE, "%s is %s, and its settings need it on", id,
                     power_names[state->power]);
}

bool settings_are_unreachable(const struct projector *projector, const struct error *failure,
                              struct error *error)
{
    *error = *failure;
    return failure->code == ERROR_PORT_DOWN || failure->code == ERROR_BUSY ||
           !settings_check_reachable(projector, error);
}

void backup_cancel(struct backup *backup)
{
    if (backup->read)
        client_read_cancel(backup->read);
    json_decref(backup->settings);
    json_decref(backup->skipped);
    free(backup);
}

static void end_backup(struct backup *backup, const struct error *error)
{
    const struct backup_handler *handler = backup->handler;
    void *data = backup->data;
    const struct projector *projector = backup->projector;
    const char *input = json_string_value(state_value(&projector->state, projector->model->input));
    json_t *result = error ? NULL
                           : json_pack("{ss ss* sO sO*}", "model", projector->model->id, "input",
                                       input, "settings", backup->settings, "skipped",
                                       json_object_size(backup->skipped) ? backup->skipped : NULL);
    backup_cancel(backup);
    handler->done(data, result, error);
    json_decref(result);
}

static void add_setting(struct backup *backup, const json_t *value, const struct error *failure)
{
    const struct control *control = backup->control;
    struct error error;
    json_t *writable =
        value ? value_normalize(&control->type, value, VALUE_TO_WRITE, &error) : NULL;
    if (writable && control_check_fields(control, writable, &error))
        json_object_set_new(backup->settings, control->name, json_deep_copy(value));
    else
        json_object_set_new(
            backup->skipped, control->name,
            json_string(value ? "its present value cannot be written back" : failure->message));
    json_decref(writable);
    backup->done++;
}

/* The first control from this one on that belongs in a backup, or NULL. */
static const struct control *next_control(const struct model *model, const struct control *from)
{
    for (; from < model->controls + model->control_count; from++) {
        if (from->backup)
            return from;
    }
    return NULL;
}

static void on_read(void *data, const json_t *value, const struct error *failure)
{
    struct backup *backup = data;
    struct projector *projector = backup->projector;
    const struct model *model = projector->model;
    bool is_first = backup->control == model->power;
    struct error error;
    backup->read = NULL;
    if (value ? !settings_check_reachable(projector, &error)
              : settings_are_unreachable(projector, failure, &error)) {
        end_backup(backup, &error);
        return;
    }
    if (!is_first)
        add_setting(backup, value, failure);
    backup->handler->progress(backup->data, backup->done, backup->total);
    backup->control = next_control(model, is_first ? model->controls : backup->control + 1);
    /* Any reading from since the start will do, as one reply may carry several settings. */
    usec max_age = projector_now(projector) - backup->started_at;
    if (backup->control)
        backup->read = client_read_start(projector, backup->control, max_age, backup->sender,
                                         on_read, backup, &error);
    if (!backup->read)
        end_backup(backup, backup->control ? &error : NULL);
}

struct backup *backup_start(struct projector *projector, const char *sender,
                            const struct backup_handler *handler, void *data, struct error *error)
{
    const struct model *model = projector->model;
    struct backup *backup = xcalloc(1, sizeof(*backup));
    *backup = (struct backup){.projector = projector,
                              .control = model->power,
                              .started_at = projector_now(projector),
                              .settings = json_object(),
                              .skipped = json_object(),
                              .handler = handler,
                              .data = data};
    text_copy(backup->sender, sizeof(backup->sender), sender);
    for (size_t i = 0; i < model->control_count; i++)
        backup->total += model->controls[i].backup;
    if (backup->total == 0)
        error_set(error, ERROR_UNSUPPORTED, "%s has no settings that can be read and written back",
                  model->id);
    else
        backup->read =
            client_read_start(projector, model->power, 0, sender, on_read, backup, error);
    if (backup->read)
        return backup;
    backup_cancel(backup);
    return NULL;
}
