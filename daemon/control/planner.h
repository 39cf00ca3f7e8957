/* The moves that plans are made of. Private to plan*.c. Each function that returns bool says
 * whether it has made the plan, so they chain with ||. */
#pragma once

#include "control/plan.h"

struct planner {
    struct plan *plan;
    const struct situation *situation;
    const struct state *state;
    const struct model *model;
    const struct step *step;
    usec now;
};

/* These always make the plan. A failure's message goes on from the projector's name. */
bool plan_done(const struct planner *planner, bool verified);
bool plan_fail(const struct planner *planner, enum error_code code, const char *format, ...)
    PRINTF_LIKE(3, 4);
bool plan_fail_silent(const struct planner *planner);
bool plan_send(const struct planner *planner);
bool plan_read(const struct planner *planner, const struct control *control, enum waiting waiting);
/* Reads again and again, at a pace that leaves room for others. */
bool plan_watch(const struct planner *planner, const struct control *control, enum waiting waiting);

/* These make it only if there is need. */
bool plan_wait_until(const struct planner *planner, usec until, enum waiting waiting);
bool plan_wait_while_ignored(const struct planner *planner);
bool plan_read_unless_since(const struct planner *planner, const struct control *control,
                            usec since, enum waiting waiting);
bool plan_give_up_writing(const struct planner *planner);

/* One for each kind of step. They always make the plan. */
bool plan_power_on(const struct planner *planner);
bool plan_power_off(const struct planner *planner);
bool plan_setting(const struct planner *planner);
bool plan_event(const struct planner *planner);

/* When the step last wrote, or else when it began. */
usec step_last_move_at(const struct step *step);
