/* Collects the mistakes and warnings that are found while reading configuration or model files, so
 * that the user sees all of them at once and in the order of their lines. A zeroed struct
 * diagnostics is an empty list. */
#pragma once

#include "base/error.h"

enum diagnostic_kind {
    DIAGNOSTIC_WARNING, /* the files still load */
    DIAGNOSTIC_MISTAKE,
};

struct diagnostic {
    enum diagnostic_kind kind;
    char *message; /* starts with "FILE:LINE: ", or with the file's name alone */
};

enum {
    DIAGNOSTICS_MAX = 100 /* of each kind */
};

struct diagnostics {
    struct diagnostic *at; /* grouped by file, and sorted by line within a file */
    size_t count, mistakes;
};

/* Ignores a message that is already in the list, and any beyond DIAGNOSTICS_MAX of its kind. */
void diagnostics_add(struct diagnostics *diagnostics, enum diagnostic_kind kind, const char *format,
                     ...) PRINTF_LIKE(3, 4);
void diagnostics_finish(struct diagnostics *diagnostics);

bool diagnostics_contain(const struct diagnostics *diagnostics, const char *message);
/* True once the list takes no more mistakes, so that there is no use in reading further. */
bool diagnostics_are_full(const struct diagnostics *diagnostics);
/* Returns the first mistake as an error, whose code is ERROR_NONE if there are no mistakes. */
struct error diagnostics_first_mistake(const struct diagnostics *diagnostics);
/* Logs warnings as warnings, and mistakes as errors that start with `prefix`. */
void diagnostics_log(const struct diagnostics *diagnostics, const char *prefix);
