/* Picks the reply to the frame in flight out of everything that arrives on a line, and says how
 * long to listen and how far to trust the result. Only line.c uses this module. reply_match.c
 * opens with an overview.
 *
 * For each frame, call reply_match_begin(), then reply_match_input() until
 * reply_match_deadline() has passed, then reply_match_end() and reply_match_exchange(). */
#pragma once

#include "bus/queue.h"
#include "bus/trace.h"

/* Finds our own frame among the bytes that come back, as it does on two-wire RS-485. A zeroed
 * filter looks for nothing. */
struct echo {
    struct frame sent; /* The frame to look for; empty once the search has ended. */
    size_t withheld;   /* How many of its bytes have come back so far. */
};

/* The best that has arrived for the frame in flight. The order matters. */
enum best_reply {
    BEST_NONE,
    BEST_TENTATIVE, /* Not understood, or possibly an echo. A proper reply may yet follow. */
    BEST_REPLY,
    BEST_TWO_REPLIES,
};

/* Whether the line returns our own frames. The order matters. */
enum echoing {
    ECHOING_UNKNOWN,
    ECHOING_ABSENT,     /* A reply has come without a copy of our frame before it. */
    ECHOING_SUSPECTED,  /* An exchange brought nothing but a copy of our frame. */
    ECHOING_SEEN,       /* A copy has proved to be an echo. */
    ECHOING_CONFIGURED, /* The port has "echo: true". */
};

struct reply_match {
    struct queue *queue;
    struct trace *trace;
    int baud;

    const struct protocol *protocol; /* The protocol of the last frame sent, or NULL. */
    struct framer framer;

    struct echo echo;
    enum echoing echoing;
    usec echo_latency; /* How long the last echo took, beyond its time on the wire. */

    /* What earlier exchanges have shown about the line. */
    usec suspect_until;
    usec newly_opened_until;     /* A link's first frame may meet stale bytes until then. */
    usec usual_latency;          /* The latency of the last reply on a trusted line. */
    usec least_latency;          /* The shortest latency since the link opened. */
    unsigned wire_speed_replies; /* Replies in a row that were no faster than a wire allows. */
    /* The last command that timed out, whose reply may yet come. The model is NULL if there is
     * no such command. */
    const struct model *timed_out_model;
    struct command timed_out;
    usec timed_out_at;

    /* A slow write whose acknowledgement may yet come, or NULL. line.c sets this, and takes the
     * acknowledgement from `overdue_reply` once that is not empty. */
    struct queued_request *overdue;
    struct frame overdue_reply;
    unsigned announced_faults; /* line.c takes these, and resets the field. */

    /* The current exchange. `in_flight` is NULL while no reply is expected. */
    const struct queued_request *in_flight;
    usec sent_at, last_byte_at;
    usec deadline;       /* Read this through reply_match_deadline(). */
    bool is_first_frame; /* The frame is the first on a newly opened link. */
    enum heard_kind heard;
    enum best_reply best;
    /* See `preamble` in struct exchange. Bytes from `preamble_size` on may yet prove to be the
     * reply or a stray. */
    struct frame preamble;
    size_t preamble_size;
    /* The best reply so far, unless `best` is BEST_NONE. */
    struct frame frame;
    struct wire_text text;
    struct reply reply;
    json_t *value;
    usec replied_at;
    bool may_be_echo;        /* The reply is a copy of our own frame. */
    bool may_be_late;        /* The reply would also fit a different command that timed out. */
    bool repeats_last_reply; /* The reply equals that of the exchange before. */
    bool was_repeated;       /* The projector has repeated the command, as its protocol says. */
    bool late_reply_is_next; /* It has repeated the command that timed out instead. */
};

/* The queue and the trace must outlive the matcher. */
void reply_match_init(struct reply_match *match, struct queue *queue, struct trace *trace,
                      int baud);
void reply_match_finish(struct reply_match *match);
/* Applies the port's `echo` setting. */
void reply_match_configure(struct reply_match *match, bool echoes);
/* Call when the link has opened. Forgets partial input, and expects stale bytes. */
void reply_match_reset(struct reply_match *match, usec now);

/* Starts an exchange for the frame that is being sent. Drops any partial frame, whose tail must
 * not be taken for the reply. The exchange has no deadline until reply_match_limit_deadline(). */
void reply_match_begin(struct reply_match *match, const struct queued_request *queued,
                       const struct frame *frame, usec now);
/* Brings the deadline forward to this time. Has no effect once a reply, even a tentative reply,
 * has arrived. */
void reply_match_limit_deadline(struct reply_match *match, usec deadline);
/* The protocol by which input is read: that of the last frame sent, or before the first frame
 * that of any unit. NULL if the line has no units. */
const struct protocol *reply_match_protocol(const struct reply_match *match);
/* Takes received bytes, during an exchange or between two. May move the deadline, and may call
 * the owner's `would_change_state`. Returns false if every byte may be part of our own echo. */
bool reply_match_input(struct reply_match *match, const char *bytes, size_t size, usec now);
/* When to stop listening and call reply_match_end(). */
usec reply_match_deadline(const struct reply_match *match);

/* Ends the exchange. Returns OUTCOME_REPLY, OUTCOME_TWO_REPLIES, OUTCOME_GARBLED or
 * OUTCOME_TIMEOUT. */
enum outcome reply_match_end(struct reply_match *match, usec now);
/* Ends the exchange without an outcome, as when the link is lost. */
void reply_match_abort(struct reply_match *match);
/* Describes the latest exchange. The result points into the matcher and the queued request, and
 * is valid until the next reply_match_begin() or until that request is freed. */
struct exchange reply_match_exchange(const struct reply_match *match,
                                     const struct queued_request *queued, enum outcome outcome,
                                     usec now);
/* Whether the exchange was a read whose reply is so uncertain that the read should be sent
 * again. `resends` is how often that has been done already. */
bool reply_match_needs_resend(const struct reply_match *match, const struct exchange *exchange,
                              unsigned resends);
