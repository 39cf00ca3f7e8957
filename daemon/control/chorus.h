/* Decides whether one broadcast can do a group's step for a whole chain. */
#pragma once

#include "control/operation.h"

enum chorus_verdict {
    CHORUS_ALONE,
    CHORUS_WAIT, /* the others are nearly ready */
    CHORUS_TOGETHER,
};

/* For an operation whose plan is to write. With CHORUS_WAIT, *again is when to ask next. */
enum chorus_verdict chorus_decide(struct operation *operation, const struct plan *plan,
                                  usec *again);
/* Whether every member would write the same command now. */
bool chorus_is_ready(const struct operation *operation, const struct plan *plan);
