#include "base/diagnostics.h"

#include "base/log.h"
#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Returns where a message belongs: before the first message of the same file that has a later line,
 * or else after that file's last message. A new file goes at the end. */
static size_t insert_position(const struct diagnostics *diagnostics, const char *message)
{
    size_t length = strcspn(message, ":"), position = diagnostics->count;
    for (size_t i = 0; message[length] && i < diagnostics->count; i++) {
        const char *other = diagnostics->at[i].message;
        if (strncmp(other, message, length + 1) != 0)
            continue;
        if (strtol(other + length + 1, NULL, 10) > strtol(message + length + 1, NULL, 10))
            return i;
        position = i + 1;
    }
    return position;
}

bool diagnostics_contain(const struct diagnostics *diagnostics, const char *message)
{
    for (size_t i = 0; i < diagnostics->count; i++) {
        if (text_equal(diagnostics->at[i].message, message))
            return true;
    }
    return false;
}

static bool should_add(const struct diagnostics *diagnostics, enum diagnostic_kind kind,
                       const char *message)
{
    if (diagnostics_contain(diagnostics, message))
        return false;
    return kind == DIAGNOSTIC_MISTAKE
               ? !diagnostics_are_full(diagnostics)
               : diagnostics->count - diagnostics->mistakes < DIAGNOSTICS_MAX;
}

void diagnostics_add(struct diagnostics *diagnostics, enum diagnostic_kind kind, const char *format,
                     ...)
{
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    text_sanitize(message);
    if (!should_add(diagnostics, kind, message))
        return;
    size_t position = insert_position(diagnostics, message);
    diagnostics->at =
        xrealloc(diagnostics->at, (diagnostics->count + 1) * sizeof(*diagnostics->at));
    struct diagnostic *entry = &diagnostics->at[position];
    memmove(entry + 1, entry, (diagnostics->count++ - position) * sizeof(*entry));
    *entry = (struct diagnostic){kind, xstrdup(message)};
    diagnostics->mistakes += kind == DIAGNOSTIC_MISTAKE;
}

void diagnostics_finish(struct diagnostics *diagnostics)
{
    for (size_t i = 0; i < diagnostics->count; i++)
        free(diagnostics->at[i].message);
    free(diagnostics->at);
    *diagnostics = (struct diagnostics){0};
}

bool diagnostics_are_full(const struct diagnostics *diagnostics)
{
    return diagnostics->mistakes >= DIAGNOSTICS_MAX;
}

struct error diagnostics_first_mistake(const struct diagnostics *diagnostics)
{
    struct error error = {ERROR_NONE};
    for (size_t i = 0; i < diagnostics->count && error.code == ERROR_NONE; i++) {
        if (diagnostics->at[i].kind == DIAGNOSTIC_MISTAKE)
            error_set(&error, ERROR_BAD_REQUEST, "%s", diagnostics->at[i].message);
    }
    return error;
}

void diagnostics_log(const struct diagnostics *diagnostics, const char *prefix)
{
    for (size_t i = 0; i < diagnostics->count; i++) {
        if (diagnostics->at[i].kind == DIAGNOSTIC_MISTAKE)
            log_error("%s%s", prefix, diagnostics->at[i].message);
        else
            log_warning("%s", diagnostics->at[i].message);
    }
}
