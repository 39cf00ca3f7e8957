/* Tells the reply to the frame in flight from all else that arrives, says how long to listen, and
 * how far to trust what came. */
#pragma once

#include "bus/queue.h"
#include "bus/spill.h"
#include "bus/trace.h"

struct echo {
    struct frame sent; /* empty once it has come back, or something else has come */
    size_t held;
};

/* The best that has come for the frame in flight. */
enum haul {
    HAUL_NOTHING,
    HAUL_DOUBTFUL, /* not understood, or possibly an echo; a proper reply may yet follow */
    HAUL_REPLY,
    HAUL_TWO_REPLIES,
};

enum echoing {
    ECHOING_UNKNOWN,
    ECHOING_ABSENT,    /* a reply has come without our own frame before it */
    ECHOING_SUSPECTED, /* nothing but a copy has come */
    ECHOING_SEEN,
    ECHOING_CONFIGURED,
};

struct pairing {
    struct queue *queue;
    struct trace *trace;
    int baud;

    const struct protocol *protocol; /* of the last frame that was sent, or NULL */
    struct framer framer;
    struct spill spill;
    struct echo echo;
    enum echoing echoing;

    /* How sound the line is. */
    usec suspect_until;
    usec fresh_until;       /* the next frame is the first on its link, if it comes by then */
    usec usual_latency;     /* that of the last reply on a sound line */
    usec least_latency;     /* on this link */
    unsigned paced_replies; /* in a row that were no faster than a wire; a pty may be */
    const struct model *overdue_model; /* NULL unless a late reply may yet come, */
    struct command overdue;            /* to this */

    /* The frame in flight. */
    const struct ticket *flight;
    usec sent_at, deadline, byte_at;
    bool fresh;
    enum overheard heard;
    enum haul haul;
    struct frame frame; /* what was hauled, */
    struct wire_text text;
    struct reply reply; /* and what it means */
    usec replied_at;
    bool may_be_echo, may_be_overdue;
};

void pairing_init(struct pairing *pairing, struct queue *queue, struct trace *trace, int baud);
void pairing_finish(struct pairing *pairing);
void pairing_configure(struct pairing *pairing, bool echoes);
/* The link has just opened, and may deliver old bytes. */
void pairing_start(struct pairing *pairing, usec now);

/* Call just before sending. Drops half a frame, whose tail must not pass for the reply. */
void pairing_expect(struct pairing *pairing, const struct ticket *ticket, const struct frame *frame,
                    usec now);
/* Listens no longer than until this time, unless something is coming. */
void pairing_limit(struct pairing *pairing, usec deadline);
/* That of the last frame that was sent, or before that of any station. May be NULL. */
const struct protocol *pairing_protocol(const struct pairing *pairing);
/* Returns false if all of it was our own echo. */
bool pairing_input(struct pairing *pairing, const char *bytes, size_t size, usec now);
/* When to stop listening for the reply. */
usec pairing_deadline(const struct pairing *pairing);

/* Stops listening. Returns a reply, two, garbage or a timeout. */
enum outcome pairing_close(struct pairing *pairing, usec now);
/* The same when the link is lost. */
void pairing_drop(struct pairing *pairing);
/* The exchange that was in flight. It is valid until the next pairing_expect. */
struct exchange pairing_exchange(const struct pairing *pairing, const struct ticket *ticket,
                                 enum outcome outcome, usec now);
/* Whether a reply is in so much doubt that a read should be sent once more. */
bool pairing_wants_repeat(const struct pairing *pairing, const struct exchange *exchange);
