/* What to do about each answer to "would it take this write now?". */
#include "control/plan/planner.h"

#include "control/known/readiness.h"

/* Whoever pressed a key has long stopped expecting it. */
#define EVENT_PATIENCE SECONDS(30)

static bool refuse_for_power(const struct planner *planner, const char *power)
{
    const struct status *status = planner->state->status;
    const char *name = planner->change->control->name;
    if (status && status->fault)
        return plan_refuse(planner, planner->model->status,
                           "has a %s fault (%s), and %s needs it on",
                           fault_names[__builtin_ctz(status->fault)], status->name, name);
    return plan_refuse(planner, planner->model->status, "is %s, and %s needs it on", power, name);
}

/* A value waits for a projector that is on its way on, and so does the PIN. A key does not. */
static bool await_picture(const struct planner *planner, bool warming)
{
    const struct state *state = planner->state;
    const struct control *status = planner->model->status;
    bool patient =
        change_is_absolute(planner->change) || planner->change->control == planner->model->unlock;
    if (patient && (warming || planner->situation->power_on_pending))
        return plan_watch(planner, status,
                          warming || state->power == POWER_OFF ? WAITING_WARM_UP : WAITING_COOLING);
    if (plan_read_unless_since(planner, status, planner->situation->asked_at, WAITING_QUEUE))
        return true;
    /* The command to switch off may have been ignored. */
    if (state_heading(state) == POWER_OFF)
        return plan_watch(planner, status, WAITING_PROJECTOR);
    return refuse_for_power(planner, warming ? "warming" : power_names[state->power]);
}

static bool await_answer(const struct planner *planner)
{
    const struct reading *status = state_reading(planner->state, planner->model->status);
    usec since = later(progress_moved_at(planner->progress), status->failing_since);
    if (!change_is_absolute(planner->change) && status->failures > 0 &&
        planner->now >= since + EVENT_PATIENCE)
        return plan_fail(planner, ERROR_BUSY, "was not ready for %s, so that was not sent",
                         planner->change->control->name);
    return plan_watch(planner, state_open_question(planner->state), WAITING_PROJECTOR);
}

/* A reading that says "not muted" will do whatever its age, until a write has been in vain. */
static bool await_mute_reading(const struct planner *planner)
{
    const struct control *mute = planner->model->video_mute;
    const struct progress *progress = planner->progress;
    if (!planner->change->control->ignored_while_muted || !mute)
        return false;
    const struct reading *reading = state_reading(planner->state, mute);
    bool in_vain = progress->writes > 0 && change_is_absolute(planner->change);
    if (json_is_false(reading->value) && reading->read_at > LONG_AGO && !in_vain)
        return false;
    usec since = in_vain ? progress->sent_at : planner->situation->asked_at;
    return !planner_cannot_read(planner, mute, since) &&
           plan_read_unless_since(planner, mute, since, WAITING_QUEUE);
}

/* A reading that could not be renewed refuses nothing. */
static bool refuse_for_mute(const struct planner *planner)
{
    const struct control *mute = planner->model->video_mute;
    return (!mute->get ||
            state_reading(planner->state, mute)->read_at >= planner->situation->asked_at) &&
           plan_refuse(planner, mute,
                       "ignores %s while its picture is muted; send video_mute with it",
                       planner->change->control->name);
}

static bool await_recent_status(const struct planner *planner, enum readiness readiness)
{
    const struct progress *progress = planner->progress;
    usec moved_at =
        change_is_absolute(planner->change) ? progress_moved_at(progress) : progress->began_at;
    return plan_read_unless_since(
        planner, planner->model->status,
        later(moved_at - STATUS_TRUSTED_FOR, planner->state->power_written_at),
        readiness == READINESS_WARMING ? WAITING_WARM_UP : WAITING_QUEUE);
}

bool plan_unless_status_settled(const struct planner *planner)
{
    const struct control *status = planner->model->status;
    usec settles_at = state_reading(planner->state, status)->settles_at;
    return plan_wait_until(planner, settles_at, WAITING_PROJECTOR) ||
           plan_read_unless_since(planner, status, settles_at, WAITING_PROJECTOR);
}

bool plan_unless_ready(const struct planner *planner, bool blind)
{
    const struct windows *windows = &planner->state->windows;
    const struct control *control = planner->change->control;
    enum readiness readiness = state_readiness(planner->state, control, planner->now);
    if (readiness != READINESS_IN_QUESTION && await_recent_status(planner, readiness))
        return true;
    switch (readiness) {
    case READINESS_DARK:
    case READINESS_WARMING:
        return await_picture(planner, readiness == READINESS_WARMING);
    case READINESS_IN_QUESTION:
        return await_answer(planner);
    case READINESS_STARTING:
        return plan_wait_until(planner, windows->starting, WAITING_WARM_UP);
    case READINESS_SWITCHING:
        return plan_wait_until(planner, windows->switching, WAITING_INPUT_SWITCH);
    case READINESS_MUTED:
        return await_mute_reading(planner) || refuse_for_mute(planner);
    case READINESS_UNSURE:
    case READINESS_READY:
        break;
    }
    return (blind && (plan_wait_until(planner, windows->unsure, WAITING_PROJECTOR) ||
                      plan_unless_status_settled(planner))) ||
           await_mute_reading(planner);
}
