#include "control/planner.h"

#include "base/text.h"
#include "model/value.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    WRITES_MAX = 3,
    LOST_READS_MAX = 4,
};

#define WATCH_INTERVAL MILLISECONDS(750)

const char *const waiting_names[] = {"queue", "read_back", "input_switch", "projector",
                                     "hold",  "warm_up",   "cooling",      "power_lock"};

bool plan_wait_until(const struct planner *planner, usec until, enum waiting waiting)
{
    if (planner->now >= until)
        return false;
    planner->plan->move = MOVE_WAIT;
    planner->plan->until = until;
    planner->plan->waiting = waiting;
    return true;
}

bool plan_done(const struct planner *planner, bool verified)
{
    planner->plan->move = MOVE_DONE;
    planner->plan->verified = verified;
    return true;
}

bool plan_fail(const struct planner *planner, enum error_code code, const char *format, ...)
{
    char rest[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(rest, sizeof(rest), format, arguments);
    va_end(arguments);
    planner->plan->move = MOVE_FAIL;
    error_set(&planner->plan->error, code, "%s %s", planner->situation->name, rest);
    return true;
}

bool plan_fail_silent(const struct planner *planner)
{
    return plan_fail(planner, ERROR_NO_REPLY, "does not answer");
}

bool plan_read(const struct planner *planner, const struct control *control, enum waiting waiting)
{
    if (planner->step->lost_reads >= LOST_READS_MAX)
        return plan_fail_silent(planner);
    if (plan_wait_until(planner, planner->state->deaf_until, WAITING_WARM_UP))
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
    return plan_wait_until(planner, next, waiting) || plan_read(planner, control, waiting);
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

usec step_last_move_at(const struct step *step)
{
    return step->writes > 0 ? step->sent_at : step->began_at;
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
    const struct step *step = planner->step;
    const struct type *type = &step->control->type;
    json_t *current = state_value(planner->state, step->control);
    if (step->kind == STEP_SHIFT && !type->main)
        return shift(type, current, step->count);
    if (step->kind != STEP_SHIFT && value_is_complete(type, step->value))
        return json_incref(step->value);
    json_t *whole = json_copy(current);
    if (step->kind == STEP_SHIFT)
        json_object_set_new(
            whole, type->main->name,
            shift(type->main, json_object_get(current, type->main->name), step->count));
    else
        json_object_update(whole, step->value);
    return whole;
}

bool plan_send(const struct planner *planner)
{
    const struct step *step = planner->step;
    struct plan *plan = planner->plan;
    plan->move = MOVE_WRITE;
    plan->waiting = step->kind == STEP_HOLD && step->writes > 0 ? WAITING_HOLD : WAITING_QUEUE;
    if (step->command) {
        text_copy(plan->command.text, sizeof(plan->command.text), step->command);
    } else {
        json_t *value = value_to_write(planner);
        plan->command = command_text_to_set(step->control, value);
        json_decref(value);
    }
    return true;
}

bool plan_wait_while_ignored(const struct planner *planner)
{
    return plan_wait_until(planner, planner->state->starting_until, WAITING_WARM_UP) ||
           plan_wait_until(planner, planner->state->switching_until, WAITING_INPUT_SWITCH) ||
           plan_wait_until(planner, planner->step->resume_at, WAITING_PROJECTOR);
}

bool plan_give_up_writing(const struct planner *planner)
{
    if (planner->step->writes < WRITES_MAX)
        return false;
    return planner->step->unanswered
               ? plan_fail_silent(planner)
               : plan_fail(planner, ERROR_NOT_APPLIED,
                           "took the command for %s %d times, but did not carry it out",
                           planner->step->control->name, WRITES_MAX);
}

void plan_step(struct plan *plan, const struct situation *situation, const struct step *step)
{
    const struct state *state = situation->state;
    const struct planner planner = {plan, situation, state, state->model, step, situation->now};
    plan->waiting = WAITING_QUEUE;
    if (step_is_power(step, true))
        plan_power_on(&planner);
    else if (state->presence == PRESENCE_OFFLINE)
        plan_fail_silent(&planner);
    else if (step_is_power(step, false))
        plan_power_off(&planner);
    else if (step->kind == STEP_EVENT || step->kind == STEP_HOLD)
        plan_event(&planner);
    else
        plan_setting(&planner);
}
