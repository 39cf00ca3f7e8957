/* Keeps in the store what a restart must not lose, and brings it back at the next start: what is
 * known of each projector, pending operations, and the outcomes of those that have ended.
 * restart_state.c opens with an overview. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct restart_state;

/* Loads what the last run knew of the projectors. Call this before the loop runs. The site and the
 * store must outlive the result. */
struct restart_state *restart_state_create(struct site *site, struct store *store);
/* Resumes the last run's operations. Call this once everybody who needs their events has
 * subscribed. */
void restart_state_resume(struct restart_state *restart);
/* NULL is ignored. */
void restart_state_destroy(struct restart_state *restart);

/* An operation's record, which the caller owns. It holds no PIN. */
json_t *operation_serialize(const struct operation *operation);
/* Resumes the operations in an object of records by id. `downtime` is how long the daemon was down,
 * or NEVER if that is unknown. */
void operations_resume(struct site *site, const json_t *records, usec downtime);
