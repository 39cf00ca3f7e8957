/* The runs of a schedule: one on each of its days, which are counted as in config/schedule_times.h.
 *
 * A run is known by its local date, so neither summer time nor a clock that is set back brings it
 * round again. A clock that goes back by more than half a day is taken to have shown a wrong date.
 * The days that it had shown then get their runs again, when it reaches them by running on. */
#include "rooms/run_source.h"

#include "base/log.h"

#include <stdlib.h>

struct schedule_source {
    struct run_source source;
    const struct schedule_config *schedule;

    long next;       /* the next day to deal with */
    long seen;       /* all days up to this one have been dealt with; 0 for a new schedule */
    long fired;      /* the last day on which the schedule fired, or 0 */
    long again_from; /* `fired` was a wrong date, so the days from this one on are not over; or 0 */
};

enum {
    LOGGED_SINGLY_DAYS = 31,
    DAY_MAX = 1000000,
};

static struct schedule_source *schedule_source_of(const struct run_source *source)
{
    return CONTAINER_OF(source, struct schedule_source, source);
}

static usec time_on(const struct schedule_source *self, long day)
{
    return schedule_time_on(&self->schedule->times, day);
}

static bool runs_on(const struct schedule_source *self, long day)
{
    bool already_fired = day <= self->fired && !(self->again_from && day >= self->again_from);
    return !already_fired && schedule_has_day(&self->schedule->times, day);
}

static void skip_to(struct schedule_source *self, long day, usec *missed)
{
    long first = schedule_first_day_from(&self->schedule->times, self->seen + 1);
    if (first >= 0 && first < day) {
        *missed = time_on(self, first);
        log_warning("schedule %s missed all its runs from %s until %s", self->source.id,
                    timestamp(*missed).text, timestamp(time_on(self, day)).text);
    }
    self->next = day;
}

static void pass_day(struct schedule_source *self, usec *missed)
{
    if (self->next > self->seen && runs_on(self, self->next)) {
        *missed = time_on(self, self->next);
        log_warning("schedule %s missed its run of %s: the daemon was not running, or the clock "
                    "jumped",
                    self->source.id, timestamp(*missed).text);
    }
    self->seen = (long)later(self->seen, self->next++);
}

/* Decides whether the last run still counts for its date. If the clock jumps ahead over that run's
 * time, it was the setting back that was wrong. */
static void judge_last_run(struct schedule_source *self, const struct clock_reading *clock,
                           long upcoming)
{
    usec ahead = time_on(self, self->fired) - clock->wall;
    if (ahead <= 0 && clock->has_gap) {
        self->again_from = 0;
    } else if (ahead > 0 && later(ahead, -clock->jump) > WRONG_DATE_FROM &&
               (!self->again_from || upcoming < self->again_from)) {
        log_warning("schedule %s ran when the clock showed %s, which is yet to come; the days "
                    "until then get their runs",
                    self->source.id, timestamp(time_on(self, self->fired)).text);
        self->again_from = upcoming;
    }
}

static bool advance(struct run_source *source, const struct clock_reading *clock, usec *missed)
{
    struct schedule_source *self = schedule_source_of(source);
    const struct schedule_times *times = &self->schedule->times;
    long seen = self->seen, again_from = self->again_from;
    usec wall = clock->wall;
    source->run = NULL;
    source->due = NEVER;
    if (wall < CLOCK_IS_SET_FROM)
        return false;
    long upcoming = schedule_day_after(times, wall);
    judge_last_run(self, clock, upcoming);
    if (!seen) {
        self->next = schedule_day_after(times, clock->new_since);
        self->seen = self->next - 1;
    } else if (self->next > upcoming || clock->jump < -CATCH_UP_WITHIN) {
        /* A clock that was ahead may have passed over a run that can still be made up. */
        self->next = earlier(self->next, upcoming - 1);
    }
    if (self->next < upcoming - LOGGED_SINGLY_DAYS)
        skip_to(self, upcoming - LOGGED_SINGLY_DAYS, missed);
    while (self->next < upcoming &&
           (!runs_on(self, self->next) || time_on(self, self->next) + CATCH_UP_WITHIN < wall))
        pass_day(self, missed);
    source->run = runs_on(self, self->next) ? &self->schedule->run : NULL;
    source->due = time_on(self, self->next);
    source->deadline = source->due + CATCH_UP_WITHIN;
    return self->seen != seen || self->again_from != again_from;
}

static void note_fired(struct run_source *source)
{
    struct schedule_source *self = schedule_source_of(source);
    self->seen = self->fired = self->next++;
    self->again_from = 0;
}

static void take_back(struct run_source *source)
{
    struct schedule_source *self = schedule_source_of(source);
    if (self->fired && self->seen == self->fired) {
        self->next = self->fired;
        self->seen = --self->fired;
    }
}

usec schedule_source_next_run(const struct run_source *source)
{
    const struct schedule_source *self = schedule_source_of(source);
    const struct schedule_times *times = &self->schedule->times;
    long day = source->due == NEVER ? -1 : schedule_first_day_from(times, self->next);
    while (day >= 0 && !runs_on(self, day))
        day = schedule_first_day_from(times, day + 1);
    return day >= 0 ? time_on(self, day) : NEVER;
}

static json_t *serialize(const struct run_source *source)
{
    const struct schedule_source *self = schedule_source_of(source);
    return json_pack("{si sI sI sI}", "second", self->schedule->times.second, "seen",
                     (json_int_t)self->seen, "fired", (json_int_t)self->fired, "again_from",
                     (json_int_t)self->again_from);
}

static void destroy(struct run_source *source)
{
    free(schedule_source_of(source));
}

/* If the record is for another time of day, the schedule counts as new, and no earlier run is made
 * up. */
struct run_source *schedule_source_create(const struct schedule_config *schedule,
                                          const json_t *record)
{
    static const struct run_source_type type = {SUBJECT_SCHEDULE, advance,   note_fired,
                                                take_back,        serialize, destroy};
    struct schedule_source *self = xcalloc(1, sizeof(*self));
    *self =
        (struct schedule_source){{&type, schedule->id, schedule->run.set, .due = NEVER}, schedule};
    if (record_number(record, "second", NEVER) == schedule->times.second) {
        self->seen = (long)record_number(record, "seen", DAY_MAX);
        self->fired = (long)record_number(record, "fired", DAY_MAX);
        self->again_from = (long)record_number(record, "again_from", DAY_MAX);
        self->next = self->seen + 1;
    }
    return &self->source;
}
