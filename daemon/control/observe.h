/* How the state learns from every exchange with its projector, whoever asked. */
#pragma once

#include "bus/exchange.h"
#include "control/state.h"

/* Returns whether it was a write that the projector took: it accepted it, and nothing that is known
 * says that it ignored it. */
bool state_observe(struct state *state, const struct exchange *exchange);
/* Whether the answer to a read would change what is shown. */
bool state_is_news(const struct state *state, const struct exchange *exchange);

/* A list that takes one read for each item. */

/* The first piece that is needed and has been neither read nor refused since this time, or NULL. */
const struct control *list_items_find_missing(const struct state *state,
                                              const struct control *whole, usec since);
