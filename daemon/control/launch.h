/* Starts the members of a group's or a scene's operation. Thousands would hold the loop, so they
 * are started a batch at a time, and nobody hears of the group before the last. */
#pragma once

#include "control/projector.h"

/* What the request asks of one member. */
struct share {
    struct projector *projector;
    struct changes changes;
    json_t *values; /* the same, to be shown */
    bool borrows;   /* both from an earlier share */

    /* For the launcher. */
    struct launch *launch;
    STAILQ_ENTRY(share) link; /* among those that wait for the projector */
    struct teammate *chain;
    struct lockstep_member *holding;
};

struct shares {
    struct share *at;
    size_t count;
};

void shares_finish(struct shares shares);

struct launcher {
    TAILQ_HEAD(, launch) launches; /* that are under way, oldest first */
    struct timer timer;
};

void launcher_init(struct launcher *launcher, struct clock *clock);
/* It must have been flushed. */
void launcher_finish(struct launcher *launcher);
/* Takes over the shares, and starts the first batch at once. The operation is new, and may have
 * ended when this returns. */
void launcher_start(struct launcher *launcher, const struct config *config, struct operation *whole,
                    enum subject_kind kind, struct shares shares);
/* Starts all that waits. Call it before the projectors stop, or the configuration goes. */
void launcher_flush(struct launcher *launcher);

/* Starts what waits for this projector, so that a newer request comes after it. */
void launch_catch_up(struct projector *projector);
