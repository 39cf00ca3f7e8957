/* Why a command did not succeed, as a message and an exit status. */
#pragma once

#include "base/error.h"

/* Scripts depend on these numbers, and the man page lists them. */
enum exit_status {
    EXIT_DONE = 0,
    EXIT_UNEXPECTED = 1,
    EXIT_USAGE = 2,
    EXIT_UNREACHABLE = 3,
    EXIT_DENIED = 4,
    EXIT_UNKNOWN_NAME = 5,
    EXIT_WRONG_STATE = 6,
    EXIT_REJECTED = 7,
    EXIT_OFFLINE = 8,
    EXIT_BUSY = 9,
    EXIT_PENDING = 10,
    EXIT_DIFFERENT = 11,
};

/* A zeroed failure is none. */
struct failure {
    enum exit_status status;
    char message[1024];
    json_t *answer; /* the daemon's own words, for --json; or NULL */
};

/* Both replace what was there and return false, so that a failing function can end with them. */
bool failure_set(struct failure *failure, enum exit_status status, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* The answer is an error's body or a failed operation. It stays the caller's. */
bool failure_from_answer(struct failure *failure, json_t *answer);

void failure_clear(struct failure *failure);
