#include "control/rooms/saved.h"

#include "control/wanted/change.h"

#include <stdlib.h>
#include <strings.h>

static bool check_frame(const struct model *model, const json_t *body, struct error *error)
{
    static const char *const keys[] = {"model", "settings", "skipped", NULL};
    const char *id = json_string_value(json_object_get(body, "model")), *key;
    json_t *unused;
    if (!id || json_object_size(json_object_get(body, "settings")) == 0)
        return error_set(
            error, ERROR_BAD_REQUEST,
            "this is not a backup: it needs \"model\", and \"settings\" with some in it");
    json_object_foreach((json_t *)body, key, unused) {
        if (text_find(keys, key) < 0)
            return error_set(error, ERROR_BAD_REQUEST,
                             "a backup has no \"%.64s\"; settings belong inside \"settings\"", key);
    }
    return strcasecmp(id, model->id) == 0 ||
           error_set(error, ERROR_BAD_REQUEST,
                     "the backup is for the model \"%.64s\", and this projector is %s", id,
                     model->id);
}

static bool take(struct saved *saved, const struct changes *changes, enum role role,
                 struct error *error)
{
    const struct control *control = changes->at[0].control;
    if (changes->at[0].kind != CHANGE_VALUE)
        return error_set(error, ERROR_INVALID_VALUE, "%s is not given a value to keep",
                         control->name);
    if (json_object_get(saved->shown, control->name))
        return error_set(error, ERROR_BAD_REQUEST, "%s is given twice", control->name);
    struct saved_setting *setting = &saved->at[saved->count++];
    *setting = (struct saved_setting){control, json_incref(changes->at[0].value)};
    if (!control->backup)
        error_set(&setting->bar, ERROR_UNSUPPORTED, "%s is never restored", control->name);
    else
        role_check_write(role, control, &setting->bar);
    json_object_update_new(saved->shown, changes_to_json(changes));
    return true;
}

static bool parse_one(struct saved *saved, const struct model *model, const char *name,
                      json_t *value, enum role role, struct error *error)
{
    json_t *alone = json_pack("{sO}", name, value);
    struct changes changes;
    bool valid =
        changes_parse(&changes, model, alone, true, error) && take(saved, &changes, role, error);
    changes_finish(&changes);
    json_decref(alone);
    if (!valid && error->code == ERROR_UNSUPPORTED)
        error->code = ERROR_INVALID_VALUE;
    return valid || error_prefix(error, "the backup is broken");
}

static int compare_settings(const void *first, const void *second)
{
    const struct saved_setting *a = first, *b = second;
    return (a->control > b->control) - (a->control < b->control);
}

bool saved_parse(struct saved *saved, const struct model *model, const json_t *body, enum role role,
                 struct error *error)
{
    json_t *settings = json_object_get(body, "settings"), *value;
    const char *name;
    if (!check_frame(model, body, error))
        return false;
    *saved = (struct saved){xcalloc(model->control_count, sizeof(*saved->at)), 0, json_object()};
    json_object_foreach(settings, name, value) {
        if (!parse_one(saved, model, name, value, role, error)) {
            saved_finish(saved);
            return false;
        }
    }
    qsort(saved->at, saved->count, sizeof(*saved->at), compare_settings);
    return true;
}

void saved_finish(struct saved *saved)
{
    for (size_t i = 0; i < saved->count; i++)
        json_decref(saved->at[i].value);
    free(saved->at);
    json_decref(saved->shown);
}

json_t *saved_value(const struct saved *saved, const struct control *control)
{
    for (size_t i = 0; i < saved->count; i++) {
        if (saved->at[i].control == control && saved->at[i].bar.code == ERROR_NONE)
            return saved->at[i].value;
    }
    return NULL;
}
