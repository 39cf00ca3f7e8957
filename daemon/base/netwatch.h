/* Tells when the machine's network links, addresses or routes have changed. */
#pragma once

#include "base/clock.h"

struct netwatch;

/* The callback runs from the loop, once for a burst of changes, and may destroy the watch.
 * Returns NULL where the kernel will not tell. */
struct netwatch *netwatch_create(struct clock *clock, void (*changed)(void *data), void *data);
/* Takes NULL too. */
void netwatch_destroy(struct netwatch *watch);
