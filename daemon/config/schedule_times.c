#include "config/schedule_times.h"

#include "base/date.h"

#include <limits.h>

enum {
    WEEK = 7,
    EVERY_DAY = (1 << WEEK) - 1,
    EPOCH_WEEKDAY = 3, /* 1970-01-01 was a Thursday */
};

static int read_time_of_day(struct reader *reader, const struct node *node)
{
    const char *text = read_text(reader, node, "00:00");
    struct hint hint = {""};
    int second = 0;
    if (!text_to_time_of_day(text, &second, &hint))
        reader_fail(reader, node,
                    "\"at\" takes a time such as 07:45, 22:30:15 or 10:30 PM, not \"%s\"%s", text,
                    hint.text);
    return second;
}

static unsigned read_weekdays(struct reader *reader, const struct node *node)
{
    struct nodes items = read_list(node);
    unsigned weekdays = node ? 0 : EVERY_DAY;
    for (size_t i = 0; i < items.count; i++) {
        const char *text = read_text(reader, &items.at[i], "");
        unsigned more;
        if (text_to_weekdays(text, &more))
            weekdays |= more;
        else
            reader_fail(
                reader, &items.at[i],
                "\"days\" takes a list of days and ranges, as in [mon-fri, sun], not \"%s\"", text);
    }
    if (node && items.count == 0)
        reader_fail(reader, node, "\"days\" is empty; list some, or remove it for every day");
    return weekdays;
}

static void read_date_range(struct reader *reader, const struct node *node, struct day_range *range)
{
    const char *text = read_text(reader, node, "");
    struct hint hint = {""};
    if (!text_to_date_range(text, &range->first, &range->last, &hint))
        reader_fail(reader, node,
                    "\"%s\" takes dates and ranges, such as 2026-05-01 and "
                    "2026-12-21..2027-01-04, not \"%s\"%s",
                    node->key, text, hint.text);
    else if (range->last < range->first)
        reader_fail(reader, node, "\"%s\" ends before it begins", text);
}

static struct day_ranges read_date_ranges(struct reader *reader, const struct node *node)
{
    struct nodes items = read_list(node);
    struct day_ranges ranges = {arena_alloc(reader->arena, items.count, sizeof(*ranges.at)),
                                items.count};
    for (size_t i = 0; i < items.count; i++)
        read_date_range(reader, &items.at[i], &ranges.at[i]);
    return ranges;
}

void schedule_times_read(struct reader *reader, const struct node *map,
                         struct schedule_times *times)
{
    times->second = read_time_of_day(reader, read_required(reader, map, "at"));
    times->weekdays = read_weekdays(reader, node_get(map, "days"));
    times->dates = read_date_ranges(reader, node_get(map, "dates"));
    times->except = read_date_ranges(reader, node_get(map, "except"));
    if (node_find(map, "dates") && times->dates.count == 0)
        reader_fail(reader, node_find(map, "dates"),
                    "\"dates\" is empty; list some, or remove it for every date");
}

static json_t *range_to_json(struct day_range range)
{
    struct timestamp first = timestamp(DAYS(range.first)), last = timestamp(DAYS(range.last));
    return range.first == range.last ? json_sprintf("%.10s", first.text)
                                     : json_sprintf("%.10s..%.10s", first.text, last.text);
}

static json_t *ranges_to_json(struct day_ranges ranges)
{
    json_t *list = json_array();
    for (size_t i = 0; i < ranges.count; i++)
        json_array_append_new(list, range_to_json(ranges.at[i]));
    return list;
}

json_t *schedule_times_to_json(const struct schedule_times *times)
{
    json_t *days = json_array();
    char at[16] = "";
    text_append(at, sizeof(at), "%02d:%02d", times->second / 3600, times->second / 60 % 60);
    if (times->second % 60)
        text_append(at, sizeof(at), ":%02d", times->second % 60);
    for (int day = 0; day < WEEK; day++) {
        if (times->weekdays & 1U << day)
            json_array_append_new(days, json_string(weekday_names[day]));
    }
    return json_pack("{ss so so* so}", "at", at, "days", days, "dates",
                     times->dates.count ? ranges_to_json(times->dates) : NULL, "except",
                     ranges_to_json(times->except));
}

/* Returns the first day from `day` on that lies in one of the ranges, or LONG_MAX. */
static long first_day_in(struct day_ranges ranges, long day)
{
    long first = LONG_MAX;
    for (size_t i = 0; i < ranges.count; i++) {
        if (day <= ranges.at[i].last)
            first = (long)earlier(first, later(day, ranges.at[i].first));
    }
    return first;
}

/* Returns `day` if the schedule runs then. Otherwise it returns a later day before which the
 * schedule does not run, or LONG_MAX if it never runs again. */
static long skip_from(const struct schedule_times *times, long day)
{
    for (size_t i = 0; i < times->except.count; i++) {
        if (day >= times->except.at[i].first && day <= times->except.at[i].last)
            return times->except.at[i].last + 1;
    }
    if (!(times->weekdays & 1U << (day + EPOCH_WEEKDAY) % WEEK))
        return day + 1;
    return times->dates.count ? first_day_in(times->dates, day) : day;
}

bool schedule_has_day(const struct schedule_times *times, long day)
{
    return day >= 0 && skip_from(times, day) == day;
}

static long first_shared_day(const struct schedule_times *a, const struct schedule_times *b,
                             long day)
{
    while (a->weekdays & b->weekdays && day != LONG_MAX) {
        long next = (long)later(skip_from(a, day), skip_from(b, day));
        if (next == day)
            return day;
        day = next;
    }
    return -1;
}

long schedule_first_day_from(const struct schedule_times *times, long day)
{
    return first_shared_day(times, times, day);
}

/* Days before the clock counts as set are left out, as nothing runs on them. The local date may be
 * a day behind that of UTC. */
bool schedules_share_a_day(const struct schedule_times *a, const struct schedule_times *b,
                           usec from)
{
    return first_shared_day(a, b, (long)(later(from - DAYS(1), CLOCK_IS_SET_FROM) / DAYS(1))) >= 0;
}

usec schedule_time_on(const struct schedule_times *times, long day)
{
    return local_time_to_wall(day, times->second);
}

long schedule_day_after(const struct schedule_times *times, usec wall)
{
    long day = (long)(wall / DAYS(1)) - 1;
    while (schedule_time_on(times, day) <= wall)
        day++;
    return day;
}
