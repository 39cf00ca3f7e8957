/* An operation as the JSON that clients get. */
#pragma once

#include "control/wanted/operation.h"

extern const char *const operation_state_names[], *const waiting_names[];
extern const char *const subject_kind_names[]; /* ends with NULL */

/* `extra` has more members for it, or is NULL. The caller frees the text. */
char *operation_to_text(const struct operation *operation, json_t *extra);
