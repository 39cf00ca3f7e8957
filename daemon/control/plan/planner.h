/* What plans are made of. Private to this folder. Each function that returns bool says whether it
 * has made the plan, so they chain with ||. */
#pragma once

#include "control/plan/plan.h"

struct planner {
    struct plan *plan;
    const struct situation *situation;
    const struct state *state;
    const struct model *model;
    const struct change *change;
    const struct progress *progress;
    usec now;
};

/* moves.c. These always make the plan. A failure's message goes on from the projector's name. */
bool plan_done(const struct planner *planner);
bool plan_verified(const struct planner *planner, const struct control *by);
bool plan_fail(const struct planner *planner, enum error_code code, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Fails with wrong_state, on the strength of this control's reading. */
bool plan_refuse(const struct planner *planner, const struct control *by, const char *format, ...)
    PRINTF_LIKE(3, 4);
bool plan_fail_silent(const struct planner *planner);
bool plan_fail_as_refused(const struct planner *planner, const struct reply *refusal);
bool plan_send(const struct planner *planner);
bool plan_read(const struct planner *planner, const struct control *control, enum waiting waiting);
/* Reads again and again, at a pace that leaves room for others. */
bool plan_watch(const struct planner *planner, const struct control *control, enum waiting waiting);

/* These make it only if there is need. */
bool plan_wait_until(const struct planner *planner, usec until, enum waiting waiting);
bool plan_read_unless_since(const struct planner *planner, const struct control *control,
                            usec since, enum waiting waiting);
/* After a write in vain: gives up, or pauses before the next. */
bool plan_unless_retry(const struct planner *planner);

/* Whether the projector has shown, since this time, that it will not tell the control's value. */
bool planner_cannot_read(const struct planner *planner, const struct control *control, usec since);

/* ready.c. Makes no plan if the projector would take the write now. One that nothing can confirm
 * is `blind`, and waits until no window can be open. */
bool plan_unless_ready(const struct planner *planner, bool blind);
/* Makes no plan unless the status is from just after a first contact, when it may be lagging. */
bool plan_unless_status_settled(const struct planner *planner);

/* One for each kind of change, in power.c, setting.c and event.c. They always make the plan. */
bool plan_power_on(const struct planner *planner);
bool plan_power_off(const struct planner *planner);
bool plan_setting(const struct planner *planner);
bool plan_event(const struct planner *planner);
bool plan_hold(const struct planner *planner);
