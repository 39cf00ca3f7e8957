/* The life of the running daemon: start-up, the event loop, reloading on SIGHUP, and an orderly
 * stop on SIGTERM or SIGINT. */
#pragma once

#include "config/config.h"

/* Blocks SIGHUP, so that a reload that is requested during start-up waits until the daemon runs
 * instead of ending the process. Call this before loading the configuration. */
void daemon_defer_reloads(void);
/* Takes ownership of the configuration, and runs until a signal stops the daemon. path is the
 * file that a reload reads, or NULL for the demo. Returns false, after logging the reason, if
 * the daemon could not start. */
bool daemon_run(struct config *config, const char *path);
