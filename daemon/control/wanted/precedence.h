/* Which parts may be worked on while others are pending. */
#pragma once

#include "control/wanted/intent.h"

/* How much a pending goal stands in the way of what comes after it, in its job or its lane. */
enum obstacle {
    OBSTACLE_NONE,
    OBSTACLE_SWITCH, /* an input that has been sent; its reading may lag by seconds */
    OBSTACLE_FULL,
};

enum obstacle goal_obstacle(const struct model *model, const struct goal *goal);
bool goal_may_pass(const struct model *model, const struct goal *goal, enum obstacle obstacle);
/* A value that has been written several times in vain. It may take minutes yet. */
bool goal_is_stubborn(const struct goal *goal);

/* Whether it need not wait for its sender's earlier jobs, since those may depend on it. */
bool job_goes_first(const struct model *model, const struct job *job);
/* Whether it is displaced by a value that the projector may yet refuse. */
bool part_may_return(const struct part *part);
/* Whether it is a mute that would be in the way of such a part of its own job. */
bool part_awaits_verdict(const struct model *model, const struct part *part);
/* Whether its job has come so far. What only makes the projector ready for it (power on, a PIN,
 * lifting a mute) counts only if `strictly`. */
bool part_is_reached(const struct intent *intent, const struct part *part, bool strictly);
/* Whether it must wait for another job's part, which it depends on or would undo. */
bool part_is_blocked(const struct intent *intent, const struct part *part);
