/* Turns a host name into addresses as every other program does, but without blocking. */
#pragma once

#include "base/clock.h"
#include "base/net.h"

struct lookup;

/* With no addresses, problem says why. The lookup is over, and freed, when this is called. */
typedef void lookup_done(void *data, const struct address *addresses, size_t count,
                         const char *problem);

/* The callback runs from the loop, never at once. How long it may take is the system's setting. */
struct lookup *lookup_start(struct clock *clock, const struct endpoint *endpoint, lookup_done *done,
                            void *data);
void lookup_cancel(struct lookup *lookup);
