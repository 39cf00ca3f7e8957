/* When a schedule runs: a local time of day, on some days. */
#pragma once

#include "base/reader.h"

/* Days are local dates, counted from 1970-01-01. */
struct day_range {
    long first, last;
};

struct calendar {
    int second;        /* of the day */
    unsigned weekdays; /* bit 0 is Monday */
    struct day_range *except;
    size_t except_count;
};

/* Reads the keys at, days and except of a map. */
void calendar_read(struct reader *reader, const struct node *map, struct calendar *calendar);
/* The same three keys. The caller owns it. */
json_t *calendar_to_json(const struct calendar *calendar);

bool calendar_has_day(const struct calendar *calendar, long day);
/* Its time on this day. A time that the clocks show twice is the first; one that they skip comes as
 * much later as they were put forward. */
usec calendar_time_on(const struct calendar *calendar, long day);
/* The first day on which its time is still to come, whether it runs on that day or not. */
long calendar_day_after(const struct calendar *calendar, usec wall);
