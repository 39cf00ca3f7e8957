/* Slows down the guessing of passwords. It goes by host, so more connections do not help. */
#pragma once

#include "base/clock.h"
#include "base/net.h"

enum {
    THROTTLE_SLOTS = 256
};

/* A zeroed throttle holds nobody back. Hosts that share a slot share its delay. */
struct throttle {
    usec ready_at[THROTTLE_SLOTS];
};

/* Until this time, judge no password from the host and tell it no verdict. */
usec throttle_ready_at(const struct throttle *throttle, const struct address *peer);
void throttle_penalize(struct throttle *throttle, const struct address *peer, usec now);
