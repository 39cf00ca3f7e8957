/* The mistakes and warnings that one reading of some files has found. A zeroed list is empty. */
#pragma once

#include "base/error.h"

enum finding_kind {
    FINDING_WARNING, /* the files still load */
    FINDING_MISTAKE,
};

struct findings_entry {
    enum finding_kind kind;
    char *message; /* it starts with "FILE:LINE: ", or with the file alone */
};

enum {
    FINDINGS_MAX = 100 /* of each kind */
};

struct findings {
    struct findings_entry *at; /* each file's together, by line */
    size_t count, mistakes;
};

/* Leaves out a message that is there already, and those beyond FINDINGS_MAX. */
void findings_add(struct findings *findings, enum finding_kind kind, const char *format, ...)
    PRINTF_LIKE(3, 4);
void findings_finish(struct findings *findings);

bool findings_have(const struct findings *findings, const char *message);
/* Whether there are so many mistakes that there is no use in reading on. */
bool findings_are_full(const struct findings *findings);
/* ERROR_NONE if there is no mistake. */
struct error findings_first_mistake(const struct findings *findings);
/* Logs each at its level, the mistakes after the prefix. */
void findings_log(const struct findings *findings, const char *prefix);
