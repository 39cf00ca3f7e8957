/* Decides what a change needs next, from what is known of the projector. It changes nothing, so it
 * can be asked again at the last moment before a frame is sent. */
#pragma once

#include "control/known/state.h"
#include "control/wanted/change.h"
#include "control/wanted/lockstep.h"
#include "control/wanted/operation.h"
#include "control/wanted/progress.h"

/* A hold that is shorter than a wait for the line, which is at most a gap and a status read, would
 * otherwise be lost by chance. */
#define HOLD_START_GRACE MILLISECONDS(1200)

enum move {
    MOVE_WAIT,
    MOVE_READ,
    MOVE_WRITE,
    MOVE_DONE,
    MOVE_FAIL,
};

struct plan {
    enum move move;
    enum waiting waiting;
    usec until; /* when to ask again if nothing else has happened, or NEVER */

    const struct control *read; /* MOVE_READ, */
    bool watching;              /* and whether it is one more look at something that takes time */
    struct wire_text command;   /* MOVE_WRITE, */
    bool risky;                 /* and whether the projector may not be ready for it */
    bool verified;              /* MOVE_DONE */
    struct error error;         /* MOVE_FAIL */
    usec as_of;                 /* the last two hold for requests that came by this time */
};

struct situation {
    const struct state *state;
    const char *name; /* of the projector */
    usec now, asked_at;
    bool power_on_pending; /* some job is yet to switch it on */
    enum lead lead;        /* in a group's hold */
};

/* The change must have begun, and have no write in flight. */
void plan_change(struct plan *plan, const struct situation *situation, const struct change *change,
                 const struct progress *progress);
