/* Keeps the bookings of every calendar up to date. Calendars with the same address share a feed,
 * which the helper fetches once for all of them. A feed that fails changes no booking, and is a
 * trouble until it is good again. */
#pragma once

#include "control/site.h"
#include "helper/helper.h"

struct feeds;
struct notifier;

/* Returns how many of the bookings start at or before `wall`. */
size_t bookings_count_started(const struct bookings *bookings, usec wall);

/* `on_change` is called from the loop when bookings may have changed.
 * Call feeds_configure before any other function. */
struct feeds *feeds_create(struct site *site, struct notifier *notifier, usec (*wall)(void),
                           void (*on_change)(void *data), void *data);
void feeds_destroy(struct feeds *feeds);
/* Takes up the site's configuration, and has every feed fetched anew. A calendar keeps its bookings
 * meanwhile, unless it has another address or location. */
void feeds_configure(struct feeds *feeds);

/* The calendar's bookings from a day before `wall` to about a week after it. They are so far apart
 * that the end of one is due before the start of the next. Returns NULL while they are still being
 * read, as after a start or a long jump of the clock. They are valid until the loop runs again. */
const struct bookings *feeds_bookings(const struct feeds *feeds,
                                      const struct calendar_config *calendar, usec wall);

/* Returns an object with the calendar's `fetch` and its next `bookings`, for the caller to own. The
 * cause of a failure may name an event of another room, so it is left out unless `shows_cause`. */
json_t *feeds_describe(const struct feeds *feeds, const struct calendar_config *calendar,
                       bool shows_cause);
