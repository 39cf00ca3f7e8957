/* Why a command did not succeed, as a message and an exit status. Functions record a failure and
 * return false or NULL; main.c prints the message once, just before the program exits. */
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

/* A zeroed struct means that nothing has failed. */
struct failure {
    enum exit_status status;
    char message[1024];
    json_t *answer; /* the daemon's error response, which --json prints; or NULL */
};

/* Replaces any earlier failure. Returns false, so that a failing function can end with this
 * call. The arguments may point into the earlier failure. */
bool failure_set(struct failure *failure, enum exit_status status, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Like failure_set, but takes the status and the message from the body of an error response or
 * from a failed operation. The caller keeps its reference to `answer`. */
bool failure_from_answer(struct failure *failure, json_t *answer);

void failure_clear(struct failure *failure);
