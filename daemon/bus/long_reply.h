/* Lets a reply that is too long for a frame pass through the framer. Its middle is taken out as it
 * arrives, so all else sees an abridged frame, "ERRS1=NNN...NNN", and the whole is kept here. A
 * zeroed long_reply is empty, and holds no memory. */
#pragma once

#include "protocol/frame.h"

enum long_reply_phase {
    LONG_REPLY_EMPTY,
    LONG_REPLY_GROWING,  /* the framer's pending bytes lack their middle */
    LONG_REPLY_COMPLETE, /* the frame that was cut last is abridged */
    LONG_REPLY_KEPT,     /* as the reply */
};

struct long_reply {
    enum long_reply_phase phase;
    struct long_frame *whole;
};

void long_reply_clear(struct long_reply *long_reply);
/* Call before each push. What is not text is left to overflow the framer. */
void long_reply_make_room(struct long_reply *long_reply, struct framer *framer);
/* Call with all that is taken from the framer. Returns its kind, which is CUT_TOO_LONG for a
 * frame beyond LONG_FRAME_MAX. */
enum cut_kind long_reply_note_cut(struct long_reply *long_reply, struct framer *framer,
                                  enum cut_kind kind, struct frame *frame);
/* The frame that was cut last is the reply, in place of any before it. */
void long_reply_keep(struct long_reply *long_reply);

/* How many bytes have come of the frame that is arriving; it stops counting when full. */
size_t long_reply_count_arrived(const struct long_reply *long_reply, const struct framer *framer);
/* The whole of the reply if that is abridged, or NULL. */
const struct long_frame *long_reply_kept(const struct long_reply *long_reply);
