/* A time on both clocks, with what it takes to compare it with that of another run. */
#pragma once

#include "base/clock.h"

struct moment {
    char boot[40]; /* the kernel's id for this boot, or empty */
    usec uptime;   /* the monotonic clock */
    usec wall;
};

/* These two read files, so they belong before the loop. */
void moment_read_boot(struct moment *moment);
/* Whether the time of day comes from a time server or a running hardware clock. */
bool moment_wall_is_set(const struct moment *moment);

/* NEVER if it cannot be known. */
usec moment_since(const struct moment *then, const struct moment *now, bool wall_is_set);
