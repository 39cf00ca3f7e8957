#include "base/log.h"

#include "base/clock.h"
#include "base/text.h"

#include <event2/event.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

const char *const log_level_names[] = {"error", "warning", "info", "debug", NULL};

static int threshold = -1;
static bool to_journal;

/* systemd sets JOURNAL_STREAM to the device and inode of the journal's stream. A program whose
 * stderr is redirected still inherits the variable, so its presence alone proves nothing. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char identity[48];
    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(identity, sizeof(identity), "%ju:%ju", (uintmax_t)status.st_dev,
             (uintmax_t)status.st_ino);
    return strcmp(identity, stream) == 0;
}

static void log_for_libevent(int severity, const char *message)
{
    log_write(severity == EVENT_LOG_ERR ? LOG_LEVEL_ERROR : LOG_LEVEL_DEBUG, "%s", message);
}

void log_init(enum log_level level)
{
    threshold = (int)level;
    to_journal = stderr_is_journal();
    event_set_log_callback(log_for_libevent);
}

bool log_is_enabled(enum log_level level)
{
    return (int)level <= threshold;
}

void log_write(enum log_level level, const char *format, ...)
{
    static const int priorities[] = {LOG_ERR, LOG_WARNING, LOG_INFO, LOG_DEBUG};
    if (!log_is_enabled(level))
        return;

    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    text_sanitize(message);

    if (to_journal)
        fprintf(stderr, "<%d>%s\n", priorities[level], message);
    else
        fprintf(stderr, "%s %s: %s\n", timestamp_precise(wall_time()).text, log_level_names[level],
                message);
}
