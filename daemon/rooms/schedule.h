/* Fires each run of a schedule or a calendar once, whatever the time of day does.
 *
 * A run that is up to 10 minutes late is made up; an older one is logged as missed, and is a
 * trouble. Within the same 10 minutes, a run waits for a port or projector that is away.
 * schedule_source.c and calendar_source.c say when the runs are due. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct notifier;
struct scheduler;

/* `wall` tells the time of day. The site, the store and the notifier must outlive the scheduler.
 * Create it before the operations from before a restart are resumed, so that it hears how they end.
 */
struct scheduler *scheduler_create(struct site *site, struct store *store,
                                   struct notifier *notifier, usec (*wall)(void));
/* NULL is ignored. */
void scheduler_destroy(struct scheduler *scheduler);

/* The schedule as the API shows it, with `next` and `last`. The caller owns the result. */
json_t *scheduler_describe(const struct scheduler *scheduler,
                           const struct schedule_config *schedule);
/* The same for a calendar. feeds_describe explains `shows_cause`. */
json_t *scheduler_describe_calendar(const struct scheduler *scheduler,
                                    const struct calendar_config *calendar, bool shows_cause);
