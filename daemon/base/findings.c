#include "base/findings.h"

#include "base/log.h"
#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* After the last of the same file that is not on a later line. */
static size_t position_for(const struct findings *findings, const char *message)
{
    size_t length = strcspn(message, ":"), position = findings->count;
    for (size_t i = 0; message[length] && i < findings->count; i++) {
        const char *other = findings->at[i].message;
        if (strncmp(other, message, length + 1) != 0)
            continue;
        if (strtol(other + length + 1, NULL, 10) > strtol(message + length + 1, NULL, 10))
            return i;
        position = i + 1;
    }
    return position;
}

bool findings_have(const struct findings *findings, const char *message)
{
    for (size_t i = 0; i < findings->count; i++) {
        if (text_equal(findings->at[i].message, message))
            return true;
    }
    return false;
}

static bool takes(const struct findings *findings, enum finding_kind kind, const char *message)
{
    if (findings_have(findings, message))
        return false;
    return kind == FINDING_MISTAKE ? !findings_are_full(findings)
                                   : findings->count - findings->mistakes < FINDINGS_MAX;
}

void findings_add(struct findings *findings, enum finding_kind kind, const char *format, ...)
{
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    text_sanitize(message);
    if (!takes(findings, kind, message))
        return;
    size_t position = position_for(findings, message);
    findings->at = xrealloc(findings->at, (findings->count + 1) * sizeof(*findings->at));
    struct findings_entry *finding = &findings->at[position];
    memmove(finding + 1, finding, (findings->count++ - position) * sizeof(*finding));
    *finding = (struct findings_entry){kind, xstrdup(message)};
    findings->mistakes += kind == FINDING_MISTAKE;
}

void findings_finish(struct findings *findings)
{
    for (size_t i = 0; i < findings->count; i++)
        free(findings->at[i].message);
    free(findings->at);
    *findings = (struct findings){0};
}

bool findings_are_full(const struct findings *findings)
{
    return findings->mistakes >= FINDINGS_MAX;
}

struct error findings_first_mistake(const struct findings *findings)
{
    struct error error = {ERROR_NONE};
    for (size_t i = 0; i < findings->count && error.code == ERROR_NONE; i++) {
        if (findings->at[i].kind == FINDING_MISTAKE)
            error_set(&error, ERROR_BAD_REQUEST, "%s", findings->at[i].message);
    }
    return error;
}

void findings_log(const struct findings *findings, const char *prefix)
{
    for (size_t i = 0; i < findings->count; i++) {
        if (findings->at[i].kind == FINDING_MISTAKE)
            log_error("%s%s", prefix, findings->at[i].message);
        else
            log_warning("%s", findings->at[i].message);
    }
}
