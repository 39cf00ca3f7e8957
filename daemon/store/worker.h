/* A thread that does one piece of work at a time, and reports on the loop. */
#pragma once

#include "base/clock.h"

struct worker;

/* `work` runs on the thread, and `done` afterwards on the loop. NULL, with errno set, if the system
 * has no thread or descriptor to give. */
struct worker *worker_create(struct clock *clock, void (*work)(void *), void (*done)(void *),
                             void *data);
/* Never waits for work. The thread calls `release` when the work is over, which may be never. */
void worker_destroy(struct worker *worker, void (*release)(void *));

/* From here until `done`, what the work uses is the thread's. */
void worker_start(struct worker *worker);
/* For when the loop does not run: blocks until the work is over, and calls `done`. Returns false if
 * the time runs out first, and takes what it has used from *patience. */
bool worker_await(struct worker *worker, usec *patience);
