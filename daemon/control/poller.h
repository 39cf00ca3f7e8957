/* Keeps a projector's state fresh, with at most one poll in the queue. */
#pragma once

#include "bus/line.h"
#include "control/state.h"

/* What a poller works with. All of it outlives the poller. */
struct poller_setup {
    struct clock *clock;
    struct line *line;
    struct station *station;
    int address;
    const struct state *state;
};

struct poller {
    struct poller_setup setup;
    /* The owner keeps these two current. */
    usec intervals[POLL_GROUP_COUNT]; /* 0: off */
    bool has_jobs;                    /* an operation is pending, and follows any change itself */

    usec started_at;
    struct timer timer;
    struct ticket *ticket;
    const struct control *control; /* that the ticket reads */
};

void poller_init(struct poller *poller, const struct poller_setup *setup);
void poller_finish(struct poller *poller);
/* Call when the state or the configuration has changed. */
void poller_wake(struct poller *poller);
