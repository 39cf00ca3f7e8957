/* Reads and writes a projector's controls one at a time, for a task that is made of many. The
 * writes go through its driver like any other, but nobody hears of them as operations. */
#pragma once

#include "control/fetch.h"

/* Called from the loop when a step has ended. A failed one has an error and no value; a read has a
 * value; a write has neither. */
typedef void stepper_done(void *data, const json_t *value, const struct error *error);

struct stepper {
    struct projector *projector;
    const char *sender;
    stepper_done *done;
    void *data;

    struct ledger ledger;
    struct fetch *fetch;
    struct waiter waiter;
    struct timer timer; /* reports a step that could not start */
    struct error refusal;
};

/* The sender must outlive it. */
void stepper_init(struct stepper *stepper, struct projector *projector, const char *sender,
                  stepper_done *done, void *data);
void stepper_finish(struct stepper *stepper);

/* No other step may be under way. */
void stepper_read(struct stepper *stepper, const struct control *control, usec max_age);
void stepper_write(struct stepper *stepper, const struct control *control, json_t *value);
/* Ends the step that is under way, if any, with no call back. */
void stepper_cancel(struct stepper *stepper);
