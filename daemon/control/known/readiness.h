/* Would this projector take this write now? The planner asks before each write, and the state asks
 * of every write that it sees, so the two cannot disagree. */
#pragma once

#include "control/known/state.h"

/* The first that applies. */
/* How old a status may be to allow a write. To refuse one it must be newer than the request. */
#define STATUS_TRUSTED_FOR SECONDS(5)

enum readiness {
    READINESS_DARK,        /* it is off, or on its way there */
    READINESS_WARMING,     /* or on its way there */
    READINESS_IN_QUESTION, /* until state_open_question has been answered */
    READINESS_STARTING,    /* until windows.starting */
    READINESS_SWITCHING,   /* until windows.switching */
    READINESS_MUTED,
    READINESS_UNSURE, /* until windows.unsure; it probably would */
    READINESS_READY,
};

/* Power needs no picture, so it is never dark or warming; the status says if it would work. */
enum readiness state_readiness(const struct state *state, const struct control *control, usec at);
/* What must be read first: after silence, "ask again", or news that a suspect line has yet to
 * confirm. NULL if nothing. */
const struct control *state_open_question(const struct state *state);

/* Whether the status or a lock would keep this power command from working. */
bool state_bars_power(const struct state *state, bool on);
