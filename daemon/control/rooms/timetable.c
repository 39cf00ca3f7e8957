#include "control/rooms/timetable.h"

#include "base/log.h"
#include "base/text.h"

#define MADE_UP_WITHIN SECONDS(600)
/* A box with no battery starts in 1970. This is the start of 2025. */
#define CLOCK_IS_SET_FROM DAYS(20089)

enum {
    /* A clock that is further behind the last run than this is taken to be right, and the one of
     * that run to have been wrong. */
    SET_BACK_DAYS_MAX = 31,
    LOGGED_SINGLY_DAYS = 31,
    LOOK_AHEAD_DAYS = 3660,
    DAY_MAX = 1000000,
};

static json_int_t number_at(const json_t *record, const char *key, json_int_t max)
{
    return earlier(later(json_integer_value(json_object_get(record, key)), 0), max);
}

static void copy_text_at(char *copy, size_t size, const json_t *record, const char *key)
{
    const char *text = json_string_value(json_object_get(record, key));
    text_copy(copy, size, text ? text : "");
}

void timetable_init(struct timetable *timetable, const struct schedule_config *schedule,
                    const json_t *remembered)
{
    *timetable = (struct timetable){schedule, schedule->id, NEVER};
    timetable->last_at = number_at(remembered, "at", DAYS(DAY_MAX));
    copy_text_at(timetable->last_state, sizeof(timetable->last_state), remembered, "state");
    copy_text_at(timetable->last_operation, sizeof(timetable->last_operation), remembered,
                 "operation");
    if (number_at(remembered, "second", NEVER) != schedule->calendar.second)
        return;
    timetable->seen = (long)number_at(remembered, "seen", DAY_MAX);
    timetable->fired = (long)number_at(remembered, "fired", DAY_MAX);
    timetable->next = timetable->seen + 1;
}

json_t *timetable_remember(const struct timetable *timetable)
{
    return json_pack("{si sI sI sI ss ss}", "second", timetable->schedule->calendar.second, "seen",
                     (json_int_t)timetable->seen, "fired", (json_int_t)timetable->fired, "at",
                     (json_int_t)timetable->last_at, "state", timetable->last_state, "operation",
                     timetable->last_operation);
}

static usec time_on(const struct timetable *timetable, long day)
{
    return calendar_time_on(&timetable->schedule->calendar, day);
}

static bool runs_on(const struct timetable *timetable, long day)
{
    bool is_over = day <= timetable->fired && day > timetable->fired - SET_BACK_DAYS_MAX;
    return !is_over && calendar_has_day(&timetable->schedule->calendar, day);
}

static void note_run(struct timetable *timetable, const char *operation, const char *state)
{
    timetable->last_at = time_on(timetable, timetable->next);
    text_copy(timetable->last_state, sizeof(timetable->last_state), state);
    text_copy(timetable->last_operation, sizeof(timetable->last_operation), operation);
}

static void skip_to(struct timetable *timetable, long day)
{
    if (timetable->seen + 1 < day)
        log_warning("schedule %s missed all its runs from %s until %s", timetable->id,
                    timestamp(time_on(timetable, timetable->seen + 1)).text,
                    timestamp(time_on(timetable, day)).text);
    timetable->next = day;
}

static void pass_day(struct timetable *timetable)
{
    if (timetable->next > timetable->seen && runs_on(timetable, timetable->next)) {
        note_run(timetable, "", "missed");
        log_warning("schedule %s missed its run of %s: the daemon was not running, or the clock "
                    "jumped",
                    timetable->id, timestamp(timetable->last_at).text);
    }
    timetable->seen = (long)later(timetable->seen, timetable->next++);
}

bool timetable_advance(struct timetable *timetable, usec wall)
{
    long seen = timetable->seen;
    timetable->due = NEVER;
    if (wall < CLOCK_IS_SET_FROM)
        return false;
    long upcoming = calendar_day_after(&timetable->schedule->calendar, wall);
    if (!seen)
        timetable->seen = upcoming - 1;
    if (!seen || timetable->next > upcoming)
        timetable->next = upcoming;
    if (timetable->next < upcoming - LOGGED_SINGLY_DAYS)
        skip_to(timetable, upcoming - LOGGED_SINGLY_DAYS);
    while (timetable->next < upcoming &&
           (!runs_on(timetable, timetable->next) ||
            time_on(timetable, timetable->next) + MADE_UP_WITHIN < wall))
        pass_day(timetable);
    timetable->due = time_on(timetable, timetable->next);
    return timetable->seen != seen;
}

void timetable_note_fired(struct timetable *timetable, const char *operation, const char *state)
{
    note_run(timetable, operation, state);
    timetable->seen = timetable->fired = timetable->next++;
}

bool timetable_note_end(struct timetable *timetable, const char *operation, const char *state)
{
    if (!text_equal(timetable->last_operation, operation))
        return false;
    text_copy(timetable->last_state, sizeof(timetable->last_state), state);
    return true;
}

usec timetable_next(const struct timetable *timetable)
{
    for (long day = timetable->next;
         timetable->due != NEVER && day < timetable->next + LOOK_AHEAD_DAYS; day++) {
        if (runs_on(timetable, day))
            return time_on(timetable, day);
    }
    return NEVER;
}

json_t *timetable_last(const struct timetable *timetable)
{
    if (!timetable->last_at)
        return NULL;
    return json_pack("{ss ss ss?}", "at", timestamp(timetable->last_at).text, "state",
                     timetable->last_state, "operation",
                     timetable->last_operation[0] ? timetable->last_operation : NULL);
}
