/* Runs a clock's loop. A libevent that is newer than the kernel may be unable to wait; that is
 * logged, and ends the program. */
#pragma once

#include "base/clock.h"

/* Until it is told to end. */
void loop_run(struct clock *clock);
void loop_run_once(struct clock *clock);
