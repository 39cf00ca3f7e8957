/* The log. Each call writes one line to stderr. If stderr is systemd's journal, the line starts
 * with a syslog priority; otherwise it starts with the time and the level. */
#pragma once

#include "base/alloc.h"

#include <stdbool.h>

enum log_level {
    LOG_LEVEL_ERROR,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_INFO,
    LOG_LEVEL_DEBUG,
};

extern const char *const log_level_names[];

/* Sets the most detailed level to log. Nothing is logged before the first call. */
void log_init(enum log_level level);
/* Whether lines of this level are logged, for a caller whose line takes work to make. */
bool log_is_enabled(enum log_level level);
/* Control characters are replaced with "?", so that text from a client cannot forge a line of the
 * log. */
void log_write(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);

#define log_error(...) log_write(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_write(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_write(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_write(LOG_LEVEL_DEBUG, __VA_ARGS__)
