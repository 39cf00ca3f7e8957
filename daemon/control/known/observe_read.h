/* What the state learns from a read. Private to observe.c. */
#pragma once

#include "bus/exchange.h"
#include "control/known/state.h"

/* The command must be one that the model knows. Returns whether a value came and was believed. */
bool observe_read(struct state *state, const struct exchange *exchange);
/* Whether a value changes by itself from one reading to the next. */
bool control_drifts(const struct control *control);
