/* Runs a function that may block on another thread, and calls back on the loop. A thread lives for
 * one job, so with no jobs there are no threads and nothing wakes the loop. */
#pragma once

#include <stdbool.h>

struct event_base;
struct job;
struct jobs;

enum {
    JOB_THREADS_MAX = 64 /* for each type; further jobs wait their turn */
};

struct job_type {
    /* On a thread of its own, with every signal blocked. It must not log or touch the loop. */
    void (*work)(void *data);
    /* On the loop. The job is over, and freed, when this is called. */
    void (*done)(void *data);
    bool awaited; /* by jobs_destroy */
};

struct jobs *jobs_create(struct event_base *events);
/* For the end of the program. It runs the loop for up to a second while there are awaited jobs.
 * What is left after that is abandoned, and its `done` is never called. */
void jobs_destroy(struct jobs *jobs);

/* Jobs with the same key run one at a time, in order, whatever their type. The work begins after
 * the loop's next poll, so the loop has let go of any descriptor whose events were freed before. */
struct job *job_start(struct jobs *jobs, const struct job_type *type, const char *key, void *data);
/* The data of the oldest job with this key, or NULL. */
void *jobs_find(const struct jobs *jobs, const char *key);
/* Frees a job, with no callback, unless its work has begun. Returns whether it did. */
bool job_withdraw(struct job *job);
