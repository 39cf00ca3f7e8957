/* The runs of a calendar: its `start` before each booking, and its `end` after it. Unlike the days
 * of a schedule, the bookings can change at any moment, so the next run is worked out afresh each
 * time, from the bookings and these rules:
 *
 * - A run is known by the time at which its booking starts or ends. The runs of the last day are on
 *   record, so neither a restart nor a clock that is set back brings one round again.
 * - A start is made up until ten minutes into the booking. Later it would disturb the lecture.
 * - A booking that changes while it is under way is not started again, and its end moves with it.
 * - A booking that has been under way is owed its end, even if it then leaves the feed. Some feeds
 *   list only what is yet to come, so the end keeps its time. The next booking's end replaces it.
 * - A run is missed only if it was planned. A booking that the feed lists too late is no trouble.
 *
 * Take a booking from 9:00 to 10:00, with `before: 5m` and `after: 10m`. It is under way from 8:55,
 * when `start` runs, until 10:10. If the feed extends it to 11:00 meanwhile, `end` runs at 11:10.
 * If the feed drops it, `end` runs at 10:10. */
#include "rooms/run_source.h"

#include "base/log.h"
#include "base/text.h"
#include "rooms/feeds.h"

#include <stdlib.h>

#define FIRED_KEPT_FOR DAYS(1)
#define TIME_MAX (NEVER / 2)

/* A run is "start" or "end", with the time at which its booking does that. */
struct run_key {
    const char *edge;
    usec time;
};

struct calendar_source {
    struct run_source source;
    const struct calendar_config *calendar;
    const struct feeds *feeds;
    struct run_key next;

    /* These are on record. */
    json_t *fired;       /* an [edge, time] for each recent run, in the order of firing */
    usec since;          /* when the calendar came into force; 0 for a new one */
    struct booking owed; /* the booking whose end is yet to run; zeros if there is none */
    bool owed_is_listed; /* it was under way, and in the feed, at the last look */
    usec planned, planned_deadline; /* of the run that was to come next; zeros if none was */
};

static struct calendar_source *calendar_source_of(const struct run_source *source)
{
    return CONTAINER_OF(source, struct calendar_source, source);
}

static usec start_due(const struct calendar_source *self, struct booking booking)
{
    return booking.start - self->calendar->before;
}

static usec end_due(const struct calendar_source *self, struct booking booking)
{
    return booking.end + self->calendar->after;
}

/* ---- The runs that have fired ---- */

static struct run_key fired_at(const struct calendar_source *self, size_t position)
{
    const json_t *entry = json_array_get(self->fired, position);
    return (struct run_key){
        json_string_value(json_array_get(entry, 0)),
        earlier(later(json_integer_value(json_array_get(entry, 1)), 0), TIME_MAX)};
}

static bool has_fired(const struct calendar_source *self, const char *edge, usec time)
{
    for (size_t i = 0; i < json_array_size(self->fired); i++) {
        if (fired_at(self, i).time == time && text_equal(fired_at(self, i).edge, edge))
            return true;
    }
    return false;
}

static void add_fired(struct calendar_source *self, struct run_key run)
{
    for (size_t i = json_array_size(self->fired); i-- > 0;) {
        if (fired_at(self, i).time < run.time - FIRED_KEPT_FOR)
            json_array_remove(self->fired, i);
    }
    json_array_append_new(self->fired, json_pack("[sI]", run.edge, (json_int_t)run.time));
}

/* Forgets the runs that fired on a wrong date, so that they come again on the right one. */
static void forget_wrong_date(struct calendar_source *self, const struct clock_reading *clock)
{
    size_t count = json_array_size(self->fired);
    for (size_t i = count; i-- > 0;) {
        usec ahead = fired_at(self, i).time - clock->wall;
        if (ahead > self->calendar->before && later(ahead, -clock->jump) > WRONG_DATE_FROM)
            json_array_remove(self->fired, i);
    }
    if (json_array_size(self->fired) < count)
        log_warning("calendar %s ran when the clock showed a date that is yet to come; the "
                    "bookings until then get their runs",
                    self->source.id);
}

/* ---- The next run ---- */

/* `latest` is the last booking whose start has been due, or NULL. */
static void update_owed_end(struct calendar_source *self, const struct booking *latest, usec wall)
{
    struct booking *owed = &self->owed;
    bool is_under_way = latest && wall < end_due(self, *latest);
    bool has_changed = is_under_way && self->owed_is_listed && latest->start != owed->start &&
                       latest->start < owed->end && latest->end > owed->start;
    if (has_changed && has_fired(self, "start", owed->start))
        add_fired(self, (struct run_key){"start", latest->start});
    if (wall < start_due(self, *owed))
        *owed = (struct booking){0}; /* the clock has been set back */
    if (is_under_way || (latest && latest->end > owed->end && end_due(self, *latest) > self->since))
        *owed = *latest;
    if (wall > end_due(self, *owed) + CATCH_UP_WITHIN || has_fired(self, "end", owed->end))
        *owed = (struct booking){0};
    self->owed_is_listed = is_under_way && owed->end;
    self->source.is_booked = is_under_way;
}

/* Makes this the next run, unless it is not to fire or another comes sooner. */
static void consider(struct calendar_source *self, const struct run_config *run, struct run_key key,
                     usec due, usec deadline)
{
    struct run_source *source = &self->source;
    if (!run->set || due >= source->due || has_fired(self, key.edge, key.time))
        return;
    source->run = run;
    source->due = due;
    source->deadline = deadline;
    self->next = key;
}

static void consider_start(struct calendar_source *self, struct booking booking, usec wall)
{
    usec deadline = earlier(booking.start + CATCH_UP_WITHIN, end_due(self, booking) - 1);
    if (wall <= deadline && booking.start > self->since)
        consider(self, &self->calendar->start, (struct run_key){"start", booking.start},
                 start_due(self, booking), deadline);
}

static void consider_end(struct calendar_source *self, struct booking booking)
{
    consider(self, &self->calendar->end, (struct run_key){"end", booking.end},
             end_due(self, booking), end_due(self, booking) + CATCH_UP_WITHIN);
}

static void plan(struct calendar_source *self, const struct bookings *bookings, usec wall)
{
    struct run_source *source = &self->source;
    size_t begun = bookings_count_started(bookings, wall + self->calendar->before);
    const struct booking *latest = begun > 0 ? &bookings->at[begun - 1] : NULL;
    const struct booking *coming = begun < bookings->count ? &bookings->at[begun] : NULL;
    update_owed_end(self, latest, wall);
    if (latest)
        consider_start(self, *latest, wall);
    if (self->owed.end)
        consider_end(self, self->owed);
    if (coming) {
        consider_start(self, *coming, wall);
        consider_end(self, *coming);
    }
    self->planned = source->run ? source->due : 0;
    self->planned_deadline = source->run ? source->deadline : 0;
    /* The beginning of a booking matters even if it has no run, as it ends a postponement. */
    if (coming && start_due(self, *coming) < source->due) {
        source->run = NULL;
        source->due = start_due(self, *coming);
    }
}

static bool advance(struct run_source *source, const struct clock_reading *clock, usec *missed)
{
    struct calendar_source *self = calendar_source_of(source);
    const struct calendar_source old = *self;
    const struct bookings *bookings = feeds_bookings(self->feeds, self->calendar, clock->wall);
    size_t fired_count = json_array_size(self->fired);
    source->run = NULL;
    source->due = NEVER;
    if (clock->wall < CLOCK_IS_SET_FROM)
        return false;
    self->since = self->since ? earlier(self->since, clock->wall) : clock->new_since;
    forget_wrong_date(self, clock);
    if (bookings && self->planned && clock->wall > self->planned_deadline) {
        *missed = self->planned;
        log_warning("calendar %s missed its runs from %s on: the daemon was not running, or the "
                    "clock jumped",
                    source->id, timestamp(*missed).text);
    }
    if (bookings)
        plan(self, bookings, clock->wall);
    return self->since != old.since || self->owed.start != old.owed.start ||
           self->owed.end != old.owed.end || self->owed_is_listed != old.owed_is_listed ||
           self->planned != old.planned || self->planned_deadline != old.planned_deadline ||
           json_array_size(self->fired) != fired_count;
}

static void note_fired(struct run_source *source)
{
    struct calendar_source *self = calendar_source_of(source);
    add_fired(self, self->next);
    self->planned = self->planned_deadline = 0;
}

static void take_back(struct run_source *source)
{
    json_t *fired = calendar_source_of(source)->fired;
    json_array_remove(fired, json_array_size(fired) - 1);
}

/* ---- The record ---- */

static json_t *serialize(const struct run_source *source)
{
    const struct calendar_source *self = calendar_source_of(source);
    return json_pack("{sO sI sI sI sb sI sI}", "fired", self->fired, "since",
                     (json_int_t)self->since, "owed_start", (json_int_t)self->owed.start,
                     "owed_end", (json_int_t)self->owed.end, "listed", self->owed_is_listed,
                     "planned", (json_int_t)self->planned, "deadline",
                     (json_int_t)self->planned_deadline);
}

static void destroy(struct run_source *source)
{
    json_decref(calendar_source_of(source)->fired);
    free(calendar_source_of(source));
}

struct run_source *calendar_source_create(const struct calendar_config *calendar,
                                          const struct feeds *feeds, const json_t *record)
{
    static const struct run_source_type type = {SUBJECT_CALENDAR, advance,   note_fired,
                                                take_back,        serialize, destroy};
    struct calendar_source *self = xcalloc(1, sizeof(*self));
    json_t *fired = json_object_get(record, "fired");
    *self =
        (struct calendar_source){{&type, calendar->id, calendar->projectors, .due = NEVER},
                                 calendar,
                                 feeds,
                                 .fired = json_is_array(fired) ? json_incref(fired) : json_array(),
                                 .since = record_number(record, "since", TIME_MAX),
                                 .owed = {record_number(record, "owed_start", TIME_MAX),
                                          record_number(record, "owed_end", TIME_MAX)},
                                 .owed_is_listed = json_is_true(json_object_get(record, "listed")),
                                 .planned = record_number(record, "planned", DAYS(1000000)),
                                 .planned_deadline = record_number(record, "deadline", TIME_MAX)};
    return &self->source;
}
