/* How the state learns from every exchange with its projector, whoever asked. */
#pragma once

#include "bus/exchange.h"
#include "control/state.h"

/* Updates the state from an exchange. Returns true if the exchange was a write that the projector
 * took: it was acknowledged, and nothing known says that the projector ignored it. */
bool state_observe(struct state *state, const struct exchange *exchange);
/* The projector is carrying out this slow write, and will answer only when it is done. Returns
 * whether that changes the power. */
bool state_observe_working(struct state *state, const struct exchange *exchange);
/* A slow write that had timed out has been acknowledged after all. */
void state_observe_late_acknowledgement(struct state *state, const struct command *command);
/* Whether the reply to a read would change a polled value. Values that drift, such as temperatures,
 * do not count. */
bool state_would_change(const struct state *state, const struct exchange *exchange);

/* Some lists, such as lamp hours, take one read for each item. Returns the first such read that has
 * been neither answered nor refused since this time, or NULL. */
const struct control *list_items_find_missing(const struct state *state,
                                              const struct control *whole, usec since);
