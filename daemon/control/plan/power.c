/* The changes that switch a projector on and off. */
#include "control/plan/planner.h"

static const char *status_name(const struct state *state)
{
    return state->status ? state->status->name : "unknown";
}

/* A status counts if it is from after the request, the last move and any power command. */
static usec status_since(const struct planner *planner)
{
    return later(later(planner->situation->asked_at, progress_moved_at(planner->progress)),
                 planner->state->power_written_at);
}

static bool await_power_lock(const struct planner *planner)
{
    const struct control *ready = planner->model->power_ready;
    if (!ready)
        return false;
    if (json_is_false(state_value(planner->state, ready)))
        return plan_watch(planner, ready,
                          planner->state->power == POWER_COOLING ? WAITING_COOLING
                                                                 : WAITING_POWER_LOCK);
    return plan_read_unless_since(planner, ready, progress_moved_at(planner->progress),
                                  WAITING_QUEUE);
}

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
                           : planner->progress->writes > 0       ? WAITING_READ_BACK
                                                                 : WAITING_QUEUE;
    return plan_read_unless_since(planner, status, status_since(planner), waiting);
}

/* It is offline, or would be but for patience, and nothing says that it is lit. */
static bool may_be_in_eco_standby(const struct planner *planner)
{
    const struct state *state = planner->state;
    return state->presence == PRESENCE_OFFLINE ||
           (state->misses >= MISSES_UNTIL_OFFLINE && !power_is_lit(state->power) &&
            state_heading(state) != POWER_ON && planner->progress->phase != PROGRESS_WARMING);
}

/* A unit in eco standby may answer nothing but power on, so that is sent even into silence. But the
 * silence must be fresh: since the last probe the unit may have begun its countdown. */
static bool plan_waking(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    const struct control *status = planner->model->status;
    const struct reading *reading = state_reading(planner->state, status);
    if (reading->candidate || reading->tried_at < status_since(planner))
        return plan_read(planner, status, progress->writes > 0 ? WAITING_READ_BACK : WAITING_QUEUE);
    bool tried = progress->writes > 0 || progress->phase == PROGRESS_WARMING;
    return tried && planner->state->presence == PRESENCE_OFFLINE ? plan_fail_silent(planner)
                                                                 : plan_send(planner);
}

/* Whoever or whatever put it out again has the last word. */
static bool fail_if_put_out(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct progress *progress = planner->progress;
    const struct control *status = planner->model->status;
    if (progress->phase == PROGRESS_FAULTED && state->status && state->status->fault)
        return plan_refuse(planner, status, "has a %s fault (%s)",
                           fault_names[__builtin_ctz(state->status->fault)], status_name(state));
    bool was_lit = progress->phase == PROGRESS_WARMING || progress->phase == PROGRESS_FAULTED ||
                   (progress->acknowledged_at != NEVER && state->power == POWER_COOLING);
    return was_lit && power_is_dark(state->power) &&
           plan_refuse(planner, status, "went off again while it warmed up (%s)",
                       status_name(state));
}

/* A status that bars power on for a time may be older than we know, so one try is made at once. */
static bool plan_unless_lamp_may_be_struck(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct status *status = state->status;
    const struct progress *progress = planner->progress;
    if (status && !status->accepts_on)
        return plan_refuse(planner, planner->model->status, "cannot be switched on in its state %s",
                           status_name(state));
    usec barred_until = status ? state->status_since + status->bars_on_for : LONG_AGO;
    if (progress->writes > 0 && status && status->bars_on_for && progress->sent_at < barred_until)
        return planner->now < barred_until &&
               plan_watch(planner, planner->model->status, WAITING_POWER_LOCK);
    /* After a fault or an unknown code, a second command could strike a hot lamp or end a
     * countdown. */
    if (progress->writes > 0 && progress->phase != PROGRESS_REFUSED && (!status || status->fault))
        return plan_fail(planner, ERROR_NOT_APPLIED, "did not come on; its state is %s",
                         status_name(state));
    return plan_unless_retry(planner);
}

bool plan_power_on(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct control *status = planner->model->status;
    if (may_be_in_eco_standby(planner))
        return plan_waking(planner);
    if (await_power_status(planner, true))
        return true;
    if (state->power == POWER_ON)
        return plan_unless_status_settled(planner) || plan_verified(planner, status);
    if (state->power == POWER_WARMING)
        return plan_watch(planner, status, WAITING_WARM_UP);
    if (fail_if_put_out(planner))
        return true;
    if (state->power == POWER_COOLING)
        return await_power_lock(planner) || plan_watch(planner, status, WAITING_COOLING);
    return plan_unless_lamp_may_be_struck(planner) ||
           (planner->progress->writes > 0 && plan_unless_ready(planner, false)) ||
           await_power_lock(planner) || plan_send(planner);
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
        return plan_verified(planner, planner->model->status);
    if (status && !status->accepts_off)
        return plan_watch(planner, planner->model->status,
                          state->power == POWER_COOLING ? WAITING_COOLING : WAITING_WARM_UP);
    return plan_unless_retry(planner) || plan_unless_ready(planner, false) ||
           await_power_lock(planner) || plan_send(planner);
}
