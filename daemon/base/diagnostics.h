/* The mistakes and warnings that one reading of some files has found. A zeroed list is empty. */
#pragma once

#include "base/error.h"

enum diagnostic_kind {
    DIAGNOSTIC_WARNING, /* the files still load */
    DIAGNOSTIC_MISTAKE,
};

struct diagnostic {
    enum diagnostic_kind kind;
    char *message; /* it starts with "FILE:LINE: ", or with the file alone */
};

enum {
    DIAGNOSTICS_MAX = 100 /* of each kind */
};

struct diagnostics {
    struct diagnostic *at; /* each file's together, by line */
    size_t count, mistakes;
};

/* Leaves out a message that is there already, and those beyond DIAGNOSTICS_MAX. */
void diagnostics_add(struct diagnostics *diagnostics, enum diagnostic_kind kind, const char *format,
                     ...) PRINTF_LIKE(3, 4);
void diagnostics_finish(struct diagnostics *diagnostics);

bool diagnostics_contain(const struct diagnostics *diagnostics, const char *message);
/* Whether there are so many mistakes that there is no use in reading on. */
bool diagnostics_are_full(const struct diagnostics *diagnostics);
/* ERROR_NONE if there is no mistake. */
struct error diagnostics_first_mistake(const struct diagnostics *diagnostics);
/* Logs each at its level, the mistakes after the prefix. */
void diagnostics_log(const struct diagnostics *diagnostics, const char *prefix);
