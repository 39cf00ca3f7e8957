#include "store/tally.h"

#include <stdlib.h>
#include <time.h>

enum {
    ZONE_STEP = 15 * 60 /* every zone's offset is a multiple of it */
};

static struct tm local(time_t time)
{
    struct tm parts = {0};
    localtime_r(&time, &parts);
    return parts;
}

/* A day may have 23 or 25 hours. mktime would know, but it looks at the zone's file each time. */
static time_t next_midnight(time_t time)
{
    struct tm today = local(time);
    time_t next = time + 86400 - (today.tm_hour * 3600 + today.tm_min * 60 + today.tm_sec);
    while (local(next).tm_yday == today.tm_yday)
        next += ZONE_STEP;
    while (next - ZONE_STEP > time && local(next - ZONE_STEP).tm_yday != today.tm_yday)
        next -= ZONE_STEP;
    return next;
}

struct usage_tally *tally_create(const struct store_filter *filter, usec now)
{
    struct usage_tally *tally = xcalloc(1, sizeof(*tally));
    *tally = (struct usage_tally){.wanted = filter_to_set(filter), .places = json_object()};
    usec from = filter->since;
    do {
        tally->days = xrealloc(tally->days, (tally->day_count + 1) * sizeof(struct usage_day));
        struct usage_day *day = &tally->days[tally->day_count++];
        struct tm parts = local(from / SECONDS(1));
        *day = (struct usage_day){.from = from};
        strftime(day->date, sizeof(day->date), "%Y-%m-%d", &parts);
        from = SECONDS(next_midnight(from / SECONDS(1)));
    } while (from <= now);
    return tally;
}

void tally_destroy(struct usage_tally *tally)
{
    if (!tally)
        return;
    json_decref(tally->wanted);
    json_decref(tally->places);
    free(tally->totals);
    free(tally->days);
    free(tally);
}

static struct usage_total *total_for(struct usage_tally *tally, const char *projector)
{
    const json_t *place = json_object_get(tally->places, projector);
    if (place)
        return &tally->totals[json_integer_value(place)];
    size_t count = json_object_size(tally->places);
    if ((count & (count + 1)) == 0)
        tally->totals = xrealloc(tally->totals, 2 * (count + 1) * sizeof(struct usage_total));
    json_object_set_new(tally->places, projector, json_integer((json_int_t)count));
    tally->totals[count] = (struct usage_total){0};
    return &tally->totals[count];
}

static size_t day_of(const struct usage_tally *tally, usec time)
{
    size_t low = 0, high = tally->day_count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        *(tally->days[middle].from <= time ? &low : &high) = middle;
    }
    return low;
}

/* What lies ahead, because the clock has been set back since, counts for today. */
void tally_add(struct usage_tally *tally, const char *projector, usec ended, usec length,
               bool started)
{
    usec since = tally->days[0].from, from = later(ended - length, since);
    if (ended < since || (tally->wanted && !json_object_get(tally->wanted, projector)))
        return;
    struct usage_total *total = total_for(tally, projector);
    size_t day = day_of(tally, from);
    started &= ended - length >= since;
    total->lit += ended - from;
    total->starts += started;
    tally->days[day].total.starts += started;
    for (; from < ended; day++) {
        usec until = day + 1 < tally->day_count ? earlier(ended, tally->days[day + 1].from) : ended;
        tally->days[day].total.lit += until - from;
        from = until;
    }
}

struct usage_total tally_of(const struct usage_tally *tally, const char *projector)
{
    const json_t *place = json_object_get(tally->places, projector);
    return place ? tally->totals[json_integer_value(place)] : (struct usage_total){0};
}
