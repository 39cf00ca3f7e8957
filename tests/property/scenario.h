/* A scenario runs the daemon's core against simulated projectors on one port, in simulated time.
 * Each step is a random client request, press on the remote control, fault, reload or restart.
 * All along, invariants are checked against what the simulated projectors really did. The
 * property test runs many short scenarios, and the soak test runs a few very long scenarios.
 *
 *     scenario.c              chooses and runs the steps
 *     setups.c                the projectors that a scenario can use
 *     ground_truth.c          what really happened, and what the daemon could not have known
 *     operation_invariants.c  checks the results and the frames of operations
 *     state_invariants.c      checks that the daemon's state follows the projectors
 *     raw_clients.c           sends raw frames, and checks their replies */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Counts what happened, so that a test can tell that its invariants were exercised. */
struct totals {
    unsigned long steps, exchanges, requests, faults, restarts;
    unsigned long verified, unverified, refused, events, holds, lifted_mutes, raw_replies,
        state_checks, timely_writes, auto_offs;
};

/* The seed's place in setups.c. A setup that is added at the end takes some seeds, and all others
 * keep their scenarios. */
size_t scenario_choose_setup(uint64_t seed);
/* The seed decides all that happens to setups[setup]. Only one scenario can run at a time. Its
 * counts are added to `totals`. */
void scenario_start(uint64_t seed, size_t setup, struct totals *totals);
/* Runs one random step, and then lets a random time pass. */
void scenario_step(void);
/* How many frames have been sent so far. After a violation, time stands still and this returns
 * ULONG_MAX, so that a loop which waits for a count ends. */
unsigned long scenario_exchanges(void);
/* Waits for every request to end, checks that each projector can be read again, and frees the
 * scenario. Returns the first violation, or NULL. The text is valid until the next scenario
 * starts. */
const char *scenario_finish(void);
