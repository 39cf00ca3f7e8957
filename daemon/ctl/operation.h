/* Sees an operation through, and reports on it. */
#pragma once

#include "ctl/commands.h"

/* Posts the body, which it takes over, and waits as the options say. Ctrl-C cancels the operation,
 * and operation_was_interrupted says so afterwards. */
bool operation_run(const struct cli *cli, struct path path, json_t *body);
/* The same for each projector that a pattern has matched. All are started before any is waited for,
 * and one that is refused does not stop the others. The body stays the caller's. */
bool operation_run_each(const struct cli *cli, const json_t *subject, json_t *body);
bool operation_was_interrupted(void);
