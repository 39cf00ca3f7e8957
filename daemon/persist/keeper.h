/* Keeps in the store what a restart must not lose, and brings it back at the start: what is known
 * of each projector, pending operations, and the outcomes of those that have ended. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct keeper;

/* Call before the loop runs. The site and the store must outlive it. */
struct keeper *keeper_create(struct site *site, struct store *store);
/* Takes up the last run's operations. Call once all who want to hear of them are watching. */
void keeper_resume(struct keeper *keeper);
/* NULL is ignored. */
void keeper_destroy(struct keeper *keeper);
