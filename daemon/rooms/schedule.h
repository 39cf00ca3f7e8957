/* Fires each schedule once on each of its days, whatever the time of day does.
 *
 * A run is known by its local date, so neither summer time nor a clock that is set back brings it
 * round again. One that is up to 10 minutes late is made up; an older one is logged as missed.
 * Within the same 10 minutes, a run waits for a port or projector that is away.
 *
 * A clock that goes back by more than half a day is taken to have shown a wrong date. The days that
 * it had shown then get their runs again, when it reaches them by running on. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct scheduler;

/* `wall` tells the time of day. The site and the store must outlive the scheduler. Create it before
 * the last run's operations are resumed, so that it hears how they end. */
struct scheduler *scheduler_create(struct site *site, struct store *store, usec (*wall)(void));
/* NULL is ignored. */
void scheduler_destroy(struct scheduler *scheduler);

/* The schedule as the API shows it, with `next` and `last`. The caller owns the result. */
json_t *scheduler_describe(const struct scheduler *scheduler,
                           const struct schedule_config *schedule);
