/* Usage is the time for which each projector's lamp was on. The meter turns changes of the lamp
 * into spans: a span opens when the lamp is found on, and becomes a usage_row when the lamp is off
 * or unknown. A report adds spans up by projector and by local day.
 *
 * A span's length comes from the monotonic clock, and only its end comes from the time of day, so
 * setting the clock neither adds nor removes usage. */
#include "store/internal.h"

#include <stdlib.h>
#include <time.h>

/* The start of each open span is saved as a value of this kind, so that the next run can close the
 * span after a crash. The dot keeps it apart from callers' kinds, which are plain words. */
#define OPEN_SPAN_KIND ".lit"

struct lamp {
    enum store_lamp state;
    usec since;   /* on the monotonic clock */
    bool started; /* the state before this was OFF, not UNKNOWN */
};

void usage_meter_init(struct usage_meter *meter, struct key_values *values)
{
    *meter = (struct usage_meter){.values = values};
    pending_rows_init(&meter->pending);
}

void usage_meter_finish(struct usage_meter *meter)
{
    const char *projector;
    json_t *unused;
    json_object_foreach(meter->lamps.table, projector, unused)
        free(index_get(&meter->lamps, projector));
    index_finish(&meter->lamps);
    pending_rows_finish(&meter->pending);
}

static void add_usage_row(struct usage_meter *meter, const char *projector, const struct lamp *lamp,
                          const struct boot_time *end)
{
    struct usage_row *span = row_create(sizeof(*span), &projector, 1);
    *span = (struct usage_row){span->row, projector, end->wall, end->uptime - lamp->since,
                               lamp->started};
    pending_rows_add(&meter->pending, &span->row);
}

static void open_span(struct usage_meter *meter, const char *projector, const struct lamp *lamp)
{
    json_t *saved =
        json_pack("{sI sb}", "since", (json_int_t)lamp->since, "started", lamp->started);
    key_values_set(meter->values, OPEN_SPAN_KIND, projector, saved);
    json_decref(saved);
    meter->lamps_on++;
}

static void close_span(struct usage_meter *meter, const char *projector, const struct lamp *lamp,
                       const struct boot_time *now)
{
    add_usage_row(meter, projector, lamp, now);
    key_values_set(meter->values, OPEN_SPAN_KIND, projector, NULL);
    meter->lamps_on--;
}

bool usage_meter_set(struct usage_meter *meter, const char *projector, enum store_lamp state,
                     const struct boot_time *now)
{
    struct lamp *lamp = index_get(&meter->lamps, projector);
    enum store_lamp before = lamp ? lamp->state : STORE_LAMP_UNKNOWN;
    if (state == before)
        return false;
    if (!lamp)
        index_put(&meter->lamps, projector, lamp = xcalloc(1, sizeof(*lamp)));
    if (before == STORE_LAMP_ON)
        close_span(meter, projector, lamp, now);
    *lamp = (struct lamp){state, now->uptime, before == STORE_LAMP_OFF};
    if (state == STORE_LAMP_ON)
        open_span(meter, projector, lamp);
    if (state == STORE_LAMP_UNKNOWN) {
        index_remove(&meter->lamps, projector);
        free(lamp);
    }
    return before == STORE_LAMP_ON || state == STORE_LAMP_ON;
}

bool usage_meter_stop_except(struct usage_meter *meter, const struct index *kept,
                             const struct boot_time *now)
{
    const char *projector;
    json_t *unused;
    void *next;
    bool closed = false;
    json_object_foreach_safe(meter->lamps.table, next, projector, unused) {
        if (!index_get(kept, projector))
            closed |= usage_meter_set(meter, projector, STORE_LAMP_UNKNOWN, now);
    }
    return closed;
}

void usage_meter_recover(struct usage_meter *meter, json_t *texts,
                         const struct boot_time *last_write)
{
    json_t *open_spans = key_values_parse_kind(texts, OPEN_SPAN_KIND), *saved;
    const char *projector;
    json_object_foreach(open_spans, projector, saved) {
        struct lamp lamp = {STORE_LAMP_ON, json_integer_value(json_object_get(saved, "since")),
                            json_is_true(json_object_get(saved, "started"))};
        if (lamp.since >= 0 && lamp.since <= last_write->uptime)
            add_usage_row(meter, projector, &lamp, last_write);
        /* If the file opened late, this run may already be using the same key. */
        const struct lamp *present = index_get(&meter->lamps, projector);
        if (!present || present->state != STORE_LAMP_ON)
            key_values_set(meter->values, OPEN_SPAN_KIND, projector, NULL);
    }
    json_decref(open_spans);
}

void usage_meter_report(const struct usage_meter *meter, struct usage_report *report,
                        const struct boot_time *now)
{
    const struct row *row;
    const char *projector;
    json_t *unused;
    TAILQ_FOREACH(row, &meter->pending.rows, link) {
        const struct usage_row *span = (const struct usage_row *)row;
        usage_report_add(report, span->projector, span->ended, span->length, span->started);
    }
    json_object_foreach(meter->lamps.table, projector, unused) {
        const struct lamp *lamp = index_get(&meter->lamps, projector);
        if (lamp->state == STORE_LAMP_ON)
            usage_report_add(report, projector, now->wall, now->uptime - lamp->since,
                             lamp->started);
    }
}

/* Reports */

enum {
    ZONE_STEP = 15 * 60 /* in seconds; every time zone's offset is a multiple of this */
};

static struct tm local_time(time_t time)
{
    struct tm parts = {0};
    localtime_r(&time, &parts);
    return parts;
}

/* A day has 23 or 25 hours when summer time changes, so this guesses 24 and then corrects the
 * guess. mktime would do the same, but it checks the time zone's file on every call. */
static time_t next_midnight(time_t time)
{
    struct tm today = local_time(time);
    time_t next = time + 86400 - (today.tm_hour * 3600 + today.tm_min * 60 + today.tm_sec);
    while (local_time(next).tm_yday == today.tm_yday)
        next += ZONE_STEP;
    while (next - ZONE_STEP > time && local_time(next - ZONE_STEP).tm_yday != today.tm_yday)
        next -= ZONE_STEP;
    return next;
}

struct usage_report *usage_report_create(const struct store_filter *filter, usec now)
{
    struct usage_report *report = xcalloc(1, sizeof(*report));
    *report = (struct usage_report){.wanted = store_filter_id_set(filter),
                                    .places = json_object(),
                                    .renames = json_incref(filter->renames),
                                    .since = filter->since,
                                    .until = filter->until};
    /* A report that begins in the future has that one day. */
    usec end = earlier(filter->until, later(now, filter->since) + 1);
    for (usec from = filter->since; from < end;) {
        report->days = xrealloc(report->days, (report->day_count + 1) * sizeof(struct usage_day));
        struct usage_day *day = &report->days[report->day_count++];
        struct tm parts = local_time(from / SECONDS(1));
        *day = (struct usage_day){.from = from};
        strftime(day->date, sizeof(day->date), "%Y-%m-%d", &parts);
        from = SECONDS(next_midnight(from / SECONDS(1)));
    }
    return report;
}

static void *copy_array(const void *items, size_t count, size_t size)
{
    return count ? xmemdup(items, count * size) : NULL;
}

struct usage_report *usage_report_copy(const struct usage_report *report)
{
    struct usage_report *copy = xmemdup(report, sizeof(*report));
    json_incref(copy->wanted);
    json_incref(copy->places);
    json_incref(copy->renames);
    copy->totals =
        copy_array(report->totals, json_object_size(report->places), sizeof(*copy->totals));
    copy->days = copy_array(report->days, report->day_count, sizeof(*copy->days));
    return copy;
}

void usage_report_destroy(struct usage_report *report)
{
    if (!report)
        return;
    json_decref(report->wanted);
    json_decref(report->places);
    json_decref(report->renames);
    free(report->totals);
    free(report->days);
    free(report);
}

static struct usage_total *get_or_add_total(struct usage_report *report, const char *projector)
{
    const json_t *place = json_object_get(report->places, projector);
    if (place)
        return &report->totals[json_integer_value(place)];
    size_t count = json_object_size(report->places);
    /* The array doubles when count is 0, 1, 3, 7 and so on. */
    if ((count & (count + 1)) == 0)
        report->totals = xrealloc(report->totals, 2 * (count + 1) * sizeof(struct usage_total));
    json_object_set_new(report->places, projector, json_integer((json_int_t)count));
    report->totals[count] = (struct usage_total){0};
    return &report->totals[count];
}

/* Returns the index of the last day that begins at or before `time`. */
static size_t find_day(const struct usage_report *report, usec time)
{
    size_t low = 0, high = report->day_count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        *(report->days[middle].from <= time ? &low : &high) = middle;
    }
    return low;
}

/* A span can lie in the future if the clock has been set back since. Such a span counts for today.
 */
void usage_report_add(struct usage_report *report, const char *projector, usec ended, usec length,
                      bool started)
{
    usec from = later(ended - length, report->since);
    projector = renames_present_id(report->renames, projector, ended);
    if (ended < report->since || from >= report->until ||
        (report->wanted && !json_object_get(report->wanted, projector)))
        return;
    struct usage_total *total = get_or_add_total(report, projector);
    size_t day = find_day(report, from);
    started &= ended - length >= report->since;
    ended = earlier(ended, report->until);
    total->lit += ended - from;
    total->starts += started;
    report->days[day].total.starts += started;
    for (; from < ended; day++) {
        usec until =
            day + 1 < report->day_count ? earlier(ended, report->days[day + 1].from) : ended;
        report->days[day].total.lit += until - from;
        from = until;
    }
}

struct usage_total usage_report_total(const struct usage_report *report, const char *projector)
{
    const json_t *place = json_object_get(report->places, projector);
    return place ? report->totals[json_integer_value(place)] : (struct usage_total){0};
}
