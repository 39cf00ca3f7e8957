/* A lecture: random clients, presses on the remote control, faults and restarts on one simulated
 * port. Every promise is checked against the simulated projectors themselves. The property test
 * holds many lectures, and the soak test a few very long ones. */
#pragma once

#include <stdint.h>

/* What happened, so that a test can tell that its checks had something to check. */
struct totals {
    unsigned long acts, exchanges, requests, faults, restarts;
    unsigned long verified, unverified, refused, events, holds, lifts, raw_replies, looks;
};

/* The seed decides everything, the equipment too. There is one lecture at a time. */
void lecture_start(uint64_t seed, struct totals *totals);
/* One request, press or fault, and a pause. */
void lecture_act(void);
/* So far. Once a promise is broken, time stands still and this says that it is enough. */
unsigned long lecture_exchanges(void);
/* Waits for every answer and frees the lecture. Returns the first broken promise, or NULL. */
const char *lecture_finish(void);
