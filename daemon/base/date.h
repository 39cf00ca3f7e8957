/* Parses the times of day, weekdays and dates that people type in the configuration, the API and
 * projectorctl, and converts local dates to wall-clock times. A `day` is a local date, counted from
 * 1970-01-01.
 *
 * Letter case, outer spaces and the typographic forms of spaces and dashes do not matter. Text that
 * could be read in two ways is refused, and the hint then gives both readings. `hint` may be NULL.
 */
#pragma once

#include "base/text.h"

/* "mon" to "sun", and then NULL. */
extern const char *const weekday_names[];

/* Accepts "22:30", "22:30:15", "22.30", "22h30", "10:30 PM", "7am" and "noon", and gives the
 * seconds after midnight. "24:00" is the end of the day, and gives 86400. */
bool text_to_time_of_day(const char *text, int *second, struct hint *hint);
/* Accepts days, ranges and lists of them, such as "Mon-Fri", "sat, sun" and "weekdays". Bit 0 of
 * the result is Monday. */
bool text_to_weekdays(const char *text, unsigned *weekdays);
/* Accepts "2026-12-24", "24.12.2026", "12/24/2026", "24 Dec 2026" and "December 24th, 2026", from
 * 1970 on. A date such as "01/02/2026" is refused, whichever mark is between its numbers. */
bool text_to_date(const char *text, long *day, struct hint *hint);
/* Accepts one date, or two with "..", "-" or "to" between them. Their order is not checked. */
bool text_to_date_range(const char *text, long *first, long *last, struct hint *hint);

/* Which moment a date stands for when it has no time of day. */
enum day_edge {
    DAY_START,
    DAY_END,
};

/* Accepts an RFC 3339 time, or a local date with or without a time of day. */
bool text_to_moment(const char *text, enum day_edge edge, usec *wall, struct hint *hint);
/* Like text_to_moment(), but also accepts "today", "yesterday" and a duration before now. */
bool text_to_past_moment(const char *text, enum day_edge edge, usec *wall, struct hint *hint);
/* The reverse of text_to_moment() with DAY_END: the date whose end this is, or else the time. */
struct timestamp text_from_end(usec wall);

/* Returns the wall-clock time at which the local clock shows this second of this day. When daylight
 * saving repeats a local time, the first occurrence counts. When it skips a local time, the result
 * is later by the size of the jump: 02:30 becomes 03:30. */
usec local_time_to_wall(long day, int second);
