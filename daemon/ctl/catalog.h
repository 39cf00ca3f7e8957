/* The controls that a projector or a group has, and what can be done with each. */
#pragma once

#include "ctl/commands.h"

/* {"controls":{...},...} for the caller to own, or NULL. A group has the controls that all its
 * members have, as the first of them describes them. */
json_t *subject_get_capabilities(const struct cli *cli, const char *id);

/* The use is "get", "set", "step", "do", "hold" or "admin". */
bool control_has_use(const json_t *control, const char *use);
