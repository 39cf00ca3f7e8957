/* The steps that switch a projector on and off. */
#include "control/planner.h"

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
        return plan_watch(planner, ready,
                          planner->state->power == POWER_COOLING ? WAITING_COOLING
                                                                 : WAITING_POWER_LOCK);
    return plan_read_unless_since(planner, ready, step_last_move_at(planner->step), WAITING_QUEUE);
}

/* Makes no plan once there is a status from after the step's last move and after any power command.
 */
static bool await_power_status(const struct planner *planner, bool on)
{
    const struct state *state = planner->state;
    const struct control *status = planner->model->status;
    enum power heading = state_heading(state);
    if (heading != POWER_UNKNOWN)
        return plan_watch(planner, status,
                          heading == POWER_ON ? WAITING_WARM_UP
                          : on                ? WAITING_COOLING
                                              : WAITING_READ_BACK);
    enum waiting waiting = state->power == POWER_WARMING         ? WAITING_WARM_UP
                           : on && state->power == POWER_COOLING ? WAITING_COOLING
                           : planner->step->writes > 0           ? WAITING_READ_BACK
                                                                 : WAITING_QUEUE;
    return plan_read_unless_since(
        planner, status, later(step_last_move_at(planner->step), state->power_written_at), waiting);
}

/* A unit in eco standby may answer nothing but power on, so that is sent even into silence. But the
 * silence must be fresh: since the last probe the unit may have begun its countdown. */
static bool plan_waking(const struct planner *planner)
{
    const struct step *step = planner->step;
    const struct control *status = planner->model->status;
    const struct reading *reading = state_reading(planner->state, status);
    if (reading->candidate ||
        reading->tried_at < later(step_last_move_at(step), planner->state->power_written_at))
        return plan_read(planner, status, step->writes > 0 ? WAITING_READ_BACK : WAITING_QUEUE);
    return step->writes > 0 || step->saw_warming ? plan_fail_silent(planner) : plan_send(planner);
}

bool plan_power_on(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct step *step = planner->step;
    if (state->presence == PRESENCE_OFFLINE)
        return plan_waking(planner);
    if (await_power_status(planner, true))
        return true;
    if (state->power == POWER_ON)
        return plan_done(planner, true);
    if (state->power == POWER_WARMING)
        return plan_watch(planner, planner->model->status, WAITING_WARM_UP);
    /* Whoever or whatever put it out again has the last word. */
    if (power_is_dark(state->power) &&
        (step->saw_warming || (step->writes > 0 && state->power == POWER_COOLING)))
        return plan_fail(planner, ERROR_WRONG_STATE, "went off again while it warmed up (%s)",
                         status_name(state));
    if (state->power == POWER_COOLING)
        return wait_for_power_lock(planner) ||
               plan_watch(planner, planner->model->status, WAITING_COOLING);
    if (state->status && !state->status->accepts_on)
        return plan_fail(planner, ERROR_WRONG_STATE, "cannot be switched on in its state %s",
                         status_name(state));
    /* After a fault or an unknown code, a second command could strike a hot lamp or end a
     * countdown. */
    if (step->writes > 0 && (!state->status || state->status->fault))
        return plan_fail(planner, ERROR_NOT_APPLIED, "did not come on; its state is %s",
                         status_name(state));
    return plan_give_up_writing(planner) ||
           plan_wait_until(planner, step->resume_at, WAITING_PROJECTOR) ||
           (step->writes > 0 && plan_wait_while_ignored(planner)) || wait_for_power_lock(planner) ||
           plan_send(planner);
}

bool plan_power_off(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct status *status = state->status;
    if (await_power_status(planner, false))
        return true;
    /* From power save it would wake by itself. */
    bool asleep = status && status->asleep;
    if (power_is_dark(state->power) && !asleep)
        return plan_done(planner, true);
    if (status && !status->accepts_off)
        return plan_watch(planner, planner->model->status,
                          state->power == POWER_COOLING ? WAITING_COOLING : WAITING_WARM_UP);
    return plan_give_up_writing(planner) || plan_wait_while_ignored(planner) ||
           wait_for_power_lock(planner) || plan_send(planner);
}
