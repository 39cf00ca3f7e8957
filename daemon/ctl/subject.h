/* Looks up the subject of a command, which is what its ID argument names: a projector, a group,
 * or a pattern such as 'b1-*'. A projector and a group never share an id. A pattern is presented
 * as a group of the projectors that it matches.
 *
 * The caller owns every JSON result. A NULL result means that cli->failure has been set. */
#pragma once

#include "ctl/commands.h"

/* Returns a projector's state, or a group with its "members" and "projectors". */
json_t *subject_find(const struct cli *cli, const char *id);
/* Like subject_find, but fails if the id is a group or a pattern. */
json_t *subject_find_projector(const struct cli *cli, const char *id);

/* Returns the states of the projectors that the command's arguments name, without duplicates, or
 * of all projectors if there are no arguments. If `found` is NULL, an unknown name is a failure.
 * Otherwise unknown names are skipped, and each known name is added to `found` as a key. */
json_t *subject_list_states(const struct cli *cli, json_t *found);

bool subject_is_group(const json_t *subject);
/* Returns "projectors" or "groups", for use in an API path. */
const char *subject_collection(const json_t *subject);
/* Returns a list of the states of the subject's projectors. */
json_t *subject_projectors(json_t *subject);

/* Returns the subject's capabilities, as {"controls":{...},...}. A group has the controls that
 * all its members have, described as they are for the first member. */
json_t *subject_get_capabilities(const struct cli *cli, const char *id);

/* True if the control can be used in this way: "get", "set", "step", "do", "hold" or "admin". */
bool control_has_use(const json_t *control, const char *use);
