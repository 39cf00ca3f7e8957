/* Random clients, commands and faults on one simulated port, with the promises checked as it goes.
 * The property test runs many short trials, and the soak test a few long ones. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct trial_totals {
    unsigned long exchanges, requests, verified, events, faults;
};

struct trial;

/* The seed decides everything, the equipment too. */
struct trial *trial_start(uint64_t seed, struct trial_totals *totals);
/* One request or fault, and a pause. */
void trial_act(struct trial *trial);
/* So far. Once a promise is broken, time stands still and this says that it is enough. */
unsigned long trial_exchanges(const struct trial *trial);
/* Waits for every answer and frees the trial. Returns the first broken promise, or NULL. */
const char *trial_finish(struct trial *trial);
/* Frees the configurations that trials share. */
void trial_clean_up(void);

enum {
    TRIAL_SETUPS = 10
}; /* seed % TRIAL_SETUPS picks one */
