/* Keeps a projector's state fresh, with at most one poll in the queue. */
#pragma once

#include "bus/queue.h"

struct poller {
    struct projector *projector;
    struct timer timer;
    struct request *request;
    const struct control *control; /* that the request reads */
};

void poller_init(struct poller *poller, struct projector *projector);
void poller_finish(struct poller *poller);
/* Call when the state or the configuration has changed. */
void poller_wake(struct poller *poller);
