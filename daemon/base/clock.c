#include "base/clock.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/task.h"

#include <errno.h>
#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define TURN_TIME_MAX MILLISECONDS(1)

/* libevent runs every timer that is due before it polls for input again, however long that takes.
 * With a thousand projectors, that would delay replies. So timers that are due wait in a queue
 * here, and are fired in turns of at most TURN_TIME_MAX, with a poll between turns. */
struct real_clock {
    struct clock clock;
    TAILQ_HEAD(, timer) queue;
    struct event *turn; /* runs fire_queued */
    bool turn_pending;  /* true from when a turn is scheduled until the queue is empty */
};

static usec read_clock(clockid_t id)
{
    struct timespec now;
    clock_gettime(id, &now);
    return SECONDS(now.tv_sec) + now.tv_nsec / 1000;
}

static usec monotonic_now(const struct clock *clock)
{
    return read_clock(CLOCK_MONOTONIC);
}

static struct real_clock *real_clock_of(struct clock *clock)
{
    return CONTAINER_OF(clock, struct real_clock, clock);
}

static void dequeue_timer(struct timer *timer)
{
    if (timer->is_queued)
        TAILQ_REMOVE(&real_clock_of(timer->clock)->queue, timer, link);
    timer->is_queued = false;
}

static void enqueue_timer(struct timer *timer)
{
    struct real_clock *real = real_clock_of(timer->clock);
    TAILQ_INSERT_TAIL(&real->queue, timer, link);
    timer->is_queued = true;
    if (!real->turn_pending)
        event_active(real->turn, EV_TIMEOUT, 1);
    real->turn_pending = true;
}

static void fire_queued(evutil_socket_t fd, short what, void *data)
{
    static const struct timeval after_next_poll = {0};
    struct real_clock *real = data;
    usec end = monotonic_now(&real->clock) + TURN_TIME_MAX;
    for (struct timer *timer; (timer = TAILQ_FIRST(&real->queue));) {
        if (monotonic_now(&real->clock) >= end) {
            event_add(real->turn, &after_next_poll);
            return;
        }
        dequeue_timer(timer);
        timer->due = NEVER;
        timer->fire(timer->data);
    }
    real->turn_pending = false;
}

static void on_timeout(evutil_socket_t fd, short what, void *data)
{
    enqueue_timer(data);
}

static void monotonic_schedule(struct timer *timer)
{
    dequeue_timer(timer);
    if (timer->slot)
        event_del(timer->slot);
    if (timer->due == NEVER)
        return;
    usec delay = timer->due - monotonic_now(timer->clock);
    if (delay <= 0) {
        enqueue_timer(timer);
        return;
    }
    struct timeval span = timeval_from_usec(delay);
    if (!timer->slot)
        timer->slot = must(evtimer_new(timer->clock->events, on_timeout, timer));
    event_add(timer->slot, &span);
}

static void monotonic_release(struct timer *timer)
{
    dequeue_timer(timer);
    if (timer->slot)
        event_free(timer->slot);
}

struct clock *clock_create(void)
{
    /* With a coarse or cached time, a timer could fire early and shorten the gap between two
     * frames. The epoll changelist saves system calls, and is safe as long as no watched descriptor
     * is duplicated. */
    struct event_config *config = must(event_config_new());
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME |
                                      EVENT_BASE_FLAG_EPOLL_USE_CHANGELIST |
                                      EVENT_BASE_FLAG_NOLOCK);
    struct event_base *events = must(event_base_new_with_config(config));
    event_config_free(config);
    struct real_clock *real = xcalloc(1, sizeof(*real));
    real->clock = (struct clock){monotonic_now, monotonic_schedule, monotonic_release, events,
                                 tasks_create(events)};
    real->turn = must(evtimer_new(events, fire_queued, real));
    TAILQ_INIT(&real->queue);
    return &real->clock;
}

void clock_destroy(struct clock *clock)
{
    event_base_loop(clock->events, EVLOOP_NONBLOCK); /* runs libevent's deferred clean-ups */
    tasks_destroy(clock->tasks);
    event_free(real_clock_of(clock)->turn);
    event_base_free(clock->events);
    free(real_clock_of(clock));
}

void timer_init(struct timer *timer, struct clock *clock, void (*fire)(void *), void *data)
{
    *timer = (struct timer){.clock = clock, .fire = fire, .data = data, .due = NEVER};
}

void timer_finish(struct timer *timer)
{
    timer->clock->release(timer);
}

void timer_set(struct timer *timer, usec due)
{
    due = earlier(due, NEVER);
    if (due == timer->due)
        return;
    timer->due = due;
    timer->clock->schedule(timer);
}

void timer_set_after(struct timer *timer, usec delay)
{
    timer_set(timer, clock_now(timer->clock) + delay);
}

void timer_advance(struct timer *timer, usec due)
{
    timer_set(timer, earlier(timer->due, due));
}

struct timeval timeval_from_usec(usec span)
{
    return (struct timeval){.tv_sec = span / SECONDS(1), .tv_usec = span % SECONDS(1)};
}

usec monotonic_time(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

usec wall_time(void)
{
    return read_clock(CLOCK_REALTIME);
}

struct timestamp timestamp(usec wall)
{
    struct timestamp stamp;
    struct tm parts;
    time_t seconds = wall / SECONDS(1);
    strftime(stamp.text, sizeof(stamp.text), "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&seconds, &parts));
    return stamp;
}

struct timestamp timestamp_precise(usec wall)
{
    struct timestamp stamp = timestamp(wall);
    size_t zone = strlen(stamp.text) - 1;
    snprintf(stamp.text + zone, sizeof(stamp.text) - zone, ".%03dZ", (int)(wall / 1000 % 1000));
    return stamp;
}

static void run_events(struct clock *clock, int flags)
{
    if (event_base_loop(clock->events, flags) >= 0)
        return;
    log_error("cannot wait for events: %s", strerror(errno));
    _exit(EXIT_FAILURE);
}

void loop_run(struct clock *clock)
{
    run_events(clock, 0);
}

void loop_run_once(struct clock *clock)
{
    run_events(clock, EVLOOP_ONCE);
}
