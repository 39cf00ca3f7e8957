/* Lets a text reply of up to LONG_FRAME_MAX bytes pass through a framer that holds only
 * FRAME_MAX. An Epson's list of sources can be that long, and a raw client must get all of it.
 *
 * While the reply arrives, bytes are moved out of the middle of the framer's buffer and
 * collected here. The protocol and the trace therefore see an abridged frame, such as
 * "ERRS1=NNN...NNN", whose two ends are enough to cut and judge it. A zeroed struct is empty and
 * owns no memory. */
#pragma once

#include "protocol/frame.h"

enum long_reply_phase {
    LONG_REPLY_EMPTY,
    LONG_REPLY_GROWING,  /* The frame that is arriving has lost part of its middle. */
    LONG_REPLY_COMPLETE, /* The frame that was cut last is abridged. */
    LONG_REPLY_KEPT,     /* That frame has been chosen as the reply. */
};

struct long_reply {
    enum long_reply_phase phase;
    struct long_frame *whole;
};

/* Frees the collected bytes, and leaves the struct empty. */
void long_reply_clear(struct long_reply *long_reply);
/* Call before each framer_push(). If the framer is full, moves one byte out of its middle. Input
 * that is not printable text is left to overflow the framer. */
void long_reply_make_room(struct long_reply *long_reply, struct framer *framer);
/* Call with each result of framer_take(). Marks the gap in an abridged frame with dots. Returns
 * the kind to use instead, which is CUT_TOO_LONG for a frame beyond LONG_FRAME_MAX. */
enum cut_kind long_reply_note_cut(struct long_reply *long_reply, struct framer *framer,
                                  enum cut_kind kind, struct frame *frame);
/* Call when the frame that was cut last becomes the reply. Drops any long reply kept earlier. */
void long_reply_keep(struct long_reply *long_reply);

/* How many bytes of the current frame have arrived. The count stops growing when the buffer is
 * full. */
size_t long_reply_count_arrived(const struct long_reply *long_reply, const struct framer *framer);
/* The complete reply if the chosen reply is abridged, or else NULL. The struct still owns the
 * result. */
const struct long_frame *long_reply_kept(const struct long_reply *long_reply);
