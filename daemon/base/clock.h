/* Time and timers. Everything that waits takes a clock, so tests can supply a simulated one. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>
#include <sys/time.h>

struct event_base;
struct tasks;

/* A span, or a moment on some clock, in microseconds. */
typedef int64_t usec;

#define MILLISECONDS(count) ((usec)(count) * 1000)
#define SECONDS(count) ((usec)(count) * 1000000)
#define HOURS(count) (SECONDS(count) * 3600)
#define DAYS(count) (HOURS(count) * 24)
/* Both leave room to add or subtract a span. */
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

    /* The clock's own. */
    void *slot;
    TAILQ_ENTRY(timer) link;
    bool is_queued;
};

struct clock {
    usec (*now)(const struct clock *clock);
    /* Acts on a change of timer->due. The clock sets it to NEVER before it fires the timer. */
    void (*schedule)(struct timer *timer);
    void (*release)(struct timer *timer);
    /* Both are NULL in simulated time. */
    struct event_base *events;
    struct tasks *tasks;
};

/* The monotonic clock, with an event loop of its own. */
struct clock *clock_create(void);
void clock_destroy(struct clock *clock);

static inline usec clock_now(const struct clock *clock)
{
    return clock->now(clock);
}

void timer_init(struct timer *timer, struct clock *clock, void (*fire)(void *), void *data);
void timer_finish(struct timer *timer);
/* Fires once, from the loop and never early; when much is due, input may be handled first. NEVER
 * stops it. */
void timer_set(struct timer *timer, usec due);
void timer_set_after(struct timer *timer, usec delay);
/* Like timer_set, but keeps an earlier time. */
void timer_advance(struct timer *timer, usec due);

struct timeval timeval_from_usec(usec span);

/* The time of day is for showing only: it can jump. */
usec wall_time(void);

struct timestamp {
    char text[32];
};

struct timestamp timestamp(usec wall);         /* 2026-01-05T09:30:00Z */
struct timestamp timestamp_precise(usec wall); /* 2026-01-05T09:30:00.250Z */

/* Until it is told to end. */
void loop_run(struct clock *clock);
void loop_run_once(struct clock *clock);
