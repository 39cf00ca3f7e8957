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
