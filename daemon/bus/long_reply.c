#include "bus/long_reply.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

enum {
    HEAD = FRAME_MAX / 2, /* How many bytes stay in the framer before the gap. */
    DOTS = 3,             /* How many dots mark the gap. */
};

void long_reply_clear(struct long_reply *long_reply)
{
    free(long_reply->whole);
    *long_reply = (struct long_reply){0};
}

static void append(struct long_frame *whole, const char *bytes, size_t size)
{
    memcpy(whole->bytes + whole->size, bytes, size);
    whole->size += size;
}

/* Only printable bytes may be moved out or overwritten. Any other byte may be a delimiter or
 * damage, which the protocol must see. */
static bool is_printable(const char *bytes, size_t size)
{
    while (size > 0 && bytes[size - 1] >= ' ' && bytes[size - 1] <= '~')
        size--;
    return size == 0;
}

void long_reply_make_room(struct long_reply *long_reply, struct framer *framer)
{
    struct frame *pending = &framer->pending;
    if (pending->size < FRAME_MAX || framer->skipping || long_reply->phase == LONG_REPLY_KEPT ||
        !is_printable(pending->bytes + HEAD, 1 + DOTS))
        return;
    if (long_reply->phase != LONG_REPLY_GROWING) {
        long_reply_clear(long_reply);
        *long_reply =
            (struct long_reply){LONG_REPLY_GROWING, xcalloc(1, sizeof(*long_reply->whole))};
        append(long_reply->whole, pending->bytes, HEAD);
    }
    if (long_reply->whole->size < LONG_FRAME_MAX)
        append(long_reply->whole, pending->bytes + HEAD, 1);
    pending->size--;
    memmove(pending->bytes + HEAD, pending->bytes + HEAD + 1, pending->size - HEAD);
}

enum cut_kind long_reply_note_cut(struct long_reply *long_reply, struct framer *framer,
                                  enum cut_kind kind, struct frame *frame)
{
    if (long_reply->phase == LONG_REPLY_COMPLETE)
        long_reply_clear(long_reply);
    if (long_reply->phase != LONG_REPLY_GROWING)
        return kind;
    if (frame->size <= HEAD + DOTS) {
        /* The cut fell before the gap, so the pending bytes contain the gap and must not be
         * taken for a whole frame. */
        framer->pending.size = 0;
    } else if (kind == CUT_FRAME &&
               long_reply->whole->size + frame->size - HEAD <= LONG_FRAME_MAX) {
        append(long_reply->whole, frame->bytes + HEAD, frame->size - HEAD);
        memset(frame->bytes + HEAD, '.', DOTS);
        long_reply->phase = LONG_REPLY_COMPLETE;
        return kind;
    }
    long_reply_clear(long_reply);
    return kind == CUT_FRAME ? CUT_TOO_LONG : kind;
}

void long_reply_keep(struct long_reply *long_reply)
{
    if (long_reply->phase == LONG_REPLY_COMPLETE)
        long_reply->phase = LONG_REPLY_KEPT;
    else
        long_reply_clear(long_reply);
}

size_t long_reply_count_arrived(const struct long_reply *long_reply, const struct framer *framer)
{
    return framer->pending.size +
           (long_reply->phase == LONG_REPLY_GROWING ? long_reply->whole->size - HEAD : 0);
}

const struct long_frame *long_reply_kept(const struct long_reply *long_reply)
{
    return long_reply->phase == LONG_REPLY_KEPT ? long_reply->whole : NULL;
}
