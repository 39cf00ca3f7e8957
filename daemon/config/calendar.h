/* The calendar of a schedule: a local time of day, the weekdays on which the schedule runs, and the
 * dates on which it does not. This module reads a calendar from the configuration and converts its
 * days to wall-clock times. A `day` is always a local date, counted from 1970-01-01. */
#pragma once

#include "base/reader.h"

/* A range of days that includes both ends. */
struct day_range {
    long first, last;
};

struct calendar {
    int second;        /* seconds after local midnight */
    unsigned weekdays; /* bit 0 is Monday */
    struct day_range *except;
    size_t except_count;
};

/* Reads the keys "at", "days" and "except" of a map. Mistakes are reported to the reader. */
void calendar_read(struct reader *reader, const struct node *map, struct calendar *calendar);
/* Returns an object with the keys "at", "days" and "except". The caller owns the result. */
json_t *calendar_to_json(const struct calendar *calendar);

/* True if the day is one of the calendar's weekdays and lies in no excepted range. */
bool calendar_has_day(const struct calendar *calendar, long day);
/* Returns the wall-clock time at which the calendar is due on this day. When daylight saving
 * repeats a local time, the first occurrence counts. When it skips a local time, the result is
 * later by the size of the jump: 02:30 becomes 03:30. */
usec calendar_time_on(const struct calendar *calendar, long day);
/* Returns the first day whose due time is after `wall`. Weekdays and exceptions are not considered,
 * so check the result with calendar_has_day(). */
long calendar_day_after(const struct calendar *calendar, usec wall);
