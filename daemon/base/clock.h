/* Time, timers and the event loop. All code that waits takes a struct clock and never asks the
 * system for the time itself, so tests can run that code in simulated time with a clock of their
 * own. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>
#include <sys/time.h>

struct event_base;
struct tasks;

/* A duration, or a point in time on some clock, in microseconds. */
typedef int64_t usec;

#define MILLISECONDS(count) ((usec)(count) * 1000)
#define SECONDS(count) ((usec)(count) * 1000000)
#define HOURS(count) (SECONDS(count) * 3600)
#define DAYS(count) (HOURS(count) * 24)
/* These two are half the range of usec, so adding or subtracting a duration cannot overflow. */
#define NEVER (INT64_MAX / 2)
#define LONG_AGO (-NEVER)

static inline usec earlier(usec a, usec b)
{
    return a < b ? a : b;
}

static inline usec later(usec a, usec b)
{
    return a > b ? a : b;
}

struct timer {
    struct clock *clock;
    void (*fire)(void *data);
    void *data;
    usec due; /* NEVER while idle */

    /* Only the clock's implementation uses these. */
    void *slot;
    TAILQ_ENTRY(timer) link;
    bool is_queued;
};

struct clock {
    usec (*now)(const struct clock *clock);
    /* Called whenever timer->due has changed. The clock must set timer->due to NEVER before it
     * fires the timer. */
    void (*schedule)(struct timer *timer);
    /* Called by timer_finish. */
    void (*release)(struct timer *timer);
    /* The event loop and the clock's set of tasks. A simulated clock may leave both NULL. */
    struct event_base *events;
    struct tasks *tasks;
};

/* Creates the real clock, which reads CLOCK_MONOTONIC and owns a new event loop. */
struct clock *clock_create(void);
/* Runs the loop briefly for the last clean-ups; see tasks_destroy. */
void clock_destroy(struct clock *clock);

static inline usec clock_now(const struct clock *clock)
{
    return clock->now(clock);
}

/* A timer is embedded in its owner, and starts idle. timer_finish stops and releases it, and may be
 * called from its own callback. */
void timer_init(struct timer *timer, struct clock *clock, void (*fire)(void *), void *data);
void timer_finish(struct timer *timer);
/* Makes the timer fire once at `due`, replacing any earlier setting; NEVER stops the timer. It
 * fires from the loop, never early and never from within this call. When many timers are due, the
 * loop may handle input first. */
void timer_set(struct timer *timer, usec due);
void timer_set_after(struct timer *timer, usec delay);
/* Like timer_set, but does nothing if the timer is already set to fire sooner. */
void timer_advance(struct timer *timer, usec due);

struct timeval timeval_from_usec(usec span);

/* Returns the time on the real clock, for a program that needs no event loop. */
usec monotonic_time(void);
/* Returns the time of day, since 1970. It jumps when the system's clock is set, so do not measure
 * durations with it. */
usec wall_time(void);
/* A computer with no clock battery may start in 1970. A time of day before the start of 2025 counts
 * as not set. */
#define CLOCK_IS_SET_FROM DAYS(20089)
/* Timers run on a clock that does not jump, so whatever waits for a time of day reads it this often
 * to notice a jump. */
#define CLOCK_CHECK_INTERVAL SECONDS(60)
#define UNSET_CLOCK_CHECK_INTERVAL SECONDS(5)

struct timestamp {
    char text[32];
};

struct timestamp timestamp(usec wall);         /* 2026-01-05T09:30:00Z */
struct timestamp timestamp_precise(usec wall); /* 2026-01-05T09:30:00.250Z */

/* Runs the clock's event loop until it is told to exit. If libevent cannot wait for events, as when
 * it is newer than the kernel, this logs the error and ends the program. */
void loop_run(struct clock *clock);
/* Like loop_run, but waits for events once, handles them, and returns. */
void loop_run_once(struct clock *clock);
