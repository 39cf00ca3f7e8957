/* A task runs a function that may block on another thread, and then calls back on the loop. Host
 * lookups, opening and closing serial adapters, and the store's disk all use tasks. Each thread
 * lives for one task, so an idle daemon has no extra threads and nothing wakes its loop. */
#pragma once

#include "base/clock.h"

#include <stdbool.h>

struct event_base;
struct task;
struct tasks;

enum {
    TASK_THREADS_MAX = 64 /* for each task_type; further tasks wait for a free thread */
};

struct task_type {
    /* Runs on a thread of its own, with every signal blocked. It must not log or use the loop. */
    void (*work)(void *data);
    /* Runs on the loop after `work` has returned. The struct task has been freed by then. */
    void (*done)(void *data);
    bool awaited; /* tasks_destroy waits for tasks of this type */
};

/* Creates a set of tasks. Most code uses the set in clock->tasks. */
struct tasks *tasks_create(struct event_base *events);
/* Call this only at the end of the program. While there are awaited tasks, it runs the loop for up
 * to a second. Any task that remains is abandoned: its `done` is never called, and its thread may
 * still be using its data. */
void tasks_destroy(struct tasks *tasks);

/* Queues a task. `type` and `data` must stay valid until `done` is called. Tasks with the same key
 * run one at a time and in order, whatever their type. The work begins only after the loop's next
 * poll; by then epoll has dropped any descriptor whose events were freed before this call, so the
 * task may close that descriptor. If no thread can be created, the task tries again every 200 ms.
 */
struct task *task_start(struct tasks *tasks, const struct task_type *type, const char *key,
                        void *data);
/* Returns the data of the oldest task with this key, or NULL. */
void *tasks_find(const struct tasks *tasks, const char *key);
/* If the task's work has not begun, frees the task without a callback and returns true. Otherwise
 * returns false, and `done` will still be called. */
bool task_try_cancel(struct task *task);

/* Waits for a task while the loop is not running, as at start-up and shutdown. It starts the tasks
 * that have not begun, blocks until any task of the set has ended, and calls that task's `done`
 * before it returns. Returns false if the timeout passes first; the tasks then carry on. */
bool tasks_wait(struct tasks *tasks, usec timeout);

/* Calls `function`, and meanwhile sends the calling thread a harmless signal at every interval.
 * This cuts short a system call that has no timeout but returns when a signal is caught, such as
 * closing a serial port whose output is stuck. */
void call_interrupted(void (*function)(void *data), void *data, usec interval);
