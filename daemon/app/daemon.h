/* The running daemon: its loop, its signals, and reloading. */
#pragma once

#include "config/config.h"

/* From now on a SIGHUP waits for the daemon to run, instead of ending the program. */
void daemon_defer_reloads(void);
/* Takes over the configuration, and runs until told to stop. path is what a reload reads, or NULL
 * if there is no file. Returns false if it could not start, having logged why. */
bool daemon_run(struct config *config, const char *path);
