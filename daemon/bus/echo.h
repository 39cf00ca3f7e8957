/* Finds our own frame among the bytes that come back, as on two-wire RS-485. Bytes are held back
 * for as long as they may be it. A zeroed filter expects nothing. */
#pragma once

#include "protocol/frame.h"

struct echo {
    struct frame sent; /* empty once it has come back, or something else has come */
    size_t held;
};

enum echo_verdict {
    ECHO_HELD,
    ECHO_WHOLE, /* `released` has the whole frame */
    ECHO_OTHER, /* `released` has what was held, and this byte */
};

void echo_expect(struct echo *echo, const struct frame *sent);
enum echo_verdict echo_filter(struct echo *echo, char byte, struct frame *released);
/* Gives what is held, and expects nothing more. */
void echo_flush(struct echo *echo, struct frame *released);
