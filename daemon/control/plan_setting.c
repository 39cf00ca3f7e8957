/* The steps that need a projector to be on: settings, which are read back, and events. */
#include "control/planner.h"

#include "base/text.h"
#include "model/value.h"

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

    /* A heading stands in for a reading, until it is time for the command to have shown. */
    usec since = heading == POWER_UNKNOWN
                     ? later(step->began_at - STATUS_TRUSTED_FOR, state->power_written_at)
                     : state->course.until;
    if (patient && going) {
        if (plan_wait_until(planner, state->may_start_until, WAITING_WARM_UP))
            return true;
        since = later(since, state->may_start_until);
    }
    if (since <= planner->now &&
        plan_read_unless_since(planner, status, since, coming ? WAITING_WARM_UP : WAITING_QUEUE))
        return true;
    if (works_now || (!coming && !going))
        return false;
    if (patient && (coming || planner->situation->power_on_pending))
        return plan_watch(planner, status,
                          coming || state->power == POWER_OFF ? WAITING_WARM_UP : WAITING_COOLING);
    return plan_fail(planner, ERROR_WRONG_STATE, "is %s, and %s needs it on",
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
        plan_read_unless_since(planner, mute, step_last_move_at(step), WAITING_QUEUE))
        return true;
    return json_is_true(reading->value) &&
           plan_fail(planner, ERROR_WRONG_STATE,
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
        return plan_fail(planner, ERROR_WRONG_STATE, "cannot tell the present value of %s",
                         step->control->name);
    return plan_read_unless_since(planner, step->control, step_last_move_at(step), WAITING_QUEUE);
}

static bool plan_write(const struct planner *planner)
{
    return await_picture(planner) || plan_wait_while_ignored(planner) || await_unmuted(planner) ||
           await_present_value(planner) || plan_send(planner);
}

/* For what cannot be read back. A broadcast draws no reply, so the unit must show that it is there.
 */
static bool plan_after_blind_write(const struct planner *planner)
{
    const struct step *step = planner->step;
    if (step->unanswered)
        return plan_fail(planner, ERROR_NO_REPLY,
                         "did not acknowledge %s; it may or may not have carried it out",
                         step->control->name);
    return (step->broadcast && plan_read_unless_since(planner, planner->model->status,
                                                      step->sent_at, WAITING_READ_BACK)) ||
           plan_done(planner, false);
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
    if (plan_wait_until(planner, since, waiting) ||
        plan_read_unless_since(planner, control, since, waiting))
        return FINDING_PENDING;

    json_t *expected = value_read_back(&control->type, written);
    bool agrees = value_agrees(expected, reading->value);
    json_decref(expected);
    if (agrees)
        return FINDING_AGREES;
    if (control->type.open == OPEN_READ && !type_choice_of(&control->type, reading->value))
        return FINDING_UNCLEAR;
    if (lags && reading->read_at < planner->step->sent_at + state->timing->settle &&
        plan_watch(planner, control, waiting))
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

bool plan_setting(const struct planner *planner)
{
    const struct step *step = planner->step;
    const struct state *state = planner->state;
    if (step->preparatory && step->writes == 0) {
        if (await_picture(planner) ||
            (step->control->get && !step->unreadable &&
             plan_read_unless_since(planner, step->control, step->began_at, WAITING_QUEUE)))
            return true;
        if (json_is_false(state_value(state, step->control)))
            return plan_done(planner, true);
    }
    if (step->writes == 0)
        return plan_write(planner);
    if (!step->control->get || step->unreadable)
        return plan_after_blind_write(planner);
    if (power_is_dark(state->power))
        return plan_fail(planner, ERROR_WRONG_STATE, "went off before %s could be read back",
                         step->control->name);
    enum finding finding = read_back_step(planner);
    if (finding == FINDING_PENDING)
        return true;
    if (finding == FINDING_DIFFERS)
        return plan_give_up_writing(planner) || plan_write(planner);
    return finding == FINDING_UNCLEAR && step->unanswered
               ? plan_after_blind_write(planner)
               : plan_done(planner, finding == FINDING_AGREES);
}

bool plan_event(const struct planner *planner)
{
    const struct step *step = planner->step;
    bool over = step->kind == STEP_HOLD ? step->writes > 0 && planner->now >= step->hold_until
                                        : step->writes == step->count;
    return over || step->unanswered ? plan_after_blind_write(planner) : plan_write(planner);
}
