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

/* The gentler way, for a throttle that is used for nothing else: returns when to tell the host of
 * one more wrong guess. Ten are free; then each waits a second behind the last, up to 10 s. */
usec throttle_take_turn(struct throttle *throttle, const struct address *peer, usec now);
