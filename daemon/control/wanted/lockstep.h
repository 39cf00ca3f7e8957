/* The members of a group's hold send their frames in rounds, so that each gets as many. A lockstep
 * is freed when its last member leaves. */
#pragma once

#include "base/clock.h"

#include <stddef.h>

struct lockstep;
struct lockstep_member;

enum lead {
    LEAD_LEVEL,
    LEAD_BEHIND,
    LEAD_AHEAD,
    LEAD_OVER, /* it is level with a member that has stopped */
};

struct lockstep *lockstep_create(size_t size);
/* It must have room, and no frame may have been counted. The alarm is set off when the member need
 * no longer wait for the others. */
struct lockstep_member *lockstep_join(struct lockstep *lockstep, struct timer *alarm);
void lockstep_count_frame(struct lockstep_member *member);
/* NULL is level. */
enum lead lockstep_lead(const struct lockstep_member *member);
/* NULL is ignored. */
void lockstep_leave(struct lockstep_member *member);
