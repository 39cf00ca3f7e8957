/* The likeliest cause of a projector's trouble, for whoever has to climb the ladder. */
#pragma once

#include "control/known/state.h"

/* One plain sentence, or NULL while all is well. */
const char *state_hint(const struct state *state);
/* Puts it, if there is one, behind the message. */
void hint_add_to_error(const struct state *state, struct error *error);
