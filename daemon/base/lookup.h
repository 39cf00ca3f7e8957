/* Turns a host name into addresses without blocking: from the hosts file, then by DNS. */
#pragma once

#include "base/clock.h"
#include "base/net.h"

struct lookup;

/* With no addresses, problem says why. The lookup is over, and freed, when this is called. */
typedef void lookup_done(void *data, const struct address *addresses, size_t count,
                         const char *problem);

/* The callback runs from the loop, never at once. */
struct lookup *lookup_start(struct clock *clock, const struct endpoint *endpoint, lookup_done *done,
                            void *data);
void lookup_cancel(struct lookup *lookup);
