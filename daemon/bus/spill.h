/* Lets a reply that is too long for a frame pass through the framer. Its middle is taken out as it
 * arrives, so all else sees an abridged frame, "ERRS1=NNN...NNN", and the whole is kept here. A
 * zeroed spill is empty, and holds no memory. */
#pragma once

#include "protocol/frame.h"

enum spill_phase {
    SPILL_EMPTY,
    SPILL_GROWING,  /* the framer's pending bytes lack their middle */
    SPILL_COMPLETE, /* the frame that was cut last is abridged */
    SPILL_KEPT,     /* as the reply */
};

struct spill {
    enum spill_phase phase;
    struct long_frame *whole;
};

void spill_clear(struct spill *spill);
/* Call before each push. What is not text is left to overflow the framer. */
void spill_make_room(struct spill *spill, struct framer *framer);
/* Call with all that is taken from the framer. Returns its kind, which is CUT_TOO_LONG for a
 * frame beyond LONG_FRAME_MAX. */
enum cut_kind spill_note_cut(struct spill *spill, struct framer *framer, enum cut_kind kind,
                             struct frame *frame);
/* The frame that was cut last is the reply, in place of any before it. */
void spill_keep(struct spill *spill);

/* How many bytes have come of the frame that is arriving; it stops counting when full. */
size_t spill_count_arrived(const struct spill *spill, const struct framer *framer);
/* The whole of the reply if that is abridged, or NULL. */
const struct long_frame *spill_kept(const struct spill *spill);
