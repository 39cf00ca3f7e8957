/* A restore brings a projector back to a backup, as one operation. It reads each setting, and
 * writes those that differ. One setting may disturb another, as an image mode does the contrast, so
 * a pass that wrote anything is followed by another. A setting that fails is named in the result,
 * and the others go on. To write a setting, the restore may have to change a prerequisite for a
 * while; it puts that back however it ends. */
#pragma once

#include "control/projector.h"

/* `body` is what a backup gave. Returns NULL, and does nothing, if the restore cannot start. The
 * site owns the operation, whose JSON also has `progress`, `changed` and `not_set`. */
struct operation *restore_start(struct projector *projector, const json_t *body, const char *sender,
                                enum role role, struct error *error);
