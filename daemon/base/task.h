/* Runs a function that may block on another thread, and calls back on the loop. A thread lives for
 * one task, so with no tasks there are no threads and nothing wakes the loop. */
#pragma once

#include "base/clock.h"

#include <stdbool.h>

struct event_base;
struct task;
struct tasks;

enum {
    TASK_THREADS_MAX = 64 /* for each type; further tasks wait their turn */
};

struct task_type {
    /* On a thread of its own, with every signal blocked. It must not log or touch the loop. */
    void (*work)(void *data);
    /* On the loop. The task is over, and freed, when this is called. */
    void (*done)(void *data);
    bool awaited; /* by tasks_destroy */
};

struct tasks *tasks_create(struct event_base *events);
/* For the end of the program. It runs the loop for up to a second while there are awaited tasks.
 * What is left after that is abandoned, and its `done` is never called. */
void tasks_destroy(struct tasks *tasks);

/* Tasks with the same key run one at a time, in order, whatever their type. The work begins after
 * the loop's next poll, so the loop has let go of any descriptor whose events were freed before. */
struct task *task_start(struct tasks *tasks, const struct task_type *type, const char *key,
                        void *data);
/* The data of the oldest task with this key, or NULL. */
void *tasks_find(const struct tasks *tasks, const char *key);
/* Frees a task, with no callback, unless its work has begun. Returns whether it did. */
bool task_try_cancel(struct task *task);

/* Waits for a task while the loop is not running, as at start-up and shutdown. It starts the tasks
 * that have not begun, blocks until any task of the set has ended, and calls that task's `done`
 * before it returns. Returns false if the timeout passes first; the tasks then carry on. */
bool tasks_wait(struct tasks *tasks, usec timeout);

/* Calls the function, and meanwhile sends this thread alone a harmless signal at every interval. */
void call_interrupted(void (*function)(void *data), void *data, usec interval);
