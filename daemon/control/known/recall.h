/* What cannot be read again from a projector, kept across a restart or a loss of contact. */
#pragma once

#include "control/known/state.h"

/* How long assumed values are good for without contact. */
#define RECALL_TIME SECONDS(300)

/* All that is worth keeping. It changes only when the projector does. The caller owns it. */
json_t *state_remember(const struct state *state);
/* For a new state. `away` is how long ago it was remembered, or NEVER. Whatever does not suit the
 * model is passed over. */
void state_recall(struct state *state, const json_t *remembered, usec away, usec now);

/* Call before contact is lost: sets the assumed values aside. */
void state_set_aside(struct state *state, usec now);
/* Call when there is a status again: brings them back if the projector is still on. */
void state_take_back(struct state *state, usec now);
