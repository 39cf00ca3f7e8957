/* libical parses the lines and steps through each recurrence rule. The rest is done here, because
 * icalcomponent_foreach_recurrence ignores moved instances, takes unknown zones for UTC, and shifts
 * times around a change of summer time, all without an error.
 *
 * There are three steps. add_lines passes the lines that matter to libical. add_calendars sorts the
 * events into series, and lists their instances in the window. join_instances makes the bookings.
 *
 * The events that share a UID are a series. An event with a RECURRENCE-ID is an override: it takes
 * the place of the instance that it names. The instances of any other event are its DTSTART, its
 * RRULE and its RDATEs, less its EXDATEs and its overrides. A rule is stepped in local time with no
 * zone, and each instance is then converted to UTC by itself. Of several revisions of a series or
 * of an override, those with the highest SEQUENCE count, whichever calendar of the feed has them.
 *
 * An event that cannot be understood fails the whole feed, since leaving it out would leave a
 * lecture in the dark with no warning. That does not hold for an event that is in none of the rooms
 * or whose series is outside the window, so an old mistake in a large feed does no harm. */
#include "helper/feed.h"

#include "base/text.h"

#include <libical/ical.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>
#include <unicode/stringoptions.h>
#include <unicode/ucal.h>
#include <unicode/ustring.h>

/* Times here are in seconds since 1970. A local time is counted as if its zone were UTC. */
#define DAY INT64_C(86400)

#define FOR_EACH_PROPERTY(each, component, kind)                                                   \
    for (icalproperty * (each) = icalcomponent_get_first_property(component, kind); (each);        \
         (each) = icalcomponent_get_next_property(component, kind))

#define FOR_EACH_COMPONENT(each, parent, kind)                                                     \
    for (icalcomponent * (each) = icalcomponent_get_first_component(parent, kind); (each);         \
         (each) = icalcomponent_get_next_component(parent, kind))

enum {
    NESTING_MAX = 8,
    INSTANCES_MAX = 100000,
};

struct instance {
    size_t room;
    int64_t start, end;
};

struct feed {
    const json_t *rooms;
    int64_t from, until;
    struct error *error;
    struct instance *instances;
    size_t instance_count;
};

/* A time as the feed states it. */
struct stated_time {
    int64_t local;
    bool is_date;
    const char *zone; /* NULL for a floating time */
};

struct event {
    struct feed *feed;
    icalcomponent *component;
    const char *uid;
    icalproperty *recurrence_id; /* NULL unless it is an override */
    int64_t instance;            /* in UTC, the one that it overrides; NEVER for a whole series */
    int64_t revision;            /* rises with SEQUENCE; METHOD:CANCEL wins a tie */
    bool is_cancelled;

    /* These are set while its instances are listed. */
    struct stated_time start;
    int64_t length;
    json_t *rooms;    /* the indexes of the rooms that it is in */
    json_t *excluded; /* its keys are those of exclusion_key */
};

static bool has_failed(const struct feed *feed)
{
    return feed->error->code != ERROR_NONE;
}

static void fail_event(const struct event *event, const char *problem, const char *quoted)
{
    if (!has_failed(event->feed))
        error_set(event->feed->error, ERROR_INVALID_VALUE, "the event with UID \"%.120s\" %s%.80s",
                  event->uid, problem, quoted);
}

/* ---- Times and zones ---- */

/* timegm would do, but it ends in 2038 on a 32-bit system, and rules run until 2099 and beyond. */
static int64_t seconds_of(struct icaltimetype time)
{
    int64_t year = time.year - (time.month <= 2), month = (time.month + 9) % 12;
    int64_t days =
        year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + time.day - 719469;
    return days * DAY + (time.is_date ? 0 : time.hour * 3600 + time.minute * 60 + time.second);
}

static struct icaltimetype fields_of(int64_t seconds)
{
    struct icaltimetype time =
        icaltime_from_timet_with_zone((time_t)seconds, 0, icaltimezone_get_utc_timezone());
    time.zone = NULL;
    return time;
}

static bool is_real_time(struct icaltimetype time)
{
    return time.year > 0 && time.month >= 1 && time.month <= 12 && time.day >= 1 &&
           time.day <= icaltime_days_in_month(time.month, time.year) && time.hour >= 0 &&
           time.hour <= 24 && time.minute >= 0 && time.minute < 60 && time.second >= 0 &&
           time.second <= 60;
}

/* `time` is the value of `property`. If it has no zone, it gets that of the event's start. */
static struct stated_time read_time(const struct event *event, icalproperty *property,
                                    struct icaltimetype time)
{
    icalparameter *zone = icalproperty_get_first_parameter(property, ICAL_TZID_PARAMETER);
    if (!is_real_time(time)) {
        fail_event(event, "has an impossible ", icalproperty_get_property_name(property));
        return (struct stated_time){0};
    }
    return (struct stated_time){seconds_of(time), time.is_date,
                                icaltime_is_utc(time) ? "UTC"
                                : zone                ? icalparameter_get_tzid(zone)
                                                      : event->start.zone};
}

static struct stated_time read_property(const struct event *event, icalproperty *property)
{
    return read_time(event, property, icalvalue_get_datetimedate(icalproperty_get_value(property)));
}

static icaltimezone *find_windows_zone(const char *name)
{
    UChar windows[64] = {0}, wide[64] = {0};
    char iana[64] = "";
    UErrorCode status = U_ZERO_ERROR;
    u_strFromUTF8(windows, COUNT_OF(windows) - 1, NULL, name, -1, &status);
    ucal_getTimeZoneIDForWindowsID(windows, -1, NULL, wide, COUNT_OF(wide) - 1, &status);
    u_strToUTF8(iana, sizeof(iana) - 1, NULL, wide, -1, &status);
    return U_SUCCESS(status) && iana[0] ? icaltimezone_get_builtin_timezone(iana) : NULL;
}

/* Tries the feed's own definition, an IANA name and a Windows name. libical opens an IANA name as a
 * file, so one with a dot is not tried. */
static icaltimezone *find_zone(const struct event *event, const char *name)
{
    if (text_equal(name, "UTC"))
        return icaltimezone_get_utc_timezone();
    icaltimezone *zone =
        icalcomponent_get_timezone(icalcomponent_get_parent(event->component), name);
    if (zone &&
        icalcomponent_count_components(icaltimezone_get_component(zone), ICAL_ANY_COMPONENT) > 0)
        return zone;
    zone = find_windows_zone(name);
    if (!zone && !strchr(name, '.'))
        zone = icaltimezone_get_builtin_timezone(name);
    if (!zone)
        fail_event(event, "is in a time zone that the feed does not define: ", name);
    return zone;
}

/* A NULL zone is that of this machine. */
static int64_t offset_at(icaltimezone *zone, int64_t utc)
{
    struct icaltimetype fields = fields_of(utc);
    struct tm local;
    if (zone)
        return icaltimezone_get_utc_offset_of_utc_time(zone, &fields, NULL);
    return localtime_r(&(time_t){(time_t)utc}, &local) ? local.tm_gmtoff : 0;
}

/* As RFC 5545 has it, a time that occurs twice means the first, and one that summer time skips has
 * the offset from before the change. The zone of a time far from the window makes no difference. */
static int64_t to_utc(const struct event *event, struct stated_time time)
{
    if (time.local < DAY || time.local > event->feed->until + 366 * DAY)
        return time.local;
    icaltimezone *zone = time.zone ? find_zone(event, time.zone) : NULL;
    int64_t before = offset_at(zone, time.local - DAY), after = offset_at(zone, time.local + DAY);
    bool is_after = before != after && offset_at(zone, time.local - before) != before &&
                    offset_at(zone, time.local - after) == after;
    return time.local - (is_after ? after : before);
}

/* Whether something that lasts between these local times may touch the window, in any zone. */
static bool is_near_window(const struct feed *feed, int64_t start, int64_t end)
{
    return end > feed->from - 2 * DAY && start < feed->until + 2 * DAY;
}

static int64_t duration_seconds(struct icaldurationtype duration)
{
    int64_t seconds = (duration.weeks * INT64_C(7) + duration.days) * DAY +
                      duration.hours * INT64_C(3600) + duration.minutes * INT64_C(60) +
                      duration.seconds;
    return (duration.is_neg ? -1 : 1) * earlier(seconds, 36600 * DAY);
}

/* ---- The instances of one event ---- */

struct exclusion_key {
    char text[32];
};

/* A date excludes whatever starts on that local day. */
static struct exclusion_key exclusion_key(bool is_date, int64_t seconds)
{
    struct exclusion_key key = {""};
    text_append(key.text, sizeof(key.text), is_date ? "day %lld" : "%lld",
                (long long)(is_date ? seconds / DAY : seconds));
    return key;
}

static void exclude(const struct event *event, struct stated_time time)
{
    if (is_near_window(event->feed, time.local, time.local + event->length))
        json_object_set_new(
            event->excluded,
            exclusion_key(time.is_date, time.is_date ? time.local : to_utc(event, time)).text,
            json_true());
}

/* Exchange may name an instance by the midnight that begins its day. Such a time is returned as a
 * date, unless it is the series' own time of day, as 00:00 UTC is for 09:00 in Tokyo. */
static struct stated_time read_recurrence_id(const struct event *series, icalproperty *property)
{
    struct stated_time time = read_property(series, property);
    if (time.is_date || !is_near_window(series->feed, time.local, time.local + series->length))
        return time;
    const char *zone = series->start.zone;
    int64_t utc = to_utc(series, time),
            local = utc + offset_at(zone ? find_zone(series, zone) : NULL, utc);
    if (local % DAY == series->start.local % DAY)
        return time;
    if (local % DAY == 0)
        time.local = local;
    time.is_date = time.local % DAY == 0;
    return time;
}

static void add_instance(const struct event *event, struct stated_time time, int64_t length)
{
    struct feed *feed = event->feed;
    if (length < 0 && is_near_window(feed, time.local, time.local))
        fail_event(event, "ends before it starts", "");
    if (length <= 0 || !is_near_window(feed, time.local, time.local + length))
        return;
    int64_t start = to_utc(event, time);
    if (start >= feed->until || start + length <= feed->from ||
        json_object_get(event->excluded, exclusion_key(false, start).text) ||
        json_object_get(event->excluded, exclusion_key(true, time.local).text))
        return;
    for (size_t i = 0; i < json_array_size(event->rooms); i++) {
        if (feed->instance_count == INSTANCES_MAX) {
            fail_event(event, "brings the feed to more than 100,000 instances", "");
            return;
        }
        if (feed->instance_count % 1024 == 0)
            feed->instances =
                xrealloc(feed->instances, (feed->instance_count + 1024) * sizeof(struct instance));
        feed->instances[feed->instance_count++] =
            (struct instance){(size_t)json_integer_value(json_array_get(event->rooms, i)),
                              later(start, 0), start + length};
    }
}

/* The last moment of a rule, in the zone of the event's start or in UTC. */
static struct stated_time rule_end(const struct event *event, struct icaltimetype until)
{
    if (icaltime_is_null_time(until))
        return (struct stated_time){NEVER};
    return (struct stated_time){seconds_of(until) + (until.is_date ? DAY - 1 : 0), false,
                                icaltime_is_utc(until) ? "UTC" : event->start.zone};
}

/* Adds the instances after the first. DTSTART is the first, and counts towards COUNT, even if it is
 * not on one of the rule's days. */
static void add_rrule(const struct event *event, struct icalrecurrencetype rule,
                      struct icaltimetype start)
{
    struct feed *feed = event->feed;
    struct stated_time end = rule_end(event, rule.until), time = event->start;
    if (!is_near_window(feed, time.local, end.local + later(event->length, 0)))
        return;
    if (rule.freq < ICAL_DAILY_RECURRENCE) {
        fail_event(event, "repeats more often than daily", "");
        return;
    }
    int64_t last = to_utc(event, end), left = rule.count > 0 ? rule.count - 1 : NEVER;
    /* Without an end, libical would search for centuries for a day such as 30 February. */
    rule.until = fields_of(earlier(last, feed->until) + 2 * DAY);
    rule.count = 0;
    start.zone = NULL;
    icalrecur_iterator *iterator = icalrecur_iterator_new(rule, start);
    if (!iterator) {
        fail_event(event, "has an impossible RRULE", "");
        return;
    }
    while (left > 0 && !has_failed(feed)) {
        struct icaltimetype next = icalrecur_iterator_next(iterator);
        time.local = seconds_of(next);
        if (icaltime_is_null_time(next) || (time.local > last - DAY && to_utc(event, time) > last))
            break;
        if (time.local > event->start.local) {
            add_instance(event, time, event->length);
            left--;
        }
    }
    icalrecur_iterator_free(iterator);
}

/* Times in one zone are subtracted as they stand, which needs no look-up of the zone. */
static int64_t time_between(const struct event *event, struct stated_time start,
                            struct stated_time end)
{
    bool spans_window = is_near_window(event->feed, start.local, end.local);
    return text_equal(start.zone, end.zone) && !spans_window
               ? end.local - start.local
               : to_utc(event, end) - to_utc(event, start);
}

static void add_rdate(const struct event *event, icalproperty *property)
{
    struct icaldatetimeperiodtype value = icalproperty_get_rdate(property);
    bool is_period = icaltime_is_null_time(value.time);
    struct stated_time start =
        read_time(event, property, is_period ? value.period.start : value.time);
    int64_t length = event->length;
    if (start.is_date)
        start.local += event->start.local % DAY;
    if (is_period && icaltime_is_null_time(value.period.end))
        length = duration_seconds(value.period.duration);
    else if (is_period)
        length = time_between(event, start, read_time(event, property, value.period.end));
    add_instance(event, start, length);
}

static icalproperty *property_of(const struct event *event, icalproperty_kind kind)
{
    return icalcomponent_get_first_property(event->component, kind);
}

/* Outlook may give an all-day event the times of midnight, and mark it with a property of its own,
 * which is the only X- property of an event that gets through to libical. */
static bool is_all_day(const struct event *event)
{
    icalproperty *mark = property_of(event, ICAL_X_PROPERTY);
    return event->start.is_date || (mark && text_equal(icalproperty_get_x(mark), "TRUE"));
}

/* The zone of a floating start is the calendar's X-WR-TIMEZONE, which is the only X- property of a
 * calendar that gets through to libical. NULL if there is none. */
static const char *calendar_zone(const struct event *event)
{
    icalproperty *zone = icalcomponent_get_first_property(
        icalcomponent_get_parent(event->component), ICAL_X_PROPERTY);
    return zone ? icalproperty_get_x(zone) : NULL;
}

/* Reads the start and the length. Returns false if the event can switch nothing. */
static bool read_times(struct event *event)
{
    icalproperty *start = property_of(event, ICAL_DTSTART_PROPERTY),
                 *end = property_of(event, ICAL_DTEND_PROPERTY),
                 *duration = property_of(event, ICAL_DURATION_PROPERTY);
    if (!start) {
        fail_event(event, "has no readable DTSTART", "");
        return false;
    }
    event->start = read_property(event, start);
    if (end && !is_all_day(event))
        event->length = time_between(event, event->start, read_property(event, end));
    else if (duration)
        event->length = duration_seconds(icalproperty_get_duration(duration));
    return !is_all_day(event) && !has_failed(event->feed);
}

/* libical drops a line that it cannot read, and leaves an X-LIC-ERROR in its place. A series whose
 * rule was dropped would then seem to happen once. */
static void check_understood(const struct event *event)
{
    icalproperty *mistake = property_of(event, ICAL_XLICERROR_PROPERTY);
    if (mistake)
        fail_event(event, "cannot be read: ", icalproperty_get_xlicerror(mistake));
    if (property_of(event, ICAL_EXRULE_PROPERTY))
        fail_event(event, "has an EXRULE, which is not supported", "");
}

static void check_range(const struct event *event, icalproperty *recurrence_id)
{
    if (icalproperty_get_first_parameter(recurrence_id, ICAL_RANGE_PARAMETER))
        fail_event(event, "is changed with RANGE=THISANDFUTURE, which is not supported", "");
}

static void add_instances(struct event *event, const struct event *overrides, size_t count)
{
    if (!read_times(event))
        return;
    check_understood(event);
    FOR_EACH_PROPERTY(date, event->component, ICAL_EXDATE_PROPERTY)
        exclude(event, read_property(event, date));
    for (size_t i = 0; i < count; i++) {
        exclude(event, read_recurrence_id(event, overrides[i].recurrence_id));
        check_range(event, overrides[i].recurrence_id);
    }
    add_instance(event, event->start, event->length);
    if (event->recurrence_id) {
        check_range(event, event->recurrence_id);
        return;
    }
    struct icaltimetype start = icalproperty_get_dtstart(property_of(event, ICAL_DTSTART_PROPERTY));
    FOR_EACH_PROPERTY(rule, event->component, ICAL_RRULE_PROPERTY)
        add_rrule(event, icalproperty_get_rrule(rule), start);
    FOR_EACH_PROPERTY(date, event->component, ICAL_RDATE_PROPERTY)
        add_rdate(event, date);
}

/* ---- Whether a series with a mistake can touch the window ---- */

/* Local times. It is empty while `first` is after `last`. */
struct span {
    int64_t first, last;
};

/* An impossible time stands for its whole year. */
static void widen(struct span *span, struct icaltimetype time)
{
    if (icaltime_is_null_time(time))
        return;
    bool is_real = is_real_time(time);
    int64_t first = seconds_of(is_real ? time : (struct icaltimetype){time.year, 1, 1});
    span->first = earlier(span->first, first);
    span->last = later(span->last, first + (is_real ? 0 : 366 * DAY));
}

/* A rule that has a COUNT is stepped to its end, but no further than to the window. */
static void widen_by_rule(struct span *span, const struct feed *feed,
                          struct icalrecurrencetype rule, struct icaltimetype start)
{
    int left = rule.count;
    if (!icaltime_is_null_time(rule.until)) {
        widen(span, rule.until);
        return;
    }
    rule.until = fields_of(feed->from);
    rule.count = 0;
    start.zone = NULL;
    icalrecur_iterator *iterator =
        left > 0 && rule.freq >= ICAL_HOURLY_RECURRENCE && is_real_time(start)
            ? icalrecur_iterator_new(rule, start)
            : NULL;
    if (!iterator) {
        span->last = NEVER;
        return;
    }
    for (; left > 0 && !icaltime_is_null_time(start = icalrecur_iterator_next(iterator)); left--)
        widen(span, start);
    if (left > 0)
        span->last = NEVER;
    icalrecur_iterator_free(iterator);
}

/* An X-LIC-ERROR quotes the line that was dropped, so the UNTIL of a rule can still be found. */
static void widen_by_mistake(struct span *span, const char *mistake)
{
    const char *until = strstr(mistake, "UNTIL=");
    char date[9] = "";
    if (until && sscanf(until, "UNTIL=%8[0-9]", date) == 1 && strlen(date) == 8)
        widen(span, icaltime_from_string(date));
    else if (strstr(mistake, "RRULE"))
        span->last = NEVER;
    else if (strstr(mistake, "RDATE"))
        *span = (struct span){0, NEVER};
}

static struct icaltimetype time_of(const struct event *event, icalproperty_kind kind)
{
    icalproperty *property = property_of(event, kind);
    return property ? icalvalue_get_datetimedate(icalproperty_get_value(property))
                    : icaltime_null_time();
}

/* Judges a series by whichever of its times can be read. The margin covers the length of an
 * instance, and the distance by which RANGE=THISANDFUTURE may move it. */
static bool may_touch_window(const struct event *events, size_t count)
{
    struct span all = {NEVER, 0};
    int64_t margin = 0;
    for (const struct event *event = events; event < events + count; event++) {
        struct icaltimetype start = time_of(event, ICAL_DTSTART_PROPERTY);
        struct span own = {NEVER, 0};
        widen(&own, start);
        widen(&own, time_of(event, ICAL_DTEND_PROPERTY));
        widen(&own, time_of(event, ICAL_RECURRENCEID_PROPERTY));
        if (own.first > own.last)
            return true;
        FOR_EACH_PROPERTY(length, event->component, ICAL_DURATION_PROPERTY)
            own.last += later(duration_seconds(icalproperty_get_duration(length)), 0);
        margin = later(margin, own.last - own.first);
        all = (struct span){earlier(all.first, own.first), later(all.last, own.last)};
        FOR_EACH_PROPERTY(rule, event->component, ICAL_RRULE_PROPERTY)
            widen_by_rule(&all, event->feed, icalproperty_get_rrule(rule), start);
        FOR_EACH_PROPERTY(date, event->component, ICAL_RDATE_PROPERTY) {
            struct icaldatetimeperiodtype value = icalproperty_get_rdate(date);
            widen(&all, value.time);
            widen(&all, value.period.start);
            widen(&all, value.period.end);
            margin = later(margin, duration_seconds(value.period.duration));
        }
        FOR_EACH_PROPERTY(mistake, event->component, ICAL_XLICERROR_PROPERTY)
            widen_by_mistake(&all, icalproperty_get_xlicerror(mistake));
    }
    return is_near_window(events->feed, all.first - margin,
                          earlier(all.last, events->feed->until) + margin);
}

/* ---- The events of the feed ---- */

/* strcasecmp knows the letter case of ASCII only. A text that is not UTF-8, or is longer than any
 * room's name, equals nothing. */
static bool is_same_name(const char *first, const char *second)
{
    UChar a[256], b[256];
    int32_t a_length = 0, b_length = 0;
    UErrorCode status = U_ZERO_ERROR;
    if (text_is_ascii(first) && text_is_ascii(second))
        return strcasecmp(first, second) == 0;
    u_strFromUTF8(a, COUNT_OF(a), &a_length, first, -1, &status);
    u_strFromUTF8(b, COUNT_OF(b), &b_length, second, -1, &status);
    return u_strCaseCompare(a, a_length, b, b_length, U_FOLD_CASE_DEFAULT, &status) == 0 &&
           U_SUCCESS(status);
}

/* Outlook lists the rooms of an event with semicolons between them. */
static bool location_names(const char *location, const char *room)
{
    char *copy = xstrdup(location), *rest = copy;
    bool found = is_same_name(location, room);
    while (rest && !found)
        found = is_same_name(text_trim(strsep(&rest, ";")), room);
    free(copy);
    return found;
}

static bool is_utf8(const char *text)
{
    UErrorCode status = U_ZERO_ERROR;
    u_strFromUTF8(NULL, 0, NULL, text, -1, &status);
    return status != U_INVALID_CHAR_FOUND;
}

/* A location in another encoding can hide only a room whose name is not ASCII. */
static void add_event(struct event *event, const char *location, const struct event *overrides,
                      size_t override_count)
{
    const json_t *room;
    size_t i;
    event->rooms = json_array();
    event->excluded = json_object();
    json_array_foreach(event->feed->rooms, i, room) {
        const char *wanted = json_string_value(json_object_get(room, "location"));
        if (!wanted || (location && location_names(location, wanted)))
            json_array_append_new(event->rooms, json_integer((json_int_t)i));
        else if (location && !text_is_ascii(wanted) && !is_utf8(location))
            fail_event(event, "has a LOCATION that is not UTF-8: ", location);
    }
    if (json_array_size(event->rooms) > 0)
        add_instances(event, overrides, override_count);
    json_decref(event->rooms);
    json_decref(event->excluded);
}

/* The overrides come first. Cancelling a series cancels them too, and one that states no location
 * has that of its series. */
static void add_series(struct event *events, size_t count)
{
    struct feed *feed = events->feed;
    size_t overrides = 0;
    while (overrides < count && events[overrides].recurrence_id)
        overrides++;
    if (count == overrides + 1 && events[overrides].is_cancelled)
        return;
    for (size_t i = 0; i < count && !has_failed(feed); i++) {
        const char *location = icalcomponent_get_location(events[i].component);
        if (!location && i < overrides && overrides < count)
            location = icalcomponent_get_location(events[count - 1].component);
        if (!events[i].is_cancelled)
            add_event(&events[i], location, events, i < overrides ? 0 : overrides);
    }
    if (has_failed(feed) && !may_touch_window(events, count))
        *feed->error = (struct error){0};
}

/* Sorts by series, with its overrides first, and then by revision, with the latest first. */
static int compare_events(const void *a, const void *b)
{
    const struct event *first = a, *second = b;
    int order = strcmp(first->uid, second->uid);
    if (order == 0)
        order = (first->instance > second->instance) - (first->instance < second->instance);
    return order ? order
                 : (first->revision < second->revision) - (first->revision > second->revision);
}

/* Returns how many of the sorted events are left. Events with no UID have nothing in common. */
static size_t drop_old_revisions(struct event *events, size_t count)
{
    size_t kept = 0;
    for (const struct event *each = events; each < events + count; each++) {
        const struct event *last = kept > 0 ? &events[kept - 1] : each;
        if (!each->uid[0] || !text_equal(each->uid, last->uid) ||
            each->instance != last->instance || each->revision == last->revision)
            events[kept++] = *each;
    }
    return kept;
}

/* A mistake in a RECURRENCE-ID is reported later, if the event turns out to matter. An override
 * whose RECURRENCE-ID was dropped must not pass for a revision of its series. */
static struct event read_event(struct feed *feed, icalcomponent *component, bool is_cancellation)
{
    struct feed quiet = {.until = feed->until, .error = &(struct error){0}};
    const char *uid = icalcomponent_get_uid(component);
    struct event event = {&quiet,
                          component,
                          uid ? uid : "",
                          icalcomponent_get_first_property(component, ICAL_RECURRENCEID_PROPERTY),
                          .instance = NEVER,
                          .revision =
                              icalcomponent_get_sequence(component) * INT64_C(2) + is_cancellation,
                          .is_cancelled = is_cancellation || icalcomponent_get_status(component) ==
                                                                 ICAL_STATUS_CANCELLED};
    event.start.zone = calendar_zone(&event);
    FOR_EACH_PROPERTY(mistake, component, ICAL_XLICERROR_PROPERTY) {
        if (strstr(icalproperty_get_xlicerror(mistake), "RECURRENCE-ID"))
            event.instance = NEVER - 1;
    }
    if (event.recurrence_id)
        event.instance = to_utc(&event, read_property(&event, event.recurrence_id));
    event.feed = feed;
    return event;
}

/* libical expands the rules of a zone in one call, from as early as 1601. */
static void check_zone(struct feed *feed, icalcomponent *zone)
{
    FOR_EACH_COMPONENT(part, zone, ICAL_ANY_COMPONENT) {
        FOR_EACH_PROPERTY(rule, part, ICAL_RRULE_PROPERTY) {
            if (icalproperty_get_rrule(rule).freq != ICAL_YEARLY_RECURRENCE)
                error_set(feed->error, ERROR_INVALID_VALUE,
                          "a time zone in it has a rule that is not yearly");
        }
    }
}

static void add_calendars(struct feed *feed, icalcomponent *calendars)
{
    size_t count = 0;
    FOR_EACH_COMPONENT(calendar, calendars, ICAL_ANY_COMPONENT) {
        count += (size_t)icalcomponent_count_components(calendar, ICAL_VEVENT_COMPONENT);
        FOR_EACH_COMPONENT(zone, calendar, ICAL_VTIMEZONE_COMPONENT)
            check_zone(feed, zone);
    }
    if (has_failed(feed))
        return;
    struct event *events = xcalloc(count, sizeof(*events)), *next = events;
    FOR_EACH_COMPONENT(calendar, calendars, ICAL_ANY_COMPONENT) {
        bool is_cancellation = icalcomponent_get_method(calendar) == ICAL_METHOD_CANCEL;
        FOR_EACH_COMPONENT(each, calendar, ICAL_VEVENT_COMPONENT)
            *next++ = read_event(feed, each, is_cancellation);
    }
    qsort(events, count, sizeof(*events), compare_events);
    count = drop_old_revisions(events, count);
    for (size_t first = 0, end = 0; first < count && !has_failed(feed); first = end) {
        end = first + 1;
        while (end < count && events[first].uid[0] &&
               text_equal(events[end].uid, events[first].uid))
            end++;
        add_series(&events[first], end - first);
    }
    free(events);
}

/* ---- Lines ---- */

/* Returns a copy in which each folded line is whole again, and ends with a bare line feed. */
static char *unfold(const char *bytes, size_t size)
{
    char *text = xcalloc(size + 1, 1), *end = text;
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == '\n' && i + 1 < size && (bytes[i + 1] == ' ' || bytes[i + 1] == '\t'))
            i++;
        else if (bytes[i] != '\r' && bytes[i] != '\0')
            *end++ = bytes[i];
    }
    return text;
}

/* Returns what follows the first colon outside quotes, or "". */
static char *value_of(char *line)
{
    for (bool quoted = false; *line && (quoted || *line != ':'); line++)
        quoted ^= *line == '"';
    return *line ? line + 1 : line;
}

/* Outlook leaves a cancelled meeting CONFIRMED, and says so only in its title. */
static bool says_cancelled(const char *name, const char *value)
{
    const char *rest =
        strncasecmp(value, "cancelled", strlen("cancelled")) == 0 ? value + strlen("cancelled")
        : strncasecmp(value, "canceled", strlen("canceled")) == 0 ? value + strlen("canceled")
                                                                  : NULL;
    return rest && strcasecmp(name, rest[0] == ':' ? "SUMMARY" : "STATUS") == 0;
}

/* libical gets only the properties that bear on bookings. That saves most of its memory, and a
 * mistake in a description or an attendee then spoils nothing. It gets each date of a list as a
 * line of its own, because it silently drops all after the 500th. It gets a STATUS only for a
 * cancelled event. It would drop an empty LOCATION, which takes an override out of its room, so it
 * gets a list of no rooms instead. */
static void add_property(icalparser *parser, const char *name, char *line)
{
    static const char *const single[] = {
        "UID",          "DTSTART",    "DTEND",         "DURATION",
        "RRULE",        "EXRULE",     "LOCATION",      "TZID",
        "TZOFFSETFROM", "TZOFFSETTO", "RECURRENCE-ID", "X-MICROSOFT-CDO-ALLDAYEVENT",
        "SEQUENCE",     "METHOD",     "X-WR-TIMEZONE", NULL};
    static const char *const lists[] = {"EXDATE", "RDATE", NULL};
    char *value = value_of(line);
    if (says_cancelled(name, value))
        icalparser_add_line(parser, (char[]){"STATUS:CANCELLED"});
    if (!value[0] && strcasecmp(name, "LOCATION") == 0)
        icalparser_add_line(parser, (char[]){"LOCATION:\\;"});
    if (value[0] && text_find(single, name) >= 0)
        icalparser_add_line(parser, line);
    if (text_find(lists, name) < 0)
        return;
    for (char *rest = value, *date; (date = strsep(&rest, ","));) {
        char *own = xasprintf("%.*s%s", (int)(value - line), line, date);
        if (date[0])
            icalparser_add_line(parser, own);
        free(own);
    }
}

/* A feed may hold several calendars, one after the other. */
static void add_lines(struct feed *feed, icalparser *parser, char *text, icalcomponent *root)
{
    int depth = 0, calendars = 0;
    for (char *line; !has_failed(feed) && (line = strsep(&text, "\n"));) {
        char name[32] = "";
        line = text_trim(text_starts_with(line, "\xEF\xBB\xBF") ? line + 3 : line);
        text_copy(name, sizeof(name), line);
        name[strcspn(name, ";:")] = '\0';
        int step = (strcasecmp(name, "BEGIN") == 0) - (strcasecmp(name, "END") == 0);
        if (depth == 0 && strcasecmp(line, "BEGIN:VCALENDAR") != 0) {
            if (line[0] && calendars == 0)
                break;
            /* What follows the last calendar is ignored, unless it is the start of another. */
            if (line[0] && strncasecmp(line, "BEGIN:VCALENDAR", strlen(line)) == 0)
                error_set(feed->error, ERROR_INVALID_VALUE, "it is cut short");
            continue;
        }
        calendars += depth == 0;
        depth += step;
        if (depth > NESTING_MAX)
            error_set(feed->error, ERROR_INVALID_VALUE, "its components are nested too deeply");
        if (step == 0)
            add_property(parser, name, line);
        icalcomponent *calendar = step ? icalparser_add_line(parser, line) : NULL;
        if (calendar)
            icalcomponent_add_component(root, calendar);
    }
    if (calendars == 0)
        error_set(feed->error, ERROR_INVALID_VALUE,
                  "it is not an iCalendar feed; it may be a web page that asks for a login");
    else if (depth > 0 && !has_failed(feed))
        error_set(feed->error, ERROR_INVALID_VALUE, "it is cut short");
}

/* ---- Bookings ---- */

static int compare_instances(const void *a, const void *b)
{
    const struct instance *first = a, *second = b;
    if (first->room != second->room)
        return first->room < second->room ? -1 : 1;
    return (first->start > second->start) - (first->start < second->start);
}

static json_t *join_instances(const struct feed *feed)
{
    json_t *bookings = json_array();
    if (feed->instance_count > 0)
        qsort(feed->instances, feed->instance_count, sizeof(struct instance), compare_instances);
    for (size_t i = 0; i < feed->instance_count;) {
        struct instance booking = feed->instances[i++];
        const json_t *room = json_array_get(feed->rooms, booking.room);
        int64_t join = later(json_integer_value(json_object_get(room, "join")), 1);
        while (i < feed->instance_count && feed->instances[i].room == booking.room &&
               feed->instances[i].start - booking.end < join)
            booking.end = later(booking.end, feed->instances[i++].end);
        json_array_append_new(bookings,
                              json_pack("[III]", (json_int_t)booking.room,
                                        (json_int_t)booking.start, (json_int_t)booking.end));
    }
    return bookings;
}

json_t *feed_list_bookings(const char *bytes, size_t size, const json_t *request,
                           struct error *error)
{
    struct feed feed = {json_object_get(request, "rooms"),
                        json_integer_value(json_object_get(request, "from")),
                        json_integer_value(json_object_get(request, "until")), error};
    *error = (struct error){0};
    icalerror_set_errors_are_fatal(0);
    tzset();
    char *text = unfold(bytes, size);
    icalparser *parser = must(icalparser_new());
    icalcomponent *calendars = must(icalcomponent_new(ICAL_XROOT_COMPONENT));
    add_lines(&feed, parser, text, calendars);
    add_calendars(&feed, calendars);
    icalcomponent_free(calendars);
    json_t *bookings = has_failed(&feed) ? NULL : join_instances(&feed);
    icalparser_free(parser);
    free(text);
    free(feed.instances);
    text_sanitize(error->message);
    return bookings;
}
