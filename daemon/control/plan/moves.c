/* The single moves, and how long each is persisted in. */
#include "control/plan/planner.h"

#include "control/known/hint.h"
#include "control/known/repertoire.h"
#include "model/value.h"
#include "protocol/reply.h"

#include <stdarg.h>
#include <stdio.h>

/* However short the patience, a value is tried this often. */
enum {
    TRIES_MIN = 3
};

#define WATCH_INTERVAL MILLISECONDS(750)
#define RETRY_PAUSE SECONDS(1)
#define RETRY_PAUSE_LONG SECONDS(4)
/* How long a projector may say "later" when nothing else explains it. */
#define LATER_PATIENCE SECONDS(4)
/* How long it may fail to tell its status: more than Mitsubishi's 10 s of deafness. */
#define STATUS_PATIENCE SECONDS(15)

bool plan_wait_until(const struct planner *planner, usec until, enum waiting waiting)
{
    if (planner->now >= until)
        return false;
    planner->plan->move = MOVE_WAIT;
    planner->plan->until = until;
    planner->plan->waiting = waiting;
    return true;
}

bool plan_done(const struct planner *planner)
{
    planner->plan->move = MOVE_DONE;
    planner->plan->verified = false;
    return true;
}

bool plan_verified(const struct planner *planner, const struct control *by)
{
    planner->plan->move = MOVE_DONE;
    planner->plan->verified = true;
    planner->plan->as_of = state_reading(planner->state, by)->read_at;
    return true;
}

PRINTF_LIKE(3, 0)
static void fail(const struct planner *planner, enum error_code code, const char *format,
                 va_list arguments)
{
    char rest[256];
    vsnprintf(rest, sizeof(rest), format, arguments);
    planner->plan->move = MOVE_FAIL;
    error_set(&planner->plan->error, code, "%s %s", planner->situation->name, rest);
}

bool plan_fail(const struct planner *planner, enum error_code code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fail(planner, code, format, arguments);
    va_end(arguments);
    return true;
}

bool plan_refuse(const struct planner *planner, const struct control *by, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fail(planner, ERROR_WRONG_STATE, format, arguments);
    va_end(arguments);
    planner->plan->as_of =
        later(state_reading(planner->state, by)->read_at, planner->situation->asked_at);
    return true;
}

static bool add_hint(const struct planner *planner)
{
    hint_add_to_error(planner->state, &planner->plan->error);
    return true;
}

bool plan_fail_silent(const struct planner *planner)
{
    return plan_fail(planner, ERROR_NO_REPLY, "does not answer") && add_hint(planner);
}

bool plan_fail_as_refused(const struct planner *planner, const struct reply *refusal)
{
    planner->plan->move = MOVE_FAIL;
    reply_to_error(refusal, &planner->plan->error);
    error_prefix(&planner->plan->error, planner->change->control->name);
    return true;
}

/* Silence counts although the projector may be occupied: between two silences it has answered for
 * its status. */
bool planner_cannot_read(const struct planner *planner, const struct control *control, usec since)
{
    const struct reading *reading = state_reading(planner->state, control);
    if (!control->get)
        return true;
    if (reading->failures == 0 || reading->tried_at < since)
        return false;
    const struct windows *windows = &planner->state->windows;
    usec patience = windows_patience(windows);
    switch (reading->failure.kind) {
    case REPLY_GARBAGE:
        return reading->failures >= TRIES_MIN;
    case REPLY_UNEXPECTED:
        return reading->tried_at >= reading->settles_at;
    case REPLY_DECLINED:
        /* An answer that is merely empty is not how a unit says that it is still switching. */
        if (!reading->failure.device_code[0])
            patience =
                later(later(windows->power_patience, windows->other_patience), windows->switching);
        return reading->tried_at >= patience;
    case REPLY_LATER:
        return reading->tried_at >= later(patience, reading->failing_since + LATER_PATIENCE);
    default:
        return true;
    }
}

/* Without the status and the power lock nothing can be planned. "Ask again" is a status of sorts.
 */
static bool give_up_reading(const struct planner *planner, const struct control *control)
{
    const struct reading *reading = state_reading(planner->state, control);
    usec since = later(reading->failing_since, planner->progress->began_at);
    bool vital = control == planner->model->status || control == planner->model->power_ready;
    if (!vital || reading->failures < TRIES_MIN || reading->failure.kind == REPLY_DATA ||
        reading->tried_at <
            later(since + STATUS_PATIENCE, windows_patience(&planner->state->windows)))
        return false;
    if (reading->failure.kind == REPLY_UNEXPECTED)
        return plan_fail(planner, ERROR_UNEXPECTED_REPLY,
                         "answers %s with \"%s\", which its model lacks", control->get,
                         reading->unexpected) &&
               add_hint(planner);
    return reply_is_refusal(&reading->failure) && reading->failure.device_code[0]
               ? plan_fail_as_refused(planner, &reading->failure)
               : plan_fail_silent(planner);
}

bool plan_read(const struct planner *planner, const struct control *control, enum waiting waiting)
{
    if (plan_wait_until(planner, planner->state->windows.deaf, WAITING_WARM_UP))
        return true;
    planner->plan->move = MOVE_READ;
    /* After a miss, status tells a dead projector from one that lacks this command. */
    planner->plan->read = planner->state->misses > 0 ? planner->model->status : control;
    planner->plan->waiting = waiting;
    return true;
}

bool plan_watch(const struct planner *planner, const struct control *control, enum waiting waiting)
{
    const struct reading *reading = state_reading(planner->state, control);
    usec next = reading->candidate ? LONG_AGO : reading->tried_at + WATCH_INTERVAL;
    planner->plan->watching = !reading->candidate;
    return give_up_reading(planner, control) || plan_wait_until(planner, next, waiting) ||
           plan_read(planner, control, waiting);
}

bool plan_read_unless_since(const struct planner *planner, const struct control *control,
                            usec since, enum waiting waiting)
{
    const struct reading *reading = state_reading(planner->state, control);
    if (reading->read_at >= since)
        return false;
    return reading->tried_at >= since ? plan_watch(planner, control, waiting)
                                      : plan_read(planner, control, waiting);
}

static json_t *shift(const struct type *number, const json_t *value, long steps)
{
    json_int_t shifted = json_integer_value(value) + steps * number->multiple_of;
    return json_integer(shifted < number->min   ? number->min
                        : shifted > number->max ? number->max
                                                : shifted);
}

static json_t *value_to_write(const struct planner *planner)
{
    const struct change *change = planner->change;
    const struct type *type = &change->control->type;
    json_t *current = state_value(planner->state, change->control);
    if (change->kind == CHANGE_SHIFT && !type->main)
        return shift(type, current, change->count);
    if (change->kind != CHANGE_SHIFT && value_is_complete(type, change->value))
        return json_incref(change->value);
    json_t *whole = json_copy(current);
    if (change->kind == CHANGE_SHIFT)
        json_object_set_new(
            whole, type->main->name,
            shift(type->main, json_object_get(current, type->main->name), change->count));
    else
        json_object_update(whole, change->value);
    return whole;
}

/* Only what this change has found out counts. */
static struct trials trials_so_far(const struct planner *planner)
{
    return repertoire_trials(planner->state, planner->change->control, planner->change->value,
                             planner->progress->first_sent_at);
}

static size_t next_variant(const struct planner *planner, const json_t *value)
{
    const struct control *control = planner->change->control;
    if (planner->progress->writes == 0)
        return repertoire_variant(planner->state, control, value);
    size_t count = command_count_variants(control, value), variant = planner->progress->variant + 1;
    unsigned ruled_out = trials_so_far(planner).ruled_out;
    for (size_t i = 1; i < count && ruled_out >> variant % count & 1; i++)
        variant++;
    return variant;
}

bool plan_send(const struct planner *planner)
{
    const struct change *change = planner->change;
    struct plan *plan = planner->plan;
    plan->move = MOVE_WRITE;
    plan->risky = change_is_power(change, true) ? planner->state->power == POWER_UNKNOWN
                                                : planner->now < planner->state->windows.unsure;
    if (change->command) {
        text_copy(plan->command.text, sizeof(plan->command.text), change->command);
    } else {
        json_t *value = value_to_write(planner);
        plan->command =
            command_text_of_variant(change->control, value, next_variant(planner, value));
        json_decref(value);
    }
    return true;
}

/* A value's own repeats must not renew the patience that they are made under. */
static usec patience_for_writing(const struct planner *planner)
{
    struct windows windows = planner->state->windows;
    const struct control *control = planner->change->control;
    usec acknowledged_at = planner->progress->acknowledged_at;
    if (acknowledged_at == NEVER)
        return windows_patience(&windows);
    if (control == planner->model->power)
        return acknowledged_at + PATIENCE_AFTER_POWER;
    if (control_switches_input(planner->model, control))
        windows.input_patience = acknowledged_at + PATIENCE_AFTER_INPUT;
    /* That a write did not take may be the first sign of a switch by the remote control. */
    return later(windows_patience(&windows), acknowledged_at + planner->state->timing.after_input);
}

/* Where a value has several codes, each that is not ruled out has as many tries as a single one
 * would. */
static bool is_final(const struct planner *planner, usec patience)
{
    const struct progress *progress = planner->progress;
    int variants = (int)command_count_variants(planner->change->control, planner->change->value);
    int ruled_out = __builtin_popcount(trials_so_far(planner).ruled_out),
        left = variants - ruled_out;
    bool refused = progress->phase == PROGRESS_REFUSED;
    if (refused && progress->refusal.kind == REPLY_LATER)
        return progress->sent_at >= later(patience, progress->first_sent_at + LATER_PATIENCE);
    /* A refusal for its state says nothing against the code. */
    if (left <= 0 || progress->refusals >= variants ||
        (progress->refusals > 0 && progress->refusal.error == ERROR_WRONG_STATE))
        return true;
    int tries = refused && progress->refusal.kind == REPLY_DECLINED ? 1 : TRIES_MIN;
    return progress->writes >= tries * left + ruled_out &&
           progress->earlier_sent_at[left - 1] >= patience;
}

bool plan_unless_retry(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    usec patience = patience_for_writing(planner);
    bool refused = progress->phase == PROGRESS_REFUSED;
    if (progress->writes == 0)
        return false;
    if (!is_final(planner, patience)) {
        usec pause = progress->sent_at >= progress->first_sent_at + LATER_PATIENCE
                         ? RETRY_PAUSE_LONG
                         : RETRY_PAUSE;
        return (refused || progress->sent_at < patience) &&
               plan_wait_until(planner, progress->sent_at + pause, WAITING_PROJECTOR);
    }
    const struct choice *instead = trials_so_far(planner).instead;
    if (instead)
        return plan_fail(planner, ERROR_NOT_APPLIED,
                         "takes no known code for this %s: one of them selects %s instead",
                         planner->change->control->name, instead->name);
    if (refused)
        return plan_fail_as_refused(planner, &progress->refusal);
    if (progress->phase == PROGRESS_UNANSWERED)
        return plan_fail_silent(planner);
    return plan_fail(planner, ERROR_NOT_APPLIED,
                     "took the command for %s %d times, but did not carry it out",
                     planner->change->control->name, progress->writes) &&
           add_hint(planner);
}
