/* A projector or a group. No id is both, so a command takes either. */
#pragma once

#include "ctl/commands.h"

/* The daemon's description of it, for the caller to own; or NULL. */
json_t *subject_find(const struct job *job, const char *id);
/* The same, but a group is a failure. */
json_t *subject_find_projector(const struct job *job, const char *id);

bool subject_is_group(const json_t *subject);
/* "projectors" or "groups", as in a path. */
const char *subject_collection(const json_t *subject);
/* The states of its projectors, as a list for the caller to own. */
json_t *subject_projectors(json_t *subject);
