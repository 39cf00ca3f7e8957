#include "protocol/framer.h"

#include <string.h>

void framer_push(struct framer *framer, char byte)
{
    frame_add(&framer->pending, &byte, 1);
}

static void take_front(struct frame *pending, size_t size, struct frame *frame)
{
    frame->size = size;
    memcpy(frame->bytes, pending->bytes, size);
    pending->size -= size;
    memmove(pending->bytes, pending->bytes + size, pending->size);
}

/* While it skips, one byte is kept back, so that the cutter sees a frame that has begun. */
static enum cut_kind overflow(struct framer *framer, struct frame *frame)
{
    bool was_skipping = framer->skipping;
    *frame = framer->pending;
    framer->pending.size = 1;
    framer->skipping = true;
    return was_skipping ? CUT_MORE : CUT_TOO_LONG;
}

enum cut_kind framer_take(struct framer *framer, cutter *cut, struct frame *frame)
{
    while (framer->pending.size > 0) {
        struct cut found = cut(&framer->pending);
        if (found.kind == CUT_MORE)
            return framer->pending.size > FRAME_MAX ? overflow(framer, frame) : CUT_MORE;
        bool was_skipping = framer->skipping;
        take_front(&framer->pending, found.size, frame);
        framer->skipping = false;
        if (found.kind != CUT_FILLER && !was_skipping)
            return found.kind;
    }
    return CUT_MORE;
}
