/* The runs of a schedule: one on each of its days, which are counted as in config/schedule_times.h.
 *
 * A run is known by its local date, so neither summer time nor a clock that is set back brings it
 * round again. A clock that goes back by more than half a day is taken to have shown a wrong date.
 * The days that it had shown then get their runs again, when it reaches them by running on. */
#include "rooms/run_source.h"

#include "base/log.h"

#include <stdlib.h>

struct schedule_runs {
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

static struct schedule_runs *runs_of(const struct run_source *source)
{
    return CONTAINER_OF(source, struct schedule_runs, source);
}

static usec time_on(const struct schedule_runs *runs, long day)
{
    return schedule_time_on(&runs->schedule->times, day);
}

static bool runs_on(const struct schedule_runs *runs, long day)
{
    bool already_fired = day <= runs->fired && !(runs->again_from && day >= runs->again_from);
    return !already_fired && schedule_has_day(&runs->schedule->times, day);
}

static void skip_to(struct schedule_runs *runs, long day, usec *missed)
{
    long first = schedule_first_day_from(&runs->schedule->times, runs->seen + 1);
    if (first >= 0 && first < day) {
        *missed = time_on(runs, first);
        log_warning("schedule %s missed all its runs from %s until %s", runs->source.id,
                    timestamp(*missed).text, timestamp(time_on(runs, day)).text);
    }
    runs->next = day;
}

static void pass_day(struct schedule_runs *runs, usec *missed)
{
    if (runs->next > runs->seen && runs_on(runs, runs->next)) {
        *missed = time_on(runs, runs->next);
        log_warning("schedule %s missed its run of %s: the daemon was not running, or the clock "
                    "jumped",
                    runs->source.id, timestamp(*missed).text);
    }
    runs->seen = (long)later(runs->seen, runs->next++);
}

/* Decides whether the last run still counts for its date. If the clock jumps ahead over that run's
 * time, it was the setting back that was wrong. */
static void judge_last_run(struct schedule_runs *runs, const struct clock_reading *clock,
                           long upcoming)
{
    usec ahead = time_on(runs, runs->fired) - clock->wall;
    if (ahead <= 0 && clock->is_unseen) {
        runs->again_from = 0;
    } else if (ahead > 0 && later(ahead, -clock->jump) > WRONG_DATE_FROM &&
               (!runs->again_from || upcoming < runs->again_from)) {
        log_warning("schedule %s ran when the clock showed %s, which is yet to come; the days "
                    "until then get their runs",
                    runs->source.id, timestamp(time_on(runs, runs->fired)).text);
        runs->again_from = upcoming;
    }
}

static bool advance(struct run_source *source, const struct clock_reading *clock, usec *missed)
{
    struct schedule_runs *runs = runs_of(source);
    const struct schedule_times *times = &runs->schedule->times;
    long seen = runs->seen, again_from = runs->again_from;
    usec wall = clock->wall;
    source->run = NULL;
    source->due = NEVER;
    if (wall < CLOCK_IS_SET_FROM)
        return false;
    long upcoming = schedule_day_after(times, wall);
    judge_last_run(runs, clock, upcoming);
    if (!seen) {
        runs->next = schedule_day_after(times, clock->new_since);
        runs->seen = runs->next - 1;
    } else if (runs->next > upcoming || clock->jump < -CATCH_UP_WITHIN) {
        /* A clock that was ahead may have passed over a run that can still be made up. */
        runs->next = earlier(runs->next, upcoming - 1);
    }
    if (runs->next < upcoming - LOGGED_SINGLY_DAYS)
        skip_to(runs, upcoming - LOGGED_SINGLY_DAYS, missed);
    while (runs->next < upcoming &&
           (!runs_on(runs, runs->next) || time_on(runs, runs->next) + CATCH_UP_WITHIN < wall))
        pass_day(runs, missed);
    source->run = runs_on(runs, runs->next) ? &runs->schedule->run : NULL;
    source->due = time_on(runs, runs->next);
    source->deadline = source->due + CATCH_UP_WITHIN;
    return runs->seen != seen || runs->again_from != again_from;
}

static void note_fired(struct run_source *source)
{
    struct schedule_runs *runs = runs_of(source);
    runs->seen = runs->fired = runs->next++;
    runs->again_from = 0;
}

static void take_back(struct run_source *source)
{
    struct schedule_runs *runs = runs_of(source);
    if (runs->fired && runs->seen == runs->fired) {
        runs->next = runs->fired;
        runs->seen = --runs->fired;
    }
}

usec schedule_source_next_run(const struct run_source *source)
{
    const struct schedule_runs *runs = runs_of(source);
    const struct schedule_times *times = &runs->schedule->times;
    long day = source->due == NEVER ? -1 : schedule_first_day_from(times, runs->next);
    while (day >= 0 && !runs_on(runs, day))
        day = schedule_first_day_from(times, day + 1);
    return day >= 0 ? time_on(runs, day) : NEVER;
}

static json_t *serialize(const struct run_source *source)
{
    const struct schedule_runs *runs = runs_of(source);
    return json_pack("{si sI sI sI}", "second", runs->schedule->times.second, "seen",
                     (json_int_t)runs->seen, "fired", (json_int_t)runs->fired, "again_from",
                     (json_int_t)runs->again_from);
}

static void destroy(struct run_source *source)
{
    free(runs_of(source));
}

/* If the record is for another time of day, the schedule counts as new, and no earlier run is made
 * up. */
struct run_source *schedule_source_create(const struct schedule_config *schedule,
                                          const json_t *record)
{
    static const struct run_source_type type = {SUBJECT_SCHEDULE, advance,   note_fired,
                                                take_back,        serialize, destroy};
    struct schedule_runs *runs = xcalloc(1, sizeof(*runs));
    *runs =
        (struct schedule_runs){{&type, schedule->id, schedule->run.set, .due = NEVER}, schedule};
    if (record_number(record, "second", NEVER) == schedule->times.second) {
        runs->seen = (long)record_number(record, "seen", DAY_MAX);
        runs->fired = (long)record_number(record, "fired", DAY_MAX);
        runs->again_from = (long)record_number(record, "again_from", DAY_MAX);
        runs->next = runs->seen + 1;
    }
    return &runs->source;
}
