#include "base/clock.h"

#include "base/alloc.h"
#include "base/task.h"

#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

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

static void on_timeout(evutil_socket_t fd, short what, void *data)
{
    struct timer *timer = data;
    timer->due = NEVER;
    timer->fire(timer->data);
}

static void monotonic_schedule(struct timer *timer)
{
    if (!timer->slot)
        timer->slot = must(evtimer_new(timer->clock->events, on_timeout, timer));
    event_del(timer->slot);
    if (timer->due == NEVER)
        return;
    usec delay = timer->due - monotonic_now(timer->clock);
    struct timeval span = timeval_from_usec(delay);
    if (delay > 0)
        event_add(timer->slot, &span);
    else
        event_active(timer->slot, EV_TIMEOUT, 1);
}

static void monotonic_release(struct timer *timer)
{
    if (timer->slot)
        event_free(timer->slot);
}

struct clock *clock_create(void)
{
    /* A coarse or cached time would let a gap come out short. The changelist saves system calls,
     * and is safe as long as no watched descriptor is duplicated. */
    struct event_config *config = must(event_config_new());
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME |
                                      EVENT_BASE_FLAG_EPOLL_USE_CHANGELIST |
                                      EVENT_BASE_FLAG_NOLOCK);
    struct clock *clock = xcalloc(1, sizeof(*clock));
    *clock = (struct clock){monotonic_now, monotonic_schedule, monotonic_release,
                            must(event_base_new_with_config(config))};
    clock->tasks = tasks_create(clock->events);
    event_config_free(config);
    return clock;
}

void clock_destroy(struct clock *clock)
{
    event_base_loop(clock->events, EVLOOP_NONBLOCK); /* lets deferred clean-ups run */
    tasks_destroy(clock->tasks);
    event_base_free(clock->events);
    free(clock);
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
