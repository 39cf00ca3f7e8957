/* Works out how long the daemon was down between two runs. The monotonic clock is reliable but
 * starts again at each boot, and the time of day survives a reboot but may be wrong. So each write
 * to the store saves both, with the id of the boot. */
#pragma once

#include "base/clock.h"

/* One moment on both clocks, and the boot in which it was taken. */
struct boot_time {
    char boot_id[40]; /* the kernel's id for the boot, or empty if it is unknown */
    usec uptime;      /* the monotonic clock */
    usec wall;        /* the time of day */
};

/* Fills in boot_id. It reads a file, so call it before the loop runs. */
void boot_time_read_id(struct boot_time *now);
/* True if the time of day comes from a time server, or agrees with a running hardware clock. It
 * reads files, so call it before the loop runs. */
bool boot_time_wall_is_trusted(const struct boot_time *now);

/* Returns the time from `then` to `now`, or NEVER if it cannot be known. */
usec boot_time_elapsed(const struct boot_time *then, const struct boot_time *now,
                       bool wall_is_trusted);
