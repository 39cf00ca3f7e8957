/* Server-sent events: a snapshot, and then every change. */
#pragma once

#include "control/site.h"

struct events;

struct events *events_create(struct site *site);
/* It must have no subscribers. */
void events_destroy(struct events *events);
