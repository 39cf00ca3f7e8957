/* Carries out a projector's operations, one frame at a time. plan.c decides; this acts. */
#pragma once

#include "control/operation.h"

struct driver {
    struct projector *projector;
    TAILQ_HEAD(operations, operation) operations; /* pending, in the order of their turns */
    struct timer timer;

    /* The frame that is queued or in flight. */
    struct request *request;
    struct operation *operation;
    size_t step;
    enum move move;
};

void driver_init(struct driver *driver, struct projector *projector);
void driver_finish(struct driver *driver);

/* Takes over the steps. The operation may be an earlier hold that they extend. It is not looked
 * at before the next driver_run. */
struct operation *driver_add(struct driver *driver, struct steps *steps, const char *sender);
/* Ends what can end, and queues the next frame. */
void driver_run(struct driver *driver);
/* Releases a hold, and cancels anything else. */
void driver_cancel(struct driver *driver, struct operation *operation);
/* Hears of every exchange, after the state has. */
void driver_observe(struct driver *driver, const struct exchange *exchange, bool verbatim);

/* What pending operations are yet to set: {"power":"on"}. The caller owns it. */
json_t *driver_target(const struct driver *driver);
/* What the operation's current step needs now. */
void driver_plan(const struct driver *driver, const struct operation *operation, struct plan *plan);
