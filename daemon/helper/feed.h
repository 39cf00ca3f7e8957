/* Turns an iCalendar feed into bookings. Only projectord-helper may call this, because a bad feed
 * can make it run for ever. */
#pragma once

#include "base/error.h"

/* The request has "from", "until", and "rooms" with a "location" and a "join" each, as helper.h
 * explains them, with times in seconds. Returns a list of [room, start, end] for the caller to own,
 * or NULL if the feed is bad. */
json_t *feed_list_bookings(const char *bytes, size_t size, const json_t *request,
                           struct error *error);
