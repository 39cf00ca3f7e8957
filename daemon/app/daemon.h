/* The running daemon: its loop, its signals, and reloading. */
#pragma once

#include "config/config.h"

/* Takes over the configuration, and runs until told to stop. path is what a reload reads, or NULL
 * if there is no file. Returns false if it could not start, having logged why. */
bool daemon_run(struct config *config, const char *path);
