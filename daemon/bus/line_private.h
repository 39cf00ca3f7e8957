/* The insides of a line, for line.c and pairing.c. */
#pragma once

#include "bus/line.h"
#include "bus/queue.h"
#include "protocol/framer.h"

enum line_state {
    LINE_CLOSED, /* waiting to try again */
    LINE_OPENING,
    LINE_IDLE,
    LINE_AWAITING,  /* a reply */
    LINE_LINGERING, /* with a reply, in case a second one comes */
};

/* What the log last said about a line. */
enum line_report {
    REPORTED_NOTHING,
    REPORTED_DOWN,
    REPORTED_OPEN,
    REPORTED_FLAPPING,
};

struct line {
    struct clock *clock;
    struct transport *transport;
    char *name;
    int baud;
    usec chain_timeout;

    enum line_state state;
    struct timer timer; /* the deadline of the state */
    bool stopping;
    char problem[160]; /* why it is not open */
    enum line_report reported;
    usec opened_at;
    bool answered; /* since it opened */

    struct queue queue;
    struct ticket *flight;
    usec sent_at, suspect_until, secret_until;
    usec usual_latency; /* that of the last reply on a sound line */
    struct framer framer;
    struct wire_text frame; /* the first well-shaped reply to the flight, */
    struct reply reply;     /* its meaning, */
    unsigned reply_count;   /* and how many came */
    bool hasty;             /* it came sooner than this wire can carry a command and a reply */
    unsigned paced_replies; /* in a row that did not; a pty may be faster than any wire */

    struct line_counters counters;
    struct trace trace;
};
