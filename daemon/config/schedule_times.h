/* When a schedule runs: a local time of day, and the weekdays and dates on which it does. This
 * module reads them from the configuration and converts days to wall-clock times. A `day` is always
 * a local date, counted from 1970-01-01. */
#pragma once

#include "base/reader.h"

/* A range of days that includes both ends. */
struct day_range {
    long first, last;
};

struct day_ranges {
    struct day_range *at;
    size_t count;
};

struct schedule_times {
    int second;              /* seconds after local midnight; 86400 for 24:00 */
    unsigned weekdays;       /* bit 0 is Monday */
    struct day_ranges dates; /* with none, every date counts */
    struct day_ranges except;
};

/* Reads the keys "at", "days", "dates" and "except" of a map. Mistakes are reported to the reader.
 */
void schedule_times_read(struct reader *reader, const struct node *map,
                         struct schedule_times *times);
/* Returns an object with the same keys, but "dates" only if there are some. The caller owns the
 * result. */
json_t *schedule_times_to_json(const struct schedule_times *times);

/* True if the day is one of the weekdays and dates, and lies in no excepted range. */
bool schedule_has_day(const struct schedule_times *times, long day);
/* Returns the first such day from `day` on, or -1 if there is none. */
long schedule_first_day_from(const struct schedule_times *times, long day);
/* True if there is a day on which both run, and which is not past at the wall-clock time `from`. */
bool schedules_share_a_day(const struct schedule_times *a, const struct schedule_times *b,
                           usec from);
/* Returns the wall-clock time at which the schedule is due on this day. local_time_to_wall() says
 * what daylight saving does to it. */
usec schedule_time_on(const struct schedule_times *times, long day);
/* Returns the first day whose due time is after `wall`. Weekdays and exceptions are not considered,
 * so check the result with schedule_has_day(). */
long schedule_day_after(const struct schedule_times *times, usec wall);
