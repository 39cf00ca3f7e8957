#include "bus/spill.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

enum {
    HEAD = FRAME_MAX / 2, /* the bytes that stay before the gap */
    DOTS = 3,             /* that mark it */
};

void spill_clear(struct spill *spill)
{
    free(spill->whole);
    *spill = (struct spill){0};
}

static void add(struct long_frame *whole, const char *bytes, size_t size)
{
    memcpy(whole->bytes + whole->size, bytes, size);
    whole->size += size;
}

/* Any other byte may be a delimiter or damage, which the protocol must see. */
static bool is_printable(const char *bytes, size_t size)
{
    while (size > 0 && bytes[size - 1] >= ' ' && bytes[size - 1] <= '~')
        size--;
    return size == 0;
}

void spill_make_room(struct spill *spill, struct framer *framer)
{
    struct frame *pending = &framer->pending;
    if (pending->size < FRAME_MAX || framer->skipping || spill->phase == SPILL_KEPT ||
        !is_printable(pending->bytes + HEAD, 1 + DOTS))
        return;
    if (spill->phase != SPILL_GROWING) {
        spill_clear(spill);
        *spill = (struct spill){SPILL_GROWING, xcalloc(1, sizeof(*spill->whole))};
        add(spill->whole, pending->bytes, HEAD);
    }
    if (spill->whole->size < LONG_FRAME_MAX)
        add(spill->whole, pending->bytes + HEAD, 1);
    pending->size--;
    memmove(pending->bytes + HEAD, pending->bytes + HEAD + 1, pending->size - HEAD);
}

enum cut_kind spill_note_cut(struct spill *spill, struct framer *framer, enum cut_kind kind,
                             struct frame *frame)
{
    if (spill->phase == SPILL_COMPLETE)
        spill_clear(spill);
    if (spill->phase != SPILL_GROWING)
        return kind;
    if (frame->size <= HEAD + DOTS) {
        framer->pending.size = 0; /* it has the gap in it, and must not pass for a whole frame */
    } else if (kind == CUT_FRAME && spill->whole->size + frame->size - HEAD <= LONG_FRAME_MAX) {
        add(spill->whole, frame->bytes + HEAD, frame->size - HEAD);
        memset(frame->bytes + HEAD, '.', DOTS);
        spill->phase = SPILL_COMPLETE;
        return kind;
    }
    spill_clear(spill);
    return kind == CUT_FRAME ? CUT_TOO_LONG : kind;
}

void spill_keep(struct spill *spill)
{
    if (spill->phase == SPILL_COMPLETE)
        spill->phase = SPILL_KEPT;
    else
        spill_clear(spill);
}

size_t spill_count_arrived(const struct spill *spill, const struct framer *framer)
{
    return framer->pending.size + (spill->phase == SPILL_GROWING ? spill->whole->size - HEAD : 0);
}

const struct long_frame *spill_kept(const struct spill *spill)
{
    return spill->phase == SPILL_KEPT ? spill->whole : NULL;
}
