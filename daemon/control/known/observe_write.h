/* What the state learns from a write that was not refused. Private to observe.c. */
#pragma once

#include "bus/exchange.h"
#include "control/known/state.h"

/* Returns whether the projector took it. */
bool observe_write(struct state *state, const struct exchange *exchange);
