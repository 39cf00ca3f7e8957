#include "control/plan.h"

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
#define STATUS_TRUSTED_FOR SECONDS(5) /* by a setting or an action; power always asks anew */

const char *const waiting_names[] = {"queue", "read_back", "input_switch", "projector",
                                     "hold",  "warm_up",   "cooling",      "power_lock"};

/* Each function that returns bool says whether it has made the plan, so they chain with ||. */
struct planner {
    struct plan *plan;
    const struct situation *situation;
    const struct state *state;
    const struct model *model;
    const struct step *step;
    usec now;
};

static bool wait_until(const struct planner *planner, usec until, enum waiting waiting)
{
    if (planner->now >= until)
        return false;
    planner->plan->move = MOVE_WAIT;
    planner->plan->until = until;
    planner->plan->waiting = waiting;
    return true;
}

static bool finish(const struct planner *planner, bool verified)
{
    planner->plan->move = MOVE_DONE;
    planner->plan->verified = verified;
    return true;
}

/* The message goes on from the projector's name. */
static bool PRINTF_LIKE(3, 4)
    fail(const struct planner *planner, enum error_code code, const char *format, ...)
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

static bool fail_silent(const struct planner *planner)
{
    return fail(planner, ERROR_NO_REPLY, "does not answer");
}

static bool read_now(const struct planner *planner, const struct control *control,
                     enum waiting waiting)
{
    if (planner->step->lost_reads >= LOST_READS_MAX)
        return fail_silent(planner);
    if (wait_until(planner, planner->state->deaf_until, WAITING_WARM_UP))
        return true;
    planner->plan->move = MOVE_READ;
    /* After a miss, status tells a dead projector from one that lacks this command. */
    planner->plan->read = planner->state->misses > 0 ? planner->model->status : control;
    planner->plan->waiting = waiting;
    return true;
}

/* Reads a control again and again, at a pace that leaves room for others. */
static bool watch(const struct planner *planner, const struct control *control,
                  enum waiting waiting)
{
    const struct reading *reading = state_reading(planner->state, control);
    usec next = reading->candidate ? LONG_AGO : reading->tried_at + WATCH_INTERVAL;
    return wait_until(planner, next, waiting) || read_now(planner, control, waiting);
}

/* Makes no plan if the control has been asked for since the given time, with success. */
static bool read_unless_since(const struct planner *planner, const struct control *control,
                              usec since, enum waiting waiting)
{
    const struct reading *reading = state_reading(planner->state, control);
    if (reading->read_at >= since)
        return false;
    return reading->tried_at >= since ? watch(planner, control, waiting)
                                      : read_now(planner, control, waiting);
}

static usec last_move_at(const struct step *step)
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

static bool write_now(const struct planner *planner)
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

static bool wait_while_ignored(const struct planner *planner)
{
    return wait_until(planner, planner->state->starting_until, WAITING_WARM_UP) ||
           wait_until(planner, planner->state->switching_until, WAITING_INPUT_SWITCH) ||
           wait_until(planner, planner->step->resume_at, WAITING_PROJECTOR);
}

static bool give_up_writing(const struct planner *planner)
{
    if (planner->step->writes < WRITES_MAX)
        return false;
    return planner->step->unanswered
               ? fail_silent(planner)
               : fail(planner, ERROR_NOT_APPLIED,
                      "took the command for %s %d times, but did not carry it out",
                      planner->step->control->name, WRITES_MAX);
}

static const char *status_name(const struct state *state)
{
    return state->status ? state->status->name : "unknown";
}

static bool wait_for_power_lock(const struct planner *planner)
{
    const struct control *ready = planner->model->power_ready;
    if (!ready)
        return false;
    if (json_is_false(state_value(planner->state, ready)))
        return watch(planner, ready,
                     planner->state->power == POWER_COOLING ? WAITING_COOLING : WAITING_POWER_LOCK);
    return read_unless_since(planner, ready, last_move_at(planner->step), WAITING_QUEUE);
}

/* Makes no plan once there is a status from after the step's last move and after any power command.
 */
static bool await_power_status(const struct planner *planner, bool on)
{
    const struct state *state = planner->state;
    const struct control *status = planner->model->status;
    enum power heading = state_heading(state);
    if (heading != POWER_UNKNOWN)
        return watch(planner, status,
                     heading == POWER_ON ? WAITING_WARM_UP
                     : on                ? WAITING_COOLING
                                         : WAITING_READ_BACK);
    enum waiting waiting = state->power == POWER_WARMING         ? WAITING_WARM_UP
                           : on && state->power == POWER_COOLING ? WAITING_COOLING
                           : planner->step->writes > 0           ? WAITING_READ_BACK
                                                                 : WAITING_QUEUE;
    return read_unless_since(planner, status,
                             later(last_move_at(planner->step), state->power_written_at), waiting);
}

/* A unit in eco standby may answer nothing but power on, so that is sent even into silence. */
static bool plan_waking(const struct planner *planner)
{
    const struct step *step = planner->step;
    if (step->writes == 0)
        return write_now(planner);
    return step->lost_reads > 0 ? fail_silent(planner)
                                : read_now(planner, planner->model->status, WAITING_READ_BACK);
}

static bool plan_power_on(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct step *step = planner->step;
    if (state->presence == PRESENCE_OFFLINE)
        return plan_waking(planner);
    if (await_power_status(planner, true))
        return true;
    if (state->power == POWER_ON)
        return finish(planner, true);
    if (state->power == POWER_WARMING)
        return watch(planner, planner->model->status, WAITING_WARM_UP);
    /* Whoever or whatever put it out again has the last word. */
    if (power_is_dark(state->power) &&
        (step->saw_warming || (step->writes > 0 && state->power == POWER_COOLING)))
        return fail(planner, ERROR_WRONG_STATE, "went off again while it warmed up (%s)",
                    status_name(state));
    if (state->power == POWER_COOLING)
        return wait_for_power_lock(planner) ||
               watch(planner, planner->model->status, WAITING_COOLING);
    if (state->status && !state->status->accepts_on)
        return fail(planner, ERROR_WRONG_STATE, "cannot be switched on in its state %s",
                    status_name(state));
    /* After a fault or an unknown code, a second command could strike a hot lamp or end a
     * countdown. */
    if (step->writes > 0 && (!state->status || state->status->fault))
        return fail(planner, ERROR_NOT_APPLIED, "did not come on; its state is %s",
                    status_name(state));
    return give_up_writing(planner) || wait_until(planner, step->resume_at, WAITING_PROJECTOR) ||
           (step->writes > 0 && wait_while_ignored(planner)) || wait_for_power_lock(planner) ||
           write_now(planner);
}

static bool plan_power_off(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct status *status = state->status;
    if (await_power_status(planner, false))
        return true;
    /* From power save it would wake by itself. */
    bool asleep = status && status->asleep;
    if (power_is_dark(state->power) && !asleep)
        return finish(planner, true);
    if (status && !status->accepts_off)
        return watch(planner, planner->model->status,
                     state->power == POWER_COOLING ? WAITING_COOLING : WAITING_WARM_UP);
    return give_up_writing(planner) || wait_while_ignored(planner) ||
           wait_for_power_lock(planner) || write_now(planner);
}

/* Makes no plan if the projector is in a power state in which the step can work. */
static bool await_picture(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct step *step = planner->step;
    const struct control *status = planner->model->status;
    enum power heading = state_heading(state);
    bool coming = state->power == POWER_WARMING || heading == POWER_ON;
    bool going = power_is_dark(state->power) || heading == POWER_OFF;
    bool patient = step->kind == STEP_SET || step->kind == STEP_SHIFT;
    bool works_now =
        state->power == POWER_WARMING && step->control->works_while_warming && heading != POWER_OFF;

    if (heading == POWER_UNKNOWN &&
        read_unless_since(planner, status,
                          later(step->began_at - STATUS_TRUSTED_FOR, state->power_written_at),
                          coming ? WAITING_WARM_UP : WAITING_QUEUE))
        return true;
    if (works_now || (!coming && !going))
        return false;
    if (patient && (coming || planner->situation->power_on_pending))
        return watch(planner, status,
                     coming || state->power == POWER_OFF ? WAITING_WARM_UP : WAITING_COOLING);
    if (heading == POWER_OFF && state_reading(state, status)->read_at < state->course.until &&
        planner->now >= state->course.until)
        return watch(planner, status,
                     WAITING_QUEUE); /* the command to switch off may not have taken */
    return fail(planner, ERROR_WRONG_STATE, "is %s, and %s needs it on",
                coming                 ? "warming"
                : heading == POWER_OFF ? "switching off"
                                       : power_names[state->power],
                step->control->name);
}

static bool await_unmuted(const struct planner *planner)
{
    const struct control *mute = planner->model->video_mute;
    const struct step *step = planner->step;
    if (!step->control->ignored_while_muted || !mute)
        return false;
    const struct reading *reading = state_reading(planner->state, mute);
    bool known_clear = json_is_false(reading->value) && reading->read_at > LONG_AGO &&
                       (step->writes == 0 || step->kind != STEP_SET);
    if (!known_clear && mute->get && !step->unreadable &&
        read_unless_since(planner, mute, last_move_at(step), WAITING_QUEUE))
        return true;
    return json_is_true(reading->value) &&
           fail(planner, ERROR_WRONG_STATE,
                "ignores %s while its picture is muted; send video_mute with it",
                step->control->name);
}

/* A shift, or an object with fields left out, starts from the present value. */
static bool await_present_value(const struct planner *planner)
{
    const struct step *step = planner->step;
    if (step->kind != STEP_SHIFT &&
        (step->kind != STEP_SET || value_is_complete(&step->control->type, step->value)))
        return false;
    if (step->unreadable)
        return fail(planner, ERROR_WRONG_STATE, "cannot tell the present value of %s",
                    step->control->name);
    return read_unless_since(planner, step->control, last_move_at(step), WAITING_QUEUE);
}

static bool plan_write(const struct planner *planner)
{
    return await_picture(planner) || wait_while_ignored(planner) || await_unmuted(planner) ||
           await_present_value(planner) || write_now(planner);
}

/* For what cannot be read back. A broadcast draws no reply, so the unit must show that it is there.
 */
static bool plan_after_blind_write(const struct planner *planner)
{
    const struct step *step = planner->step;
    if (step->unanswered)
        return fail(planner, ERROR_NO_REPLY,
                    "did not acknowledge %s; it may or may not have carried it out",
                    step->control->name);
    return (step->broadcast &&
            read_unless_since(planner, planner->model->status, step->sent_at, WAITING_READ_BACK)) ||
           finish(planner, false);
}

enum finding {
    FINDING_PENDING,
    FINDING_AGREES,
    FINDING_UNCLEAR,
    FINDING_DIFFERS
};

/* Two inputs with no source between them may read alike. */
static bool reads_like_another(const struct type *type, const struct choice *choice)
{
    for (size_t i = 0; i < type->choice_count; i++) {
        if (!type->choices[i].source && text_equal(type->choices[i].reads_as, choice->name))
            return true;
    }
    return false;
}

/* Makes a plan if, and only if, the finding is pending. */
static enum finding read_back(const struct planner *planner, const struct control *control,
                              const json_t *written)
{
    const struct state *state = planner->state;
    const struct reading *reading = state_reading(state, control);
    bool lags = control == planner->model->input || control == planner->model->source;
    enum waiting waiting = lags ? WAITING_INPUT_SWITCH : WAITING_READ_BACK;
    /* While an earlier switch is settling, even the wanted value may be an old one. */
    usec since = later(planner->step->sent_at, lags ? state->earlier_input_settles_at : LONG_AGO);
    if (wait_until(planner, since, waiting) || read_unless_since(planner, control, since, waiting))
        return FINDING_PENDING;

    json_t *expected = value_read_back(&control->type, written);
    bool agrees = value_agrees(expected, reading->value);
    json_decref(expected);
    if (agrees)
        return FINDING_AGREES;
    if (control->type.open == OPEN_READ && !type_choice_of(&control->type, reading->value))
        return FINDING_UNCLEAR;
    if (lags && reading->read_at < planner->step->sent_at + state->timing->settle &&
        watch(planner, control, waiting))
        return FINDING_PENDING;
    return FINDING_DIFFERS;
}

static enum finding read_back_step(const struct planner *planner)
{
    const struct control *control = planner->step->control, *source = planner->model->source;
    const struct choice *choice = type_choice_of(&control->type, planner->step->value);
    enum finding finding = read_back(planner, control, planner->step->value);
    if (finding != FINDING_AGREES || !choice || control != planner->model->input)
        return finding;
    if (!choice->source || !source || !source->get)
        return choice->reads_as || reads_like_another(&control->type, choice) ? FINDING_UNCLEAR
                                                                              : FINDING_AGREES;
    json_t *name = json_string(choice->source);
    finding = read_back(planner, source, name);
    json_decref(name);
    return finding;
}

static bool plan_setting(const struct planner *planner)
{
    const struct step *step = planner->step;
    const struct state *state = planner->state;
    if (step->preparatory && step->writes == 0) {
        if (await_picture(planner) ||
            (step->control->get && !step->unreadable &&
             read_unless_since(planner, step->control, step->began_at, WAITING_QUEUE)))
            return true;
        if (json_is_false(state_value(state, step->control)))
            return finish(planner, true);
    }
    if (step->writes == 0)
        return plan_write(planner);
    if (!step->control->get || step->unreadable)
        return plan_after_blind_write(planner);
    if (power_is_dark(state->power))
        return fail(planner, ERROR_WRONG_STATE, "went off before %s could be read back",
                    step->control->name);
    enum finding finding = read_back_step(planner);
    if (finding == FINDING_PENDING)
        return true;
    if (finding == FINDING_DIFFERS)
        return give_up_writing(planner) || plan_write(planner);
    return finding == FINDING_UNCLEAR && step->unanswered
               ? plan_after_blind_write(planner)
               : finish(planner, finding == FINDING_AGREES);
}

static bool plan_event(const struct planner *planner)
{
    const struct step *step = planner->step;
    bool over = step->kind == STEP_HOLD ? step->writes > 0 && planner->now >= step->hold_until
                                        : step->writes == step->count;
    return over || step->unanswered ? plan_after_blind_write(planner) : plan_write(planner);
}

void plan_step(struct plan *plan, const struct situation *situation, const struct step *step)
{
    const struct state *state = situation->state;
    const struct planner planner = {plan, situation, state, state->model, step, situation->now};
    plan->waiting = WAITING_QUEUE;
    if (step_is_power(step, true))
        plan_power_on(&planner);
    else if (state->presence == PRESENCE_OFFLINE)
        fail_silent(&planner);
    else if (step_is_power(step, false))
        plan_power_off(&planner);
    else if (step->kind == STEP_EVENT || step->kind == STEP_HOLD)
        plan_event(&planner);
    else
        plan_setting(&planner);
}
