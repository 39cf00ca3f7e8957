#include "control/rooms/restore.h"

#include "control/launch.h"
#include "control/rooms/backup.h"
#include "control/rooms/loans.h"
#include "control/rooms/saved.h"
#include "control/rooms/stepper.h"
#include "model/value.h"

#include <stdlib.h>

enum {
    WRITING_PASSES = 2 /* one more only looks */
};

#define NEWS_INTERVAL MILLISECONDS(500)
#define NEED_MAX_AGE SECONDS(2)
/* For a projector that is out of reach when something is to be put back. */
#define PUT_BACK_PATIENCE SECONDS(60)
#define PUT_BACK_PAUSE SECONDS(2)

/* What the step that is under way is for. */
enum stage {
    STAGE_READ_POWER,
    STAGE_READ_SETTING,
    STAGE_READ_NEED,
    STAGE_WRITE_NEED,
    STAGE_WRITE_SETTING,
    STAGE_PUT_BACK,
};

struct restore {
    struct dependent dependent;
    struct projector *projector;
    struct operation *operation;
    struct saved saved;
    struct stepper stepper;
    struct timer pause;

    enum stage stage;
    int pass; /* from 0 */
    usec pass_began_at, told_at, put_back_by;
    size_t position, written; /* in this pass */
    struct needs needs;       /* of the setting at that position, */
    size_t needs_met;         /* and how many of them are behind */

    json_t *owed, *changed, *not_set; /* each by name */
    struct error error;               /* that ends it early */
};

static usec now_of(const struct restore *restore)
{
    return projector_now(restore->projector);
}

static struct saved_setting *setting_of(const struct restore *restore)
{
    return &restore->saved.at[restore->position];
}

static json_t *keys_of(json_t *object)
{
    json_t *keys = json_array(), *unused;
    const char *key;
    json_object_foreach(object, key, unused)
        json_array_append_new(keys, json_string(key));
    return keys;
}

/* A second pass is counted from the start, as nearly every restore has one. */
static void update_details(struct restore *restore, bool complete)
{
    size_t count = restore->saved.count, total = count * (size_t)later(restore->pass + 1, 2);
    size_t done = complete ? total : count * (size_t)restore->pass + restore->position;
    json_decref(restore->operation->details);
    restore->operation->details = json_pack(
        "{s{sI sI} so so}", "progress", "done", (json_int_t)done, "total", (json_int_t)total,
        "changed", keys_of(restore->changed), "not_set", json_copy(restore->not_set));
}

static void tell_progress(struct restore *restore)
{
    if (now_of(restore) < restore->told_at + NEWS_INTERVAL)
        return;
    restore->told_at = now_of(restore);
    update_details(restore, false);
    operation_announce(restore->operation);
}

/* After a crash, the next run of the daemon puts back what is owed. */
static void tell_what_is_owed(struct restore *restore)
{
    struct rest rest = {json_copy(restore->owed)};
    error_set(&rest.error, ERROR_PORT_DOWN,
              "the daemon restarted in the midst of the restore; start it again");
    operation_set_rest(restore->operation, &rest);
}

static void name_failure(struct restore *restore, const struct control *control,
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
                  json_object_size(restore->not_set), restore->saved.count, names);
    return error;
}

static void end(struct restore *restore)
{
    const struct error error = outcome_of(restore);
    stepper_finish(&restore->stepper);
    update_details(restore, restore->error.code == ERROR_NONE);
    if (error.code == ERROR_NONE)
        operation_succeed(restore->operation, true);
    else
        operation_fail(restore->operation, &error);
    restore->projector->restore = NULL;
    LIST_REMOVE(&restore->dependent, link);
    timer_finish(&restore->pause);
    saved_finish(&restore->saved);
    json_decref(restore->owed);
    json_decref(restore->changed);
    json_decref(restore->not_set);
    free(restore);
}

static void read_for(struct restore *restore, enum stage stage, const struct control *control,
                     usec max_age)
{
    restore->stage = stage;
    stepper_read(&restore->stepper, control, max_age);
}

static void write_for(struct restore *restore, enum stage stage, const struct control *control,
                      json_t *value)
{
    restore->stage = stage;
    stepper_write(&restore->stepper, control, value);
}

/* Starts on the setting at the present position, or else on what follows the pass. */
static void go_on(void *data)
{
    struct restore *restore = data;
    const struct control *loan = loans_newest(restore->projector->model, restore->owed);
    bool failed = restore->error.code != ERROR_NONE;
    while (restore->position < restore->saved.count &&
           json_object_get(restore->owed, setting_of(restore)->control->name))
        restore->position++;
    if (!failed && !loan && restore->position == restore->saved.count && restore->written > 0) {
        restore->pass++;
        restore->pass_began_at = now_of(restore);
        restore->position = restore->written = 0;
    }
    tell_progress(restore);
    if (!failed && restore->position < restore->saved.count) {
        read_for(restore, STAGE_READ_SETTING, setting_of(restore)->control,
                 now_of(restore) - restore->pass_began_at);
    } else if (loan) {
        restore->put_back_by = earlier(restore->put_back_by, now_of(restore) + PUT_BACK_PATIENCE);
        write_for(restore, STAGE_PUT_BACK, loan, json_object_get(restore->owed, loan->name));
    } else {
        end(restore);
    }
}

/* `failure` is NULL if the setting is as it was saved. */
static void leave_setting(struct restore *restore, const struct error *failure)
{
    if (failure)
        name_failure(restore, setting_of(restore)->control, failure);
    else
        json_object_del(restore->not_set, setting_of(restore)->control->name);
    restore->position++;
    go_on(restore);
}

static void prepare(struct restore *restore)
{
    const struct saved_setting *setting = setting_of(restore);
    if (restore->needs_met < restore->needs.count)
        read_for(restore, STAGE_READ_NEED, restore->needs.at[restore->needs_met].control,
                 NEED_MAX_AGE);
    else
        write_for(restore, STAGE_WRITE_SETTING, setting->control, setting->value);
}

static void note_written(struct restore *restore, const struct control *control)
{
    json_object_set_new(restore->changed, control->name, json_true());
    restore->written++;
}

/* What cannot be read may be for want of what it requires, so it is written all the same: once. */
static void judge_setting(struct restore *restore, const json_t *value)
{
    const struct saved_setting *setting = setting_of(restore);
    const char *name = setting->control->name;
    json_t *expected = value_read_back(&setting->control->type, setting->value);
    bool agrees = value ? value_agrees(expected, value)
                        : restore->pass > 0 && !json_object_get(restore->not_set, name);
    struct error error;
    json_decref(expected);
    if (agrees || setting->bar.code != ERROR_NONE) {
        leave_setting(restore, agrees ? NULL : &setting->bar);
    } else if (restore->pass < WRITING_PASSES) {
        restore->needs = needs_of(restore->projector->model, setting->control);
        restore->needs_met = 0;
        prepare(restore);
    } else {
        error = error_from_json(json_object_get(restore->not_set, name));
        if (error.code == ERROR_NONE)
            error_set(&error, ERROR_NOT_APPLIED, "%s does not keep its value", name);
        leave_setting(restore, &error);
    }
}

/* Nothing is changed that could not be put back. */
static void judge_need(struct restore *restore, const json_t *value)
{
    const struct need *need = &restore->needs.at[restore->needs_met++];
    const struct control *control = need->control;
    json_t *saved = saved_value(&restore->saved, control);
    struct error error;
    json_t *owed = !value || need_is_met(need, value) ? NULL
                   : saved                            ? json_incref(saved)
                           : value_normalize(&control->type, value, VALUE_TO_WRITE, &error);
    if (!owed) {
        prepare(restore);
        return;
    }
    if (saved && !json_equal(saved, value))
        note_written(restore, control);
    if (!json_object_get(restore->owed, control->name))
        json_object_set(restore->owed, control->name, owed);
    json_decref(owed);
    tell_what_is_owed(restore);
    write_for(restore, STAGE_WRITE_NEED, control, need_value(need, saved));
}

static void judge_write(struct restore *restore, const struct error *failure)
{
    struct saved_setting *setting = setting_of(restore);
    if (!failure)
        note_written(restore, setting->control);
    else if (failure->code == ERROR_SUPERSEDED)
        setting->bar = *failure; /* a client has the last word */
    leave_setting(restore, failure);
}

static void judge_put_back(struct restore *restore, const struct error *failure)
{
    const struct control *loan = loans_newest(restore->projector->model, restore->owed);
    if (failure && (failure->code == ERROR_NO_REPLY || failure->code == ERROR_PORT_DOWN) &&
        now_of(restore) < restore->put_back_by) {
        timer_set_after(&restore->pause, PUT_BACK_PAUSE);
        return;
    }
    if (failure && failure->code != ERROR_SUPERSEDED)
        name_failure(restore, loan, failure);
    json_object_del(restore->owed, loan->name);
    restore->put_back_by = NEVER;
    tell_what_is_owed(restore);
    go_on(restore);
}

static bool must_end(struct restore *restore, const struct error *failure)
{
    struct error error;
    bool must = failure ? settings_are_out_of_reach(restore->projector, failure, &error)
                        : !settings_check_reachable(restore->projector, &error);
    if (must)
        restore->error = error;
    return must;
}

static void on_step_done(void *data, const json_t *value, const struct error *failure)
{
    struct restore *restore = data;
    if (restore->stage == STAGE_PUT_BACK)
        judge_put_back(restore, failure);
    else if (must_end(restore, failure) || restore->stage == STAGE_READ_POWER)
        go_on(restore);
    else if (restore->stage == STAGE_READ_SETTING)
        judge_setting(restore, value);
    else if (restore->stage == STAGE_READ_NEED)
        judge_need(restore, value);
    else if (restore->stage == STAGE_WRITE_NEED && !failure)
        prepare(restore);
    else
        judge_write(restore, failure);
}

static void interrupt(struct restore *restore, const struct error *error)
{
    if (restore->error.code == ERROR_NONE)
        restore->error = *error;
    stepper_cancel(&restore->stepper);
    timer_set(&restore->pause, NEVER);
    go_on(restore);
}

static void cancel(void *runner, struct operation *operation, usec delay)
{
    struct restore *restore = runner;
    struct error error;
    error_set(&error, ERROR_CANCELLED, "the operation was cancelled");
    if (restore->error.code == ERROR_NONE)
        interrupt(restore, &error);
}

void restore_stop(struct projector *projector, const struct error *error)
{
    if (projector->restore)
        interrupt(projector->restore, error);
}

json_t *restore_owed(const struct projector *projector)
{
    return projector->restore ? json_copy(projector->restore->owed) : json_object();
}

static void evict(struct dependent *dependent)
{
    struct restore *restore = CONTAINER_OF(dependent, struct restore, dependent);
    error_set(&restore->error, ERROR_PORT_DOWN,
              "the projector was taken out of the configuration, or changed in it");
    end(restore);
}

static struct restore *restore_create(struct projector *projector, const struct saved *saved,
                                      const char *sender)
{
    struct restore *restore = xcalloc(1, sizeof(*restore));
    struct operation *operation = operation_create(projector->ledger, projector->config->id, sender,
                                                   json_incref(saved->shown));
    *restore = (struct restore){.dependent.evict = evict,
                                .projector = projector,
                                .operation = operation,
                                .saved = *saved,
                                .pass_began_at = projector_now(projector),
                                .told_at = LONG_AGO,
                                .put_back_by = NEVER,
                                .owed = json_object(),
                                .changed = json_object(),
                                .not_set = json_object()};
    operation->cancel = cancel;
    operation->runner = restore;
    stepper_init(&restore->stepper, projector, operation->sender, on_step_done, restore);
    timer_init(&restore->pause, projector->port->clock, go_on, restore);
    LIST_INSERT_HEAD(&projector->dependents, &restore->dependent, link);
    return restore;
}

struct operation *restore_start(struct projector *projector, const json_t *body, const char *sender,
                                enum role role, struct error *error)
{
    struct saved saved;
    if (projector->restore) {
        error_set(error, ERROR_BUSY, "%s is being restored already, by operation %s",
                  projector->config->id, projector->restore->operation->id);
        return NULL;
    }
    if (!saved_parse(&saved, projector->model, body, role, error))
        return NULL;
    launch_catch_up(projector);
    if (!port_admit(projector->port, 1, error)) {
        saved_finish(&saved);
        return NULL;
    }
    struct restore *restore = projector->restore = restore_create(projector, &saved, sender);
    tell_what_is_owed(restore);
    tell_progress(restore);
    read_for(restore, STAGE_READ_POWER, projector->model->power, 0);
    return restore->operation;
}
