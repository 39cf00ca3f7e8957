#include "bus/echo.h"

/* The echo of a single byte cannot be told from a part of the reply. */
void echo_expect(struct echo *echo, const struct frame *sent)
{
    *echo = sent->size > 1 ? (struct echo){*sent} : (struct echo){0};
}

void echo_flush(struct echo *echo, struct frame *released)
{
    released->size = 0;
    frame_add(released, echo->sent.bytes, echo->held);
    echo->sent.size = echo->held = 0;
}

/* A stray byte before the echo, such as the end of an earlier reply, does not end the wait. */
enum echo_verdict echo_filter(struct echo *echo, char byte, struct frame *released)
{
    bool matches = echo->held < echo->sent.size && byte == echo->sent.bytes[echo->held];
    if (matches && ++echo->held < echo->sent.size)
        return ECHO_HELD;
    released->size = 0;
    if (echo->held > 0)
        echo_flush(echo, released);
    if (matches)
        return ECHO_WHOLE;
    frame_add(released, &byte, 1);
    return ECHO_OTHER;
}
