/* Tells the reply to the frame in in_flight from all else that arrives, says how long to listen,
 * and how far to trust what came. */
#pragma once

#include "bus/long_reply.h"
#include "bus/queue.h"
#include "bus/trace.h"

struct echo {
    struct frame sent; /* empty once it has come back, or something else has come */
    size_t withheld;
};

/* The best that has come for the frame in in_flight. */
enum best_reply {
    BEST_NONE,
    BEST_TENTATIVE, /* not understood, or possibly an echo; a proper reply may yet follow */
    BEST_REPLY,
    BEST_TWO_REPLIES,
};

enum echoing {
    ECHOING_UNKNOWN,
    ECHOING_ABSENT,    /* a reply has come without our own frame before it */
    ECHOING_SUSPECTED, /* nothing but a copy has come */
    ECHOING_SEEN,
    ECHOING_CONFIGURED,
};

struct reply_match {
    struct queue *queue;
    struct trace *trace;
    int baud;

    const struct protocol *protocol; /* of the last frame that was sent, or NULL */
    struct framer framer;
    struct long_reply long_reply;
    struct echo echo;
    enum echoing echoing;

    /* How sound the line is. */
    usec suspect_until;
    usec newly_opened_until;     /* the next frame is the first on its link, if it comes by then */
    usec usual_latency;          /* that of the last reply on a sound line */
    usec least_latency;          /* on this link */
    unsigned wire_speed_replies; /* in a row that were no faster than a wire; a pty may be */
    const struct model *timed_out_model; /* NULL unless a late reply may yet come, */
    struct command timed_out;            /* to this */

    /* The frame in in_flight. */
    const struct queued_request *in_flight;
    usec sent_at, deadline, last_byte_at;
    bool is_first_frame;
    enum heard_kind heard;
    enum best_reply best;
    struct frame frame; /* what was hauled, */
    struct wire_text text;
    struct reply reply; /* and what it means */
    usec replied_at;
    bool may_be_echo, may_be_late;
};

void reply_match_init(struct reply_match *match, struct queue *queue, struct trace *trace,
                      int baud);
void reply_match_finish(struct reply_match *match);
void reply_match_configure(struct reply_match *match, bool echoes);
/* The link has just opened, and may deliver old bytes. */
void reply_match_reset(struct reply_match *match, usec now);

/* Call just before sending. Drops half a frame, whose tail must not pass for the reply. */
void reply_match_begin(struct reply_match *match, const struct queued_request *queued,
                       const struct frame *frame, usec now);
/* Listens no longer than until this time, unless something is coming. */
void reply_match_limit_deadline(struct reply_match *match, usec deadline);
/* That of the last frame that was sent, or before that of any unit. May be NULL. */
const struct protocol *reply_match_protocol(const struct reply_match *match);
/* Returns false if all of it was our own echo. */
bool reply_match_input(struct reply_match *match, const char *bytes, size_t size, usec now);
/* When to stop listening for the reply. */
usec reply_match_deadline(const struct reply_match *match);

/* Stops listening. Returns a reply, two, garbage or a timeout. */
enum outcome reply_match_end(struct reply_match *match, usec now);
/* The same when the link is lost. */
void reply_match_abort(struct reply_match *match);
/* The exchange that was in in_flight. It is valid until the next reply_match_begin. */
struct exchange reply_match_exchange(const struct reply_match *match,
                                     const struct queued_request *queued, enum outcome outcome,
                                     usec now);
/* Whether a reply is in so much doubt that a read should be sent once more. */
bool reply_match_needs_resend(const struct reply_match *match, const struct exchange *exchange);
