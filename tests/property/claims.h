/* The promises about operations. A claim follows one operation on one projector. */
#pragma once

#include "world.h"

void claims_init(void);
/* Call as soon as the operation has been accepted. The sender is a number below SENDERS. */
void claims_follow(struct operation *operation, size_t position, size_t sender);
void claims_hear(const struct hearing *hearing);
/* So much time has passed. `crowded` is whether other clients have been using the line. */
void claims_tick(usec span, bool crowded);
/* One of the pending operations, or NULL. */
struct operation *claims_pick(size_t number);
/* Cancels it, and remembers that. */
void claims_cancel(struct operation *operation);
bool claims_are_pending(void);
/* Call before the daemon is stopped, reloaded or killed, and with false afterwards. */
void claims_expect_end(bool expected);
/* For the site's watcher. */
void claims_on_operation(void *data, const struct operation *operation);
