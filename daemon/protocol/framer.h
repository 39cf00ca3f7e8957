/* Cuts a byte stream into frames, in bounded memory. A zeroed framer is ready for use. */
#pragma once

#include "protocol/wire.h"

enum framer_result {
    FRAMER_MORE,
    FRAMER_FRAME,    /* text holds it, until the next byte */
    FRAMER_TOO_LONG, /* said once; text holds its start, and the rest of the line is dropped */
};

struct framer {
    char text[FRAME_MAX + 1];
    size_t length;
    bool skipping;
};

/* For what a projector sends: CR ends a frame; LF, NUL and empty frames are dropped. */
enum framer_result framer_push_reply(struct framer *framer, char byte);
/* For what a client sends: LF ends a frame too, and trailing spaces are dropped. */
enum framer_result framer_push_request(struct framer *framer, char byte);

static inline bool framer_is_midway(const struct framer *framer)
{
    return framer->length > 0 || framer->skipping;
}
