/* A projector's state as the JSON that clients get. The text is cached, since clients ask for it
 * far more often than it changes. */
#pragma once

#include "control/projector.h"

/* Every reason that the state's "attention" can list. Ends with NULL. */
extern const char *const attention_names[];
/* Returns a bit for each of those reasons that applies, by its place in the list. */
unsigned projector_attention(const struct projector *projector);

/* Builds the JSON anew. The caller owns it. */
json_t *state_json_build(const struct projector *projector);
/* The same as compact text. The text is valid only until the state changes, so use it at once. */
const char *state_json_text(struct projector *projector);
/* The text as it was last built, which takes no work. Any change since is yet to be delivered as an
 * event. */
const char *state_json_last_text(struct projector *projector);
void state_json_invalidate(struct projector *projector);
/* Whether anything but updated_at has changed since the last call. */
bool state_json_take_change(struct projector *projector);
