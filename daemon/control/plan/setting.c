/* The changes that set a value on a projector that is on, and read it back where they can. */
#include "control/plan/planner.h"

#include "model/value.h"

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

/* The source that must be read too, to prove an input that was chosen with one; or NULL. */
static const char *source_to_prove(const struct planner *planner)
{
    const struct model *model = planner->model;
    const struct change *change = planner->change;
    const struct choice *choice = type_choice_of(&change->control->type, change->value);
    return change->control == model->input && choice && model->source && model->source->get
               ? choice->source
               : NULL;
}

/* Whether no reading can tell this value from every other. */
static bool is_blind(const struct planner *planner)
{
    const struct control *control = planner->change->control;
    const struct choice *choice = type_choice_of(&control->type, planner->change->value);
    if (!control->get)
        return true;
    return control == planner->model->input && choice && !source_to_prove(planner) &&
           (choice->reads_as || reads_like_another(&control->type, choice));
}

/* A shift, or an object with fields left out, starts from the present value. */
static bool await_present_value(const struct planner *planner)
{
    const struct change *change = planner->change;
    usec since = progress_moved_at(planner->progress);
    if (change->kind != CHANGE_SHIFT && value_is_complete(&change->control->type, change->value))
        return false;
    if (planner_cannot_read(planner, change->control, since))
        return plan_fail(planner, ERROR_WRONG_STATE, "cannot tell the present value of %s",
                         change->control->name);
    return plan_read_unless_since(planner, change->control, since, WAITING_QUEUE);
}

/* It may have been switched off, or off and on, since its status was read. */
static bool await_reason_for_decline(const struct planner *planner)
{
    return progress_is_declined(planner->progress) &&
           plan_read_unless_since(planner, planner->model->status, planner->progress->sent_at,
                                  WAITING_PROJECTOR);
}

/* What the next of several codes does shows only against the value before it. */
static bool await_value_before_next_code(const struct planner *planner)
{
    const struct change *change = planner->change;
    const struct reading *reading = state_reading(planner->state, change->control);
    return planner->progress->writes > 0 &&
           command_count_variants(change->control, change->value) > 1 &&
           reading->tried_at < planner->progress->began_at &&
           plan_read(planner, change->control, WAITING_QUEUE);
}

static bool plan_write(const struct planner *planner, bool blind)
{
    return await_reason_for_decline(planner) || plan_unless_retry(planner) ||
           plan_unless_ready(planner, blind) || await_present_value(planner) ||
           await_value_before_next_code(planner) || plan_send(planner);
}

/* What no reading confirms rests on the acknowledgement, and on no window having been open. After a
 * broadcast or a failed read, the unit must also show that it is there and on. An unclear reading
 * leaves nothing to go by for a request that came after the write. */
static bool plan_without_proof(const struct planner *planner, bool unclear)
{
    const struct progress *progress = planner->progress;
    const struct reading *reading = state_reading(planner->state, planner->change->control);
    if (progress->phase == PROGRESS_UNANSWERED || progress->risky ||
        (unclear && planner->situation->asked_at > progress->sent_at))
        return plan_write(planner, true);
    bool must_show = progress->phase == PROGRESS_BROADCAST || reading->failures > 0;
    if (must_show &&
        plan_read_unless_since(planner, planner->model->status,
                               later(progress->sent_at, reading->tried_at), WAITING_READ_BACK))
        return true;
    if (must_show && power_is_dark(planner->state->power))
        return plan_write(planner, true);
    planner->plan->as_of = unclear ? progress->sent_at : NEVER;
    return plan_done(planner);
}

/* Makes a plan if, and only if, the finding is pending. */
static enum finding read_back(const struct planner *planner, const struct control *control,
                              const json_t *written)
{
    const struct reading *reading = state_reading(planner->state, control);
    enum waiting waiting =
        control_switches_input(planner->model, control) ? WAITING_INPUT_SWITCH : WAITING_READ_BACK;
    usec since = later(planner->progress->sent_at, planner->situation->asked_at);
    if (planner_cannot_read(planner, control, since))
        return FINDING_UNCLEAR;
    if (plan_read_unless_since(planner, control, since, waiting))
        return FINDING_PENDING;

    json_t *expected = value_read_back(&control->type, written);
    bool agrees = value_agrees(expected, reading->value);
    json_decref(expected);
    if (agrees && reading_is_settled(reading))
        return FINDING_AGREES;
    if (control->type.open == OPEN_READ && !type_choice_of(&control->type, reading->value))
        return FINDING_UNCLEAR;
    if (reading->read_at >= reading->settles_at)
        return FINDING_DIFFERS;
    /* The wanted value has come too soon to prove anything, and no earlier read would. */
    if (!agrees || !plan_wait_until(planner, reading->settles_at, waiting))
        plan_watch(planner, control, waiting);
    return FINDING_PENDING;
}

/* Where the source has changed as wanted, the input has settled too. */
static enum finding read_back_with_source(const struct planner *planner, const char *source)
{
    const struct control *input = planner->model->input;
    const struct reading *reading = state_reading(planner->state, input);
    json_t *name = json_string(source);
    json_t *expected = value_read_back(&input->type, planner->change->value);
    bool seen =
        reading->read_at >= later(planner->progress->sent_at, planner->situation->asked_at) &&
        json_equal(reading->value, expected);
    enum finding finding =
        seen ? FINDING_AGREES : read_back(planner, input, planner->change->value);
    if (finding == FINDING_AGREES)
        finding = read_back(planner, planner->model->source, name);
    json_decref(expected);
    json_decref(name);
    return finding;
}

static bool plan_after_write(const struct planner *planner)
{
    const struct change *change = planner->change;
    const char *source = source_to_prove(planner);
    if (!change->control->get)
        return plan_without_proof(planner, false);
    if (power_is_dark(planner->state->power))
        return plan_write(planner, false); /* which finds out why not */
    enum finding finding = source ? read_back_with_source(planner, source)
                                  : read_back(planner, change->control, change->value);
    if (finding == FINDING_PENDING)
        return true;
    if (finding == FINDING_DIFFERS)
        return plan_write(planner, is_blind(planner));
    return finding == FINDING_AGREES && !is_blind(planner)
               ? plan_verified(planner, change->control)
               : plan_without_proof(planner, finding == FINDING_UNCLEAR);
}

/* A mute is lifted only if it is there, or might be. */
static bool plan_unmute(const struct planner *planner)
{
    const struct control *mute = planner->change->control;
    usec since = planner->progress->began_at;
    if (plan_unless_ready(planner, false) ||
        (!planner_cannot_read(planner, mute, since) &&
         plan_read_unless_since(planner, mute, since, WAITING_QUEUE)))
        return true;
    return json_is_false(state_value(planner->state, mute)) ? plan_done(planner)
                                                            : plan_write(planner, !mute->get);
}

bool plan_setting(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    if (progress->writes == 0 && planner->change->kind == CHANGE_UNMUTE)
        return plan_unmute(planner);
    if (progress->writes == 0 || progress->phase == PROGRESS_REFUSED)
        return plan_write(planner, is_blind(planner));
    return plan_after_write(planner);
}
