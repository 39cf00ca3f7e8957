/* The poller keeps a projector's state fresh. Each polled control is due one interval after it was
 * last read, whoever read it, so a client that polls makes the poller's own reads unnecessary. A
 * poll normally yields to clients, and turns urgent when it has waited too long. At most one poll
 * of a projector is in the line's queue. */
#pragma once

#include "bus/line.h"

struct projector;

struct poller {
    struct projector *projector;
    bool has_jobs; /* the executor follows a change closely then, so the poller need not */
    usec started_at;
    struct timer timer;
    struct queued_request *queued; /* the poll that is queued or in flight, or NULL */
    const struct control *control; /* that this poll reads */
};

void poller_init(struct poller *poller, struct projector *projector);
void poller_finish(struct poller *poller);
/* Call when the state or the configuration has changed. The poller looks again from the loop. */
void poller_wake(struct poller *poller);
void poller_note_jobs(struct poller *poller, bool has_jobs);
/* Whether a polled control has yet to be asked for since contact began. */
bool poller_has_unread(const struct poller *poller);
