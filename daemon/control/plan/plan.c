#include "control/plan/planner.h"

void plan_change(struct plan *plan, const struct situation *situation, const struct change *change,
                 const struct progress *progress)
{
    const struct state *state = situation->state;
    const struct planner planner = {plan,   situation, state,         state->model,
                                    change, progress,  situation->now};
    plan->waiting = WAITING_QUEUE;
    plan->watching = false;
    plan->until = plan->as_of = NEVER;
    bool may_wake = situation->power_on_pending && change_is_absolute(change) &&
                    !change_is_power(change, false);
    if (change_is_power(change, true))
        plan_power_on(&planner);
    else if (state->presence == PRESENCE_OFFLINE && may_wake)
        plan_wait_until(&planner, NEVER, WAITING_WARM_UP);
    else if (state->presence == PRESENCE_OFFLINE)
        plan_fail_silent(&planner);
    else if (change_is_power(change, false))
        plan_power_off(&planner);
    else if (change->kind == CHANGE_EVENT)
        plan_event(&planner);
    else if (change->kind == CHANGE_HOLD)
        plan_hold(&planner);
    else
        plan_setting(&planner);
}
