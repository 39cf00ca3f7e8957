/* Operations that outlive the daemon: what is kept of one, and how it goes on after a restart. */
#pragma once

#include "control/site.h"

/* It holds no PIN. The caller owns it. */
json_t *operation_remember(const struct operation *operation);

/* Takes up the operations of an earlier run, by id. Each goes on with the values that it had yet to
 * set, or fails if that cannot be. The watchers hear of each, or of its rest, and of a member that
 * had ended through its group. `away` is how long the daemon was gone, or NEVER. */
void site_resume(struct site *site, const json_t *remembered, usec away);
