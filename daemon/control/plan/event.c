/* The changes that are never sent twice: steps, keys and holds. Their sender is watching, so they
 * wait only for windows that are known. */
#include "control/plan/planner.h"

static bool fail_if_not_taken(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    if (progress->phase == PROGRESS_REFUSED)
        return plan_fail_as_refused(planner, &progress->refusal);
    return progress->phase == PROGRESS_UNANSWERED &&
           plan_fail(planner, ERROR_NO_REPLY,
                     "did not acknowledge %s; it may or may not have carried it out",
                     planner->change->control->name);
}

/* A broadcast draws no reply, so the unit must show that it is there. */
bool plan_event(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    if (fail_if_not_taken(planner))
        return true;
    if (progress->writes < planner->change->count)
        return plan_unless_ready(planner, false) || plan_send(planner);
    return (progress->phase == PROGRESS_BROADCAST &&
            plan_read_unless_since(planner, planner->model->status, progress->sent_at,
                                   WAITING_READ_BACK)) ||
           plan_done(planner);
}

static bool end_hold(const struct planner *planner)
{
    if (planner->progress->writes > 0)
        return plan_done(planner);
    return plan_fail(planner, ERROR_BUSY, "was not ready for %s before the hold's time was over",
                     planner->change->control->name);
}

/* The last moment for a frame. One that evens out a group's round may come after the time. */
static usec last_frame_at(const struct planner *planner)
{
    usec until = planner->progress->hold_until;
    if (planner->situation->lead == LEAD_BEHIND)
        return until + HOLD_START_GRACE;
    return planner->progress->writes > 0
               ? until
               : later(until, planner->situation->asked_at + HOLD_START_GRACE);
}

bool plan_hold(const struct planner *planner)
{
    struct plan *plan = planner->plan;
    usec until = planner->progress->hold_until;
    if (fail_if_not_taken(planner))
        return true;
    if (planner->now >= last_frame_at(planner) || planner->situation->lead == LEAD_OVER)
        return end_hold(planner);
    if (planner->situation->lead == LEAD_AHEAD)
        return plan_wait_until(planner, last_frame_at(planner), WAITING_HOLD);
    if (!plan_unless_ready(planner, false)) {
        plan_send(planner);
        plan->waiting = planner->progress->writes > 0 ? WAITING_HOLD : WAITING_QUEUE;
    }
    if (plan->move == MOVE_WAIT && planner->now >= until)
        return end_hold(planner);
    plan->until = earlier(plan->until, plan->move == MOVE_WAIT ? until : last_frame_at(planner));
    return true;
}
