/* A clock that jumps from one timer to the next, so that minutes pass in no time. */
#pragma once

#include "base/clock.h"

#include <stddef.h>

struct virtual_clock {
    struct clock clock;
    usec now;
    struct timer *first;   /* the armed timers, by time, linked through their slots */
    unsigned long firings; /* to tell a spin */
};

void virtual_clock_init(struct virtual_clock *clock);
/* Fires the next timer that is due by `until`. If there is none, goes there and returns false. */
bool virtual_clock_step(struct virtual_clock *clock, usec until);
