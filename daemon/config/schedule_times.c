#include "config/schedule_times.h"

#include "base/text.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    DAY_SECONDS = 86400,
    WEEK = 7,
    EVERY_DAY = (1 << WEEK) - 1,
    EPOCH_WEEKDAY = 3, /* 1970-01-01 was a Thursday */
};

static const char *const short_days[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun", NULL};
static const char *const long_days[] = {"monday", "tuesday",  "wednesday", "thursday",
                                        "friday", "saturday", "sunday",    NULL};

static int read_time_of_day(struct reader *reader, const struct node *node)
{
    const char *text = read_word(reader, node, "00:00");
    struct tm parts = {0};
    const char *tail = strptime(text, "%H:%M", &parts);
    bool has_two_digits = tail && tail[-2] != ':';
    if (tail && tail[0])
        tail = strptime(tail, ":%S", &parts);
    if (!tail || tail[0] || !has_two_digits || parts.tm_sec > 59)
        reader_fail(
            reader, node,
            "\"at\" takes a time from 00:00 to 23:59, such as 07:45 or 22:30:15, not \"%s\"", text);
    return (parts.tm_hour * 60 + parts.tm_min) * 60 + parts.tm_sec;
}

/* The two ends of a range such as "mon-fri". For a lone "mon", both ends are "mon". */
struct range_text {
    char text[64];
    const char *first, *last;
};

static void split_range(struct range_text *range_text, const char *text, const char *separator)
{
    text_copy(range_text->text, sizeof(range_text->text), text);
    char *middle = strstr(range_text->text, separator);
    if (middle)
        *middle = '\0';
    range_text->first = text_trim(range_text->text);
    range_text->last = middle ? text_trim(middle + strlen(separator)) : range_text->first;
}

static int find_weekday(const char *name)
{
    int day = text_find(short_days, name);
    return day >= 0 ? day : text_find(long_days, name);
}

static unsigned read_weekdays(struct reader *reader, const struct node *node)
{
    struct nodes items = read_list(node);
    unsigned weekdays = node ? 0 : EVERY_DAY;
    for (size_t i = 0; i < items.count; i++) {
        const char *text = read_word(reader, &items.at[i], "");
        struct range_text range_text;
        split_range(&range_text, text, "-");
        int first = find_weekday(range_text.first), last = find_weekday(range_text.last);
        if (first < 0 || last < 0) {
            reader_fail(
                reader, &items.at[i],
                "\"days\" takes a list of days and ranges, as in [mon-fri, sun], not \"%s\"", text);
            continue;
        }
        for (int day = first; day <= (last < first ? last + WEEK : last); day++)
            weekdays |= 1U << day % WEEK;
    }
    if (node && items.count == 0)
        reader_fail(reader, node, "\"days\" is empty; list some, or remove it for every day");
    return weekdays;
}

bool schedule_parse_date(const char *text, long *day)
{
    struct tm parts = {0};
    const char *tail = strptime(text, "%Y-%m-%d", &parts);
    int day_of_month = parts.tm_mday;
    if (!tail || tail[0] || parts.tm_year < 70)
        return false;
    *day = (long)(timegm(&parts) / DAY_SECONDS);
    /* timegm() turns a date that does not exist, such as 30 February, into one that does. */
    return parts.tm_mday == day_of_month;
}

static void read_date_range(struct reader *reader, const struct node *node, struct day_range *range)
{
    const char *text = read_word(reader, node, "");
    struct range_text range_text;
    split_range(&range_text, text, "..");
    if (!schedule_parse_date(range_text.first, &range->first) ||
        !schedule_parse_date(range_text.last, &range->last))
        reader_fail(reader, node,
                    "\"%s\" takes dates and ranges, such as 2026-05-01 and "
                    "2026-12-21..2027-01-04, not \"%s\"",
                    node->key, text);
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
            json_array_append_new(days, json_string(short_days[day]));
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

/* Days before the clock counts as set are left out, as nothing runs on them. */
bool schedules_share_a_day(const struct schedule_times *a, const struct schedule_times *b)
{
    return first_shared_day(a, b, (long)(CLOCK_IS_SET_FROM / DAYS(1))) >= 0;
}

static long utc_offset_at(time_t moment)
{
    struct tm parts;
    return localtime_r(&moment, &parts) ? parts.tm_gmtoff : 0;
}

/* mktime() is not used, because its result for an ambiguous local time depends on the previous
 * call. Instead, take the UTC offsets of a day earlier and a day later, and use the later offset
 * only if it alone yields the wanted local time. */
usec schedule_time_on(const struct schedule_times *times, long day)
{
    time_t local = (time_t)day * DAY_SECONDS + times->second;
    long before = utc_offset_at(local - DAY_SECONDS), after = utc_offset_at(local + DAY_SECONDS);
    bool has_changed = before != after && utc_offset_at(local - before) != before &&
                       utc_offset_at(local - after) == after;
    return SECONDS(local - (has_changed ? after : before));
}

long schedule_day_after(const struct schedule_times *times, usec wall)
{
    long day = (long)(wall / DAYS(1)) - 1;
    while (schedule_time_on(times, day) <= wall)
        day++;
    return day;
}
