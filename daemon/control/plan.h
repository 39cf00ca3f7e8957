/* Decides what a step needs next, from what is known of the projector. It changes nothing, so it
 * can be asked again at the last moment before a frame is sent. */
#pragma once

#include "control/state.h"
#include "control/step.h"

enum move {
    MOVE_WAIT,
    MOVE_READ,
    MOVE_WRITE,
    MOVE_DONE,
    MOVE_FAIL,
};

enum waiting {
    WAITING_QUEUE,
    WAITING_READ_BACK,
    WAITING_INPUT_SWITCH,
    WAITING_PROJECTOR, /* it said "later" */
    WAITING_HOLD,
    /* These may take minutes, so later operations of the same client do not queue behind them. */
    WAITING_WARM_UP,
    WAITING_COOLING,
    WAITING_POWER_LOCK,
};

extern const char *const waiting_names[];

static inline bool waiting_is_long(enum waiting waiting)
{
    return waiting >= WAITING_WARM_UP;
}

struct plan {
    enum move move;
    enum waiting waiting;
    usec until;                 /* MOVE_WAIT */
    const struct control *read; /* MOVE_READ */
    struct wire_text command;   /* MOVE_WRITE */
    bool verified;              /* MOVE_DONE */
    struct error error;         /* MOVE_FAIL */
};

struct situation {
    const struct state *state;
    const char *name;      /* of the projector */
    bool power_on_pending; /* some operation is yet to switch it on */
    usec now;
};

void plan_step(struct plan *plan, const struct situation *situation, const struct step *step);
