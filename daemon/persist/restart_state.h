/* Keeps in the store what a restart must not lose, and brings it back at the start: what is known
 * of each projector, pending operations, and the outcomes of those that have ended. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct restart_state;

/* Call before the loop runs. The site and the store must outlive it. */
struct restart_state *restart_state_create(struct site *site, struct store *store);
/* Takes up the last run's operations. Call once all who want to hear of them are watching. */
void restart_state_resume(struct restart_state *restart);
/* NULL is ignored. */
void restart_state_destroy(struct restart_state *restart);

/* Operations that outlive the daemon: what is kept of one, and how it goes on after a restart. */

/* It holds no PIN. The caller owns it. */
json_t *operation_serialize(const struct operation *operation);

/* Takes up the operations of an earlier run, by id. Each goes on with the values that it had yet to
 * set, or fails if that cannot be. The watchers hear of each, or of its rest, and of a member that
 * had ended through its group. `away` is how long the daemon was gone, or NEVER. */
void operations_resume(struct site *site, const json_t *records, usec away);
