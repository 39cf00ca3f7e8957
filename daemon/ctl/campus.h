/* Several daemons, from --url and --url-file, all asked at once. */
#pragma once

#include "ctl/commands.h"

/* Adds the states of the projectors that the job names to `states`, each with its "daemon", and
 * {"daemon":...,"error":{"message":...}} to `failures` for each daemon that gave none. It fails if
 * any did not, or if no daemon knows one of the names; what the others gave is there all the same.
 */
bool list_states_of_daemons(const struct cli *cli, json_t *states, json_t *failures);
