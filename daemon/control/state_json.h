/* A projector's state as clients see it. */
#pragma once

#include "control/projector.h"

/* The caller owns it. */
json_t *state_json_build(const struct projector *projector);
/* The same as compact text, which is kept until the state changes: use it at once. */
const char *state_json_text(struct projector *projector);
/* That text as it was last made, which takes no work. What has changed since is yet to be
 * announced. */
const char *state_json_last_text(struct projector *projector);
void state_json_invalidate(struct projector *projector);
/* Whether anything but updated_at has changed since this was last asked. */
bool state_json_take_change(struct projector *projector);

/* "on (input2), faults: lamp", for the log. The caller frees it. */
char *state_summary(const struct projector *projector);
