/* Starts an operation in the daemon, waits for it to end, and prints the outcome. The wait is a
 * series of short long-polls, between which the reason for the wait is printed and Ctrl-C is
 * noticed. */
#pragma once

#include "ctl/commands.h"

/* Posts `body`, taking over the caller's reference, and waits as --wait and --no-wait say.
 * Ctrl-C cancels the operation. Returns true if the operation is done, or still pending under
 * --no-wait. */
bool operation_run(const struct cli *cli, struct path path, json_t *body);
/* Like operation_run, but with one operation for each projector that a pattern has matched. All
 * are started before any is waited for, and a refusal for one projector does not stop the
 * others. The caller keeps its reference to `body`. */
bool operation_run_each(const struct cli *cli, const json_t *subject, json_t *body);
/* Writes to the projector, group or pattern that the first argument names, on each daemon that has
 * it, and prints a row for each projector. The caller keeps its reference to `body`. */
bool operation_run_on_campus(const struct cli *cli, json_t *body);
/* True if the user pressed Ctrl-C while an operation was being started or waited for. */
bool operation_was_interrupted(void);
