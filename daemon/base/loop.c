#include "base/loop.h"

#include "base/log.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void run(struct clock *clock, int flags)
{
    if (event_base_loop(clock->events, flags) >= 0)
        return;
    log_error("cannot wait for events: %s", strerror(errno));
    _exit(EXIT_FAILURE);
}

void loop_run(struct clock *clock)
{
    run(clock, 0);
}

void loop_run_once(struct clock *clock)
{
    run(clock, EVLOOP_ONCE);
}
