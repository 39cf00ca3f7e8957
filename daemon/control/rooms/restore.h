/* Brings a projector back to a backup, as one operation.
 *
 * It reads each setting, and writes those that differ. One setting may disturb another, as an image
 * mode does contrast, so a pass that wrote anything is followed by another. A setting that fails is
 * named, and the rest go on. What it changed for a while it puts back, however it ends. */
#pragma once

#include "control/projector.h"

/* `body` is what a backup gave. NULL means that nothing was done. The site owns the operation,
 * whose details are `progress`, `changed` and `not_set`. */
struct operation *restore_start(struct projector *projector, const json_t *body, const char *sender,
                                enum role role, struct error *error);
/* Ends the projector's restore, if it has one, with this error. What it owes is with the driver
 * when this returns. */
void restore_stop(struct projector *projector, const struct error *error);
/* The values that it has yet to put back, as an object for the caller to own. */
json_t *restore_owed(const struct projector *projector);
