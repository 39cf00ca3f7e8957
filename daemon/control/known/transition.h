/* A change of power that a command has begun. For a while the status may still tell the old story.
 * A zeroed transition is none. */
#pragma once

#include "model/status.h"

enum transition_phase {
    TRANSITION_NONE,
    TRANSITION_COMMANDED,
    TRANSITION_CONFIRMED, /* a status has shown it */
};

struct transition {
    enum transition_phase phase;
    enum power toward; /* POWER_ON or POWER_OFF */
    usec until;
};

void transition_begin(struct transition *transition, enum power toward, usec until);
/* Returns false for a status that would take power backwards, and is not to be believed. A NULL
 * status is a code that the model lacks. */
bool transition_follow(struct transition *transition, const struct status *status, usec now);

/* Where power is going while no status shows that yet; else POWER_UNKNOWN. */
static inline enum power transition_heading(const struct transition *transition)
{
    return transition->phase == TRANSITION_COMMANDED ? transition->toward : POWER_UNKNOWN;
}

static inline bool power_is_lit(enum power power)
{
    return power == POWER_ON || power == POWER_WARMING;
}

static inline bool power_is_dark(enum power power)
{
    return power == POWER_OFF || power == POWER_COOLING;
}
