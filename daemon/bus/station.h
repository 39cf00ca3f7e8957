/* A station is one address on a line. It keeps its pacing for as long as the line exists. */
#pragma once

#include "bus/exchange.h"

struct station_handler {
    /* Once for each frame that was sent to it or to all, before the request's `done`. */
    void (*exchanged)(void *owner, const struct exchange *exchange);
    /* Whether this answer to a read would change the state. Such a one is treated with care. */
    bool (*is_news)(void *owner, const struct exchange *exchange);
    /* It has sent something unasked, after a time of quiet. */
    void (*stirred)(void *owner);
    /* The line opened or closed. When it closes, this comes before the waiting requests fail. */
    void (*link_changed)(void *owner);
};

/* Both are NULL for none. */
void station_set_owner(struct station *station, const struct station_handler *handler, void *owner);
void *station_owner(const struct station *station);
const struct model *station_model(const struct station *station);
/* How many writes have been queued for it. A read from before one of them is out of date. */
unsigned station_write_count(const struct station *station);
/* How many commands in a row it has left unanswered, of those that it always answers. */
unsigned station_silences(const struct station *station);
/* When the last of those ended, if there is one. */
usec station_missed_at(const struct station *station);
