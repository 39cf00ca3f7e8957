#include "control/known/transition.h"

void transition_begin(struct transition *transition, enum power toward, usec until)
{
    *transition = (struct transition){TRANSITION_COMMANDED, toward, until};
}

bool transition_follow(struct transition *transition, const struct status *status, usec now)
{
    if (now >= transition->until)
        *transition = (struct transition){TRANSITION_NONE};
    if (transition->phase == TRANSITION_NONE || !status)
        return true;
    bool unmoved =
        transition->toward == POWER_ON ? status->power == POWER_OFF : power_is_lit(status->power);
    if (!unmoved)
        transition->phase = TRANSITION_CONFIRMED;
    return !unmoved || transition->phase == TRANSITION_COMMANDED || status->fault;
}
