/* Cuts a byte stream into frames, in bounded memory, wherever a protocol says. A zeroed framer is
 * ready for use. */
#pragma once

#include "protocol/frame.h"

enum cut_kind {
    CUT_MORE, /* it cannot tell yet */
    CUT_FRAME,
    CUT_FILLER,   /* bytes between frames that mean nothing */
    CUT_NOISE,    /* bytes that are no frame */
    CUT_TOO_LONG, /* the framer's own: the start of a frame, whose rest is dropped */
};

struct cut {
    enum cut_kind kind;
    size_t size; /* from the start; at least 1 unless the kind is CUT_MORE */
};

/* Says what the pending bytes start with. It is asked after every byte that is added and after
 * every cut, never with none, and may tidy them. */
typedef struct cut cutter(struct frame *pending);

struct framer {
    struct frame pending;
    bool skipping;
};

/* Take all that there is before the next push. */
void framer_push(struct framer *framer, char byte);
/* Gives a frame, noise or the start of a frame that is too long, and CUT_MORE for nothing. */
enum cut_kind framer_take(struct framer *framer, cutter *cut, struct frame *frame);

static inline bool framer_is_midway(const struct framer *framer)
{
    return framer->pending.size > 0 || framer->skipping;
}
