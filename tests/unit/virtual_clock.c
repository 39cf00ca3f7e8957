#include "virtual_clock.h"

#include "base/alloc.h"

static struct virtual_clock *virtual_of(const struct clock *clock)
{
    return CONTAINER_OF(clock, struct virtual_clock, clock);
}

static usec virtual_now(const struct clock *clock)
{
    return virtual_of(clock)->now;
}

static void unlink_timer(struct timer *timer)
{
    struct virtual_clock *clock = virtual_of(timer->clock);
    if (clock->first == timer)
        clock->first = timer->slot;
    for (struct timer *other = clock->first; other; other = other->slot) {
        if (other->slot == timer)
            other->slot = timer->slot;
    }
}

static void schedule(struct timer *timer)
{
    struct virtual_clock *clock = virtual_of(timer->clock);
    unlink_timer(timer);
    if (timer->due == NEVER)
        return;
    struct timer *before = NULL, *after = clock->first;
    for (; after && after->due <= later(timer->due, clock->now); after = after->slot)
        before = after;
    timer->slot = after;
    if (before)
        before->slot = timer;
    else
        clock->first = timer;
}

void virtual_clock_init(struct virtual_clock *clock)
{
    *clock = (struct virtual_clock){{virtual_now, schedule, unlink_timer}, .now = SECONDS(1000)};
}

bool virtual_clock_step(struct virtual_clock *clock, usec until)
{
    struct timer *timer = clock->first;
    if (!timer || timer->due > until) {
        clock->now = later(clock->now, until);
        return false;
    }
    clock->first = timer->slot;
    /* A real clock never shows the same time twice. */
    clock->now = later(clock->now + 1, timer->due);
    clock->firings++;
    timer->due = NEVER;
    timer->fire(timer->data);
    return true;
}
