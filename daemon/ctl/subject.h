/* A projector or a group. No id is both, so a command takes either. A pattern is described as a
 * group of the projectors that it matches. */
#pragma once

#include "ctl/commands.h"

/* The daemon's description of it, for the caller to own; or NULL. */
json_t *subject_find(const struct cli *cli, const char *id);
/* The same, but a group is a failure. */
json_t *subject_find_projector(const struct cli *cli, const char *id);

/* The states of all that the job's arguments name, each once, or of every projector if it has none.
 * An unknown name is a failure unless `found` is given, which gains the known ones as keys. The
 * caller owns the list. */
json_t *subject_list_states(const struct cli *cli, json_t *found);

bool subject_is_group(const json_t *subject);
/* "projectors" or "groups", as in a path. */
const char *subject_collection(const json_t *subject);
/* The states of its projectors, as a list for the caller to own. */
json_t *subject_projectors(json_t *subject);

/* {"controls":{...},...} for the caller to own, or NULL. A group has the controls that all its
 * members have, as the first of them describes them. */
json_t *subject_get_capabilities(const struct cli *cli, const char *id);

/* The use is "get", "set", "step", "do", "hold" or "admin". */
bool control_has_use(const json_t *control, const char *use);
