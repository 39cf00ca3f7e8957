/* A restore makes one read or write at a time, and `stage` says what that is for:
 *
 *     READ_POWER -> READ_SETTING -- equal --------------------------------------> next setting
 *                        | differs                                                    ^
 *                        v                                                            |
 *                READ_PREREQUISITE <-> WRITE_PREREQUISITE, for each -> WRITE_SETTING -+
 *
 *     after the last setting: PUT_BACK each temporary change, then another pass if any was written
 *
 * A setting that is changed temporarily, as another's prerequisite, is skipped in that pass:
 * putting it back gives it its value from the backup. */
#include "rooms/restore.h"

#include "config/config.h"
#include "control/change.h"
#include "control/group.h"
#include "control/read.h"
#include "model/model.h"
#include "model/value.h"
#include "rooms/backup.h"

#include <stdlib.h>
#include <strings.h>

/* ---- A backup as a client hands it in, checked against the model ---- */

struct backup_setting {
    const struct control *control;
    json_t *value;
    struct error skip_reason; /* why the setting is not to be written, or ERROR_NONE */
};

struct parsed_backup {
    struct backup_setting *at; /* in the model's order */
    size_t count;
    json_t *shown; /* by name, with any PIN masked */
};

static bool check_outline(const struct model *model, const json_t *body, struct error *error)
{
    static const char *const keys[] = {"model", "input", "settings", "skipped", NULL};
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

static bool take_setting(struct parsed_backup *backup, const struct changes *changes,
                         enum role role, struct error *error)
{
    const struct control *control = changes->at[0].control;
    if (changes->at[0].kind != CHANGE_VALUE)
        return error_set(error, ERROR_INVALID_VALUE, "%s is not given a value to keep",
                         control->name);
    if (json_object_get(backup->shown, control->name))
        return error_set(error, ERROR_BAD_REQUEST, "%s is given twice", control->name);
    struct backup_setting *setting = &backup->at[backup->count++];
    *setting = (struct backup_setting){control, json_incref(changes->at[0].value)};
    if (!control->backup)
        error_set(&setting->skip_reason, ERROR_UNSUPPORTED, "%s is never restored", control->name);
    else
        role_check_write(role, control, &setting->skip_reason);
    json_object_update_new(backup->shown, changes_to_json(changes));
    return true;
}

static bool parse_one(struct parsed_backup *backup, const struct model *model, const char *name,
                      json_t *value, enum role role, struct error *error)
{
    json_t *alone = json_pack("{sO}", name, value);
    struct changes changes;
    bool valid = changes_parse(&changes, model, alone, true, error) &&
                 take_setting(backup, &changes, role, error);
    changes_finish(&changes);
    json_decref(alone);
    if (!valid && error->code == ERROR_UNSUPPORTED)
        error->code = ERROR_INVALID_VALUE;
    return valid || error_prefix(error, "the backup is broken");
}

static int compare_settings(const void *first, const void *second)
{
    const struct backup_setting *a = first, *b = second;
    return (a->control > b->control) - (a->control < b->control);
}

static void parsed_backup_finish(struct parsed_backup *backup)
{
    for (size_t i = 0; i < backup->count; i++)
        json_decref(backup->at[i].value);
    free(backup->at);
    json_decref(backup->shown);
}

/* Fails, and leaves nothing to free, unless the whole backup is valid for this model. */
static bool parse_backup(struct parsed_backup *backup, const struct model *model,
                         const json_t *body, enum role role, struct error *error)
{
    json_t *settings = json_object_get(body, "settings"), *value;
    const char *name;
    if (!check_outline(model, body, error))
        return false;
    *backup = (struct parsed_backup){xcalloc(model->control_count, sizeof(*backup->at)), 0,
                                     json_object()};
    json_object_foreach(settings, name, value) {
        if (!parse_one(backup, model, name, value, role, error)) {
            parsed_backup_finish(backup);
            return false;
        }
    }
    qsort(backup->at, backup->count, sizeof(*backup->at), compare_settings);
    return true;
}

/* The value that is to be written to this control, or NULL. */
static json_t *backup_value(const struct parsed_backup *backup, const struct control *control)
{
    for (size_t i = 0; i < backup->count; i++) {
        if (backup->at[i].control == control && backup->at[i].skip_reason.code == ERROR_NONE)
            return backup->at[i].value;
    }
    return NULL;
}

/* ---- What a restore would change ---- */

json_t *restore_preview(const struct model *model, const json_t *body, struct error *error)
{
    struct parsed_backup backup;
    if (!parse_backup(&backup, model, body, ROLE_ADMIN, error))
        return NULL;
    json_t *expected = json_object();
    for (size_t i = 0; i < backup.count; i++) {
        const struct control *control = backup.at[i].control;
        json_t *shown = json_object_get(backup.shown, control->name);
        json_object_set_new(expected, control->name,
                            control->backup ? value_read_back(&control->type, backup.at[i].value)
                                            : json_incref(shown));
    }
    parsed_backup_finish(&backup);
    return expected;
}

json_t *restore_compare(json_t *expected, const json_t *present)
{
    json_t *differences = json_object(), *saved;
    const char *name;
    json_object_foreach(expected, name, saved) {
        json_t *current = json_object_get(json_object_get(present, "settings"), name);
        if (!current || !value_agrees(saved, current))
            json_object_set_new(differences, name,
                                json_pack("{sO sO?}", "saved", saved, "current", current));
    }
    return json_pack("{sO* so}", "input", json_object_get(present, "input"), "differences",
                     differences);
}

/* ---- Prerequisites ---- */

enum {
    PREREQUISITES_MAX = 8,
    DEPTH_MAX = 3, /* a model may state a circle of requirements */
};

/* What must hold before a setting can be written: the value of another control, or a picture that
 * is not muted. */
struct prerequisite {
    const struct control *control;
    const json_t *allowed; /* a list of values; NULL for the mute, which must be off */
};

struct prerequisites {
    struct prerequisite at[PREREQUISITES_MAX]; /* in the order in which to meet them */
    size_t count;
};

static void add_prerequisite(struct prerequisites *prerequisites, struct prerequisite prerequisite)
{
    if (prerequisites->count < PREREQUISITES_MAX)
        prerequisites->at[prerequisites->count++] = prerequisite;
}

static void collect_prerequisites(struct prerequisites *prerequisites, const struct model *model,
                                  const struct control *control, int depth)
{
    const struct control *mute = model->video_mute;
    const char *name;
    json_t *allowed;
    if (control->ignored_while_muted && mute && mute->get && mute->writable)
        add_prerequisite(prerequisites, (struct prerequisite){mute, NULL});
    json_object_foreach(control->prerequisites, name, allowed) {
        const struct control *other = model_find_control(model, name, NULL);
        if (!other->backup || other->admin || json_array_size(allowed) == 0)
            continue;
        if (depth < DEPTH_MAX)
            collect_prerequisites(prerequisites, model, other, depth + 1);
        add_prerequisite(prerequisites, (struct prerequisite){other, allowed});
    }
}

/* The prerequisites that a restore can meet. It never changes the input, and cannot supply a
 * signal. */
static struct prerequisites prerequisites_of(const struct model *model,
                                             const struct control *control)
{
    struct prerequisites prerequisites = {0};
    collect_prerequisites(&prerequisites, model, control, 1);
    return prerequisites;
}

static bool prerequisite_is_met(const struct prerequisite *prerequisite, const json_t *value)
{
    for (size_t i = 0; i < json_array_size(prerequisite->allowed); i++) {
        if (json_equal(json_array_get(prerequisite->allowed, i), value))
            return true;
    }
    return !prerequisite->allowed && json_is_false(value);
}

/* A value that meets the prerequisite: `preferred` if that does, which may be NULL. The caller gets
 * no reference. */
static json_t *prerequisite_value(const struct prerequisite *prerequisite, json_t *preferred)
{
    if (prerequisite_is_met(prerequisite, preferred))
        return preferred;
    return prerequisite->allowed ? json_array_get(prerequisite->allowed, 0) : json_false();
}

/* The control that was changed last, or NULL. The object has the values to put back by name, oldest
 * first. */
static const struct control *newest_temporary_change(const struct model *model,
                                                     json_t *temporary_changes)
{
    const char *name, *newest = NULL;
    json_t *unused;
    json_object_foreach(temporary_changes, name, unused)
        newest = name;
    return newest ? model_find_control(model, newest, NULL) : NULL;
}

/* ---- The restore itself ---- */

enum {
    WRITING_PASSES = 2 /* a further pass only checks */
};

#define PROGRESS_INTERVAL MILLISECONDS(500)
#define PREREQUISITE_MAX_AGE SECONDS(2)
/* How long, and how often, to try putting a value back on a projector that is unreachable. */
#define PUT_BACK_PATIENCE SECONDS(60)
#define PUT_BACK_PAUSE SECONDS(2)

/* What the read or write that is under way is for. */
enum stage {
    STAGE_READ_POWER,
    STAGE_READ_SETTING,
    STAGE_READ_PREREQUISITE,
    STAGE_WRITE_PREREQUISITE,
    STAGE_WRITE_SETTING,
    STAGE_PUT_BACK,
};

struct restore {
    struct close_hook close_hook;
    struct restore_hook hook;
    struct projector *projector;
    struct operation *operation;
    struct parsed_backup backup;
    struct timer pause; /* before another try to put a value back */

    /* The one read or write that is under way. */
    struct client_read *read;
    struct waiter write;
    struct timer refusal_timer; /* reports `refusal` if the read or write could not start */
    struct error refusal;

    enum stage stage;
    int pass; /* from 0 */
    usec pass_began_at, announced_at, put_back_by;
    size_t position, written;           /* in this pass */
    struct prerequisites prerequisites; /* of the setting at that position */
    size_t prerequisites_met;           /* how many of those have been dealt with */

    json_t *temporary_changes, *changed, *not_set; /* each by name */
    struct error error;                            /* that ends the restore early */
};

static usec now_of(const struct restore *restore)
{
    return projector_now(restore->projector);
}

static struct backup_setting *setting_of(const struct restore *restore)
{
    return &restore->backup.at[restore->position];
}

static json_t *keys_of(json_t *object)
{
    json_t *keys = json_array(), *unused;
    const char *key;
    json_object_foreach(object, key, unused)
        json_array_append_new(keys, json_string(key));
    return keys;
}

/* The total counts a second pass from the start, as nearly every restore has one. */
static void update_details(struct restore *restore, bool complete)
{
    size_t count = restore->backup.count, total = count * (size_t)later(restore->pass + 1, 2);
    size_t done = complete ? total : count * (size_t)restore->pass + restore->position;
    json_decref(restore->operation->details);
    restore->operation->details = json_pack(
        "{s{sI sI} so so}", "progress", "done", (json_int_t)done, "total", (json_int_t)total,
        "changed", keys_of(restore->changed), "not_set", json_copy(restore->not_set));
}

static void announce_progress(struct restore *restore)
{
    if (now_of(restore) < restore->announced_at + PROGRESS_INTERVAL)
        return;
    restore->announced_at = now_of(restore);
    update_details(restore, false);
    operation_announce(restore->operation);
}

/* After a crash, the next run of the daemon puts back the temporary changes, and fails the
 * operation. */
static void update_resume_state(struct restore *restore)
{
    struct resume_state resume = {json_copy(restore->temporary_changes), .puts_back = true};
    error_set(&resume.error, ERROR_PORT_DOWN,
              "the daemon restarted in the midst of the restore; start it again");
    operation_set_resume_state(restore->operation, &resume);
}

static void note_not_set(struct restore *restore, const struct control *control,
                         const struct error *error)
{
    json_object_set_new(restore->not_set, control->name, error_to_json(error));
}

static struct error outcome_of(const struct restore *restore)
{
    struct error error = restore->error;
    char names[300] = "";
    const char *name;
    json_t *unused;
    json_object_foreach(restore->not_set, name, unused)
        text_append(names, sizeof(names), "%s%s", names[0] ? ", " : "", name);
    if (error.code == ERROR_NONE && names[0])
        error_set(&error, ERROR_NOT_APPLIED, "%zu of %zu settings could not be set: %s",
                  json_object_size(restore->not_set), restore->backup.count, names);
    return error;
}

/* Each read and write ends with a call of on_read_or_write_done, from the loop. */
static void on_read_or_write_done(struct restore *restore, const json_t *value,
                                  const struct error *failure);

static void on_read(void *data, const json_t *value, const struct error *error)
{
    struct restore *restore = data;
    restore->read = NULL;
    on_read_or_write_done(restore, value, value ? NULL : error);
}

static void on_written(void *data)
{
    struct restore *restore = data;
    const struct error error = operation_error(restore->write.operation);
    waiter_finish(&restore->write);
    on_read_or_write_done(restore, NULL, error.code == ERROR_NONE ? NULL : &error);
}

static void on_refused(void *data)
{
    struct restore *restore = data;
    const struct error error = restore->refusal;
    on_read_or_write_done(restore, NULL, &error);
}

static void cancel_read_or_write(struct restore *restore)
{
    if (restore->read)
        client_read_cancel(restore->read);
    restore->read = NULL;
    if (restore->write.operation)
        operation_cancel(restore->write.operation);
    waiter_finish(&restore->write);
    timer_set(&restore->refusal_timer, NEVER);
}

static void end(struct restore *restore)
{
    const struct error error = outcome_of(restore);
    cancel_read_or_write(restore);
    update_details(restore, restore->error.code == ERROR_NONE);
    if (error.code == ERROR_NONE)
        operation_succeed(restore->operation, true);
    else
        operation_fail(restore->operation, &error);
    restore->projector->restore = NULL;
    LIST_REMOVE(&restore->close_hook, link);
    timer_finish(&restore->pause);
    timer_finish(&restore->refusal_timer);
    parsed_backup_finish(&restore->backup);
    json_decref(restore->temporary_changes);
    json_decref(restore->changed);
    json_decref(restore->not_set);
    free(restore);
}

static void read_for(struct restore *restore, enum stage stage, const struct control *control,
                     usec max_age)
{
    restore->stage = stage;
    restore->read =
        client_read_start(restore->projector, control, max_age, restore->operation->sender, on_read,
                          restore, &restore->refusal);
    if (!restore->read)
        timer_set_after(&restore->refusal_timer, 0);
}

/* The write goes through the executor like any other, but clients see no operation for it. */
static void write_for(struct restore *restore, enum stage stage, const struct control *control,
                      json_t *value)
{
    struct projector *projector = restore->projector;
    json_t *settings = json_pack("{sO}", control->name, value);
    struct changes changes;
    restore->stage = stage;
    if (changes_parse(&changes, projector->model, settings, true, &restore->refusal)) {
        struct operation *operation = operation_create_internal(
            projector->operations, projector->config->id, restore->operation->sender);
        executor_add(&projector->executor, &changes, operation);
        changes_finish(&changes);
        waiter_start(&restore->write, operation, NEVER, on_written, restore);
        executor_run(&projector->executor);
    } else {
        timer_set_after(&restore->refusal_timer, 0);
    }
    json_decref(settings);
}

/* Starts on the setting at the present position, or else on what follows the pass. */
static void advance(void *data)
{
    struct restore *restore = data;
    const struct control *temporary =
        newest_temporary_change(restore->projector->model, restore->temporary_changes);
    bool failed = restore->error.code != ERROR_NONE;
    while (restore->position < restore->backup.count &&
           json_object_get(restore->temporary_changes, setting_of(restore)->control->name))
        restore->position++;
    if (!failed && !temporary && restore->position == restore->backup.count &&
        restore->written > 0) {
        restore->pass++;
        restore->pass_began_at = now_of(restore);
        restore->position = restore->written = 0;
    }
    announce_progress(restore);
    if (!failed && restore->position < restore->backup.count) {
        read_for(restore, STAGE_READ_SETTING, setting_of(restore)->control,
                 now_of(restore) - restore->pass_began_at);
    } else if (temporary) {
        restore->put_back_by = earlier(restore->put_back_by, now_of(restore) + PUT_BACK_PATIENCE);
        write_for(restore, STAGE_PUT_BACK, temporary,
                  json_object_get(restore->temporary_changes, temporary->name));
    } else {
        end(restore);
    }
}

/* Goes on to the next setting. `failure` is NULL if the present one now has its value from the
 * backup. */
static void end_setting(struct restore *restore, const struct error *failure)
{
    if (failure)
        note_not_set(restore, setting_of(restore)->control, failure);
    else
        json_object_del(restore->not_set, setting_of(restore)->control->name);
    restore->position++;
    advance(restore);
}

static void meet_prerequisites_and_write(struct restore *restore)
{
    const struct backup_setting *setting = setting_of(restore);
    if (restore->prerequisites_met < restore->prerequisites.count)
        read_for(restore, STAGE_READ_PREREQUISITE,
                 restore->prerequisites.at[restore->prerequisites_met].control,
                 PREREQUISITE_MAX_AGE);
    else
        write_for(restore, STAGE_WRITE_SETTING, setting->control, setting->value);
}

static void note_written(struct restore *restore, const struct control *control)
{
    json_object_set_new(restore->changed, control->name, json_true());
    restore->written++;
}

/* Decides whether to write the setting. A setting may be unreadable only because a prerequisite is
 * not met, so an unreadable one is written all the same, but only once. */
static void on_setting_read(struct restore *restore, const json_t *value)
{
    const struct backup_setting *setting = setting_of(restore);
    const char *name = setting->control->name;
    json_t *expected = value_read_back(&setting->control->type, setting->value);
    bool agrees = value ? value_agrees(expected, value)
                        : restore->pass > 0 && !json_object_get(restore->not_set, name);
    struct error error;
    json_decref(expected);
    if (agrees || setting->skip_reason.code != ERROR_NONE) {
        end_setting(restore, agrees ? NULL : &setting->skip_reason);
    } else if (restore->pass < WRITING_PASSES) {
        restore->prerequisites = prerequisites_of(restore->projector->model, setting->control);
        restore->prerequisites_met = 0;
        meet_prerequisites_and_write(restore);
    } else {
        error = error_from_json(json_object_get(restore->not_set, name));
        if (error.code == ERROR_NONE)
            error_set(&error, ERROR_NOT_APPLIED, "%s does not keep its value", name);
        end_setting(restore, &error);
    }
}

/* Changes the prerequisite if it is not met, provided that its present value could be put back. */
static void on_prerequisite_read(struct restore *restore, const json_t *value)
{
    const struct prerequisite *prerequisite =
        &restore->prerequisites.at[restore->prerequisites_met++];
    const struct control *control = prerequisite->control;
    json_t *wanted = backup_value(&restore->backup, control);
    struct error error;
    json_t *put_back = !value || prerequisite_is_met(prerequisite, value) ? NULL
                       : wanted                                           ? json_incref(wanted)
                                : value_normalize(&control->type, value, VALUE_TO_WRITE, &error);
    if (!put_back) {
        meet_prerequisites_and_write(restore);
        return;
    }
    if (wanted && !json_equal(wanted, value))
        note_written(restore, control);
    if (!json_object_get(restore->temporary_changes, control->name))
        json_object_set(restore->temporary_changes, control->name, put_back);
    json_decref(put_back);
    update_resume_state(restore);
    write_for(restore, STAGE_WRITE_PREREQUISITE, control, prerequisite_value(prerequisite, wanted));
}

static void on_setting_written(struct restore *restore, const struct error *failure)
{
    struct backup_setting *setting = setting_of(restore);
    if (!failure)
        note_written(restore, setting->control);
    else if (failure->code == ERROR_SUPERSEDED)
        setting->skip_reason = *failure; /* another client's value wins over the backup */
    end_setting(restore, failure);
}

static void on_put_back(struct restore *restore, const struct error *failure)
{
    const struct control *temporary =
        newest_temporary_change(restore->projector->model, restore->temporary_changes);
    if (failure && (failure->code == ERROR_NO_REPLY || failure->code == ERROR_PORT_DOWN) &&
        now_of(restore) < restore->put_back_by) {
        timer_set_after(&restore->pause, PUT_BACK_PAUSE);
        return;
    }
    if (failure && failure->code != ERROR_SUPERSEDED)
        note_not_set(restore, temporary, failure);
    json_object_del(restore->temporary_changes, temporary->name);
    restore->put_back_by = NEVER;
    update_resume_state(restore);
    advance(restore);
}

static bool fail_if_unreachable(struct restore *restore, const struct error *failure)
{
    struct error error;
    bool must = failure ? settings_are_unreachable(restore->projector, failure, &error)
                        : !settings_check_reachable(restore->projector, &error);
    if (must)
        restore->error = error;
    return must;
}

static void on_read_or_write_done(struct restore *restore, const json_t *value,
                                  const struct error *failure)
{
    if (restore->stage == STAGE_PUT_BACK)
        on_put_back(restore, failure);
    else if (fail_if_unreachable(restore, failure) || restore->stage == STAGE_READ_POWER)
        advance(restore);
    else if (restore->stage == STAGE_READ_SETTING)
        on_setting_read(restore, value);
    else if (restore->stage == STAGE_READ_PREREQUISITE)
        on_prerequisite_read(restore, value);
    else if (restore->stage == STAGE_WRITE_PREREQUISITE && !failure)
        meet_prerequisites_and_write(restore);
    else
        on_setting_written(restore, failure);
}

static void interrupt(struct restore *restore, const struct error *error)
{
    if (restore->error.code == ERROR_NONE)
        restore->error = *error;
    cancel_read_or_write(restore);
    timer_set(&restore->pause, NEVER);
    advance(restore);
}

static void cancel(void *owner, struct operation *operation, usec delay)
{
    struct restore *restore = owner;
    struct error error;
    error_set(&error, ERROR_CANCELLED, "the operation was cancelled");
    if (restore->error.code == ERROR_NONE)
        interrupt(restore, &error);
}

static void on_stop(struct restore_hook *hook, const struct error *error)
{
    interrupt(CONTAINER_OF(hook, struct restore, hook), error);
}

static void on_close(struct close_hook *close_hook)
{
    struct restore *restore = CONTAINER_OF(close_hook, struct restore, close_hook);
    error_set(&restore->error, ERROR_PORT_DOWN,
              "the projector was taken out of the configuration, or changed in it");
    end(restore);
}

static struct restore *restore_create(struct projector *projector,
                                      const struct parsed_backup *backup, const char *sender)
{
    struct restore *restore = xcalloc(1, sizeof(*restore));
    struct operation *operation = operation_create(projector->operations, projector->config->id,
                                                   sender, json_incref(backup->shown));
    *restore = (struct restore){.close_hook.on_close = on_close,
                                .projector = projector,
                                .operation = operation,
                                .backup = *backup,
                                .pass_began_at = projector_now(projector),
                                .announced_at = LONG_AGO,
                                .put_back_by = NEVER,
                                .temporary_changes = json_object(),
                                .changed = json_object(),
                                .not_set = json_object()};
    restore->hook = (struct restore_hook){operation, restore->temporary_changes, on_stop};
    projector->restore = &restore->hook;
    operation->cancel = cancel;
    operation->owner = restore;
    timer_init(&restore->refusal_timer, projector->port->clock, on_refused, restore);
    timer_init(&restore->pause, projector->port->clock, advance, restore);
    LIST_INSERT_HEAD(&projector->close_hooks, &restore->close_hook, link);
    return restore;
}

struct operation *restore_start(struct projector *projector, const json_t *body, const char *sender,
                                enum role role, struct error *error)
{
    struct parsed_backup backup;
    if (projector->restore) {
        error_set(error, ERROR_BUSY, "%s is being restored already, by operation %s",
                  projector->config->id, projector->restore->operation->id);
        return NULL;
    }
    if (!parse_backup(&backup, projector->model, body, role, error))
        return NULL;
    projector_start_group_writes(projector);
    if (!port_admit(projector->port, 1, error)) {
        parsed_backup_finish(&backup);
        return NULL;
    }
    struct restore *restore = restore_create(projector, &backup, sender);
    update_resume_state(restore);
    announce_progress(restore);
    read_for(restore, STAGE_READ_POWER, projector->model->power, 0);
    return restore->operation;
}
