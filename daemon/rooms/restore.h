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

/* Checks `body` as restore_start() does, and returns by name what each setting would read as after
 * the restore. Returns NULL with an error if a restore would refuse it. */
json_t *restore_preview(const struct model *model, const json_t *body, struct error *error);
/* Compares the result of restore_preview() with a backup that has just been made. The caller owns
 * the result: {"input":...,"differences":{NAME:{"saved":...,"current":...}}}. */
json_t *restore_compare(json_t *expected, const json_t *present);
