#include "rooms/schedule.h"

#include "base/log.h"
#include "base/text.h"
#include "config/config.h"
#include "control/operation.h"
#include "control/write.h"

#include <stdlib.h>
#include <time.h>

/* Which runs of one schedule have been dealt with, and which comes next. It is told the time of
 * day, and starts nothing. Days are as in calendar.h. */

struct timetable {
    const struct schedule_config *schedule;
    const char *id;
    usec due; /* of the next day to deal with, or NEVER while the clock is not set */

    long next;  /* that day */
    long seen;  /* all days up to this one have been dealt with; 0 for a new schedule */
    long fired; /* the last day that it fired on, or 0 */

    /* The last run. */
    usec last_at; /* 0 for none */
    char last_state[16], last_operation[24];
};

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

/* `remembered` may be NULL. If it is of another time of day, the schedule counts as new: nothing
 * from before the first advance is made up. */
static void timetable_init(struct timetable *timetable, const struct schedule_config *schedule,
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

/* The caller owns it. */
static json_t *timetable_remember(const struct timetable *timetable)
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

/* Passes the days that are over, and logs the runs that were missed. If `due` has come after that,
 * the schedule is to fire. Returns whether there is something new to remember. */
static bool timetable_advance(struct timetable *timetable, usec wall)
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

/* The operation's id may be empty. */
static void timetable_note_fired(struct timetable *timetable, const char *operation,
                                 const char *state)
{
    note_run(timetable, operation, state);
    timetable->seen = timetable->fired = timetable->next++;
}

/* Returns false unless the operation was that of its last run. */
static bool timetable_note_end(struct timetable *timetable, const char *operation,
                               const char *state)
{
    if (!text_equal(timetable->last_operation, operation))
        return false;
    text_copy(timetable->last_state, sizeof(timetable->last_state), state);
    return true;
}

/* When it fires next, or NEVER. */
static usec timetable_next(const struct timetable *timetable)
{
    for (long day = timetable->next;
         timetable->due != NEVER && day < timetable->next + LOOK_AHEAD_DAYS; day++) {
        if (runs_on(timetable, day))
            return time_on(timetable, day);
    }
    return NEVER;
}

/* {"at":...,"state":...,"operation":...} for the caller to own, or NULL. */
static json_t *timetable_last(const struct timetable *timetable)
{
    if (!timetable->last_at)
        return NULL;
    return json_pack("{ss ss ss?}", "at", timestamp(timetable->last_at).text, "state",
                     timetable->last_state, "operation",
                     timetable->last_operation[0] ? timetable->last_operation : NULL);
}

/* How soon a jump of the clock is noticed. Timers run on a clock that does not jump. */
#define CHECK_INTERVAL SECONDS(60)
/* A run that is made up at the start waits so long for its ports to open. */
#define PORT_PATIENCE SECONDS(30)
#define PORT_CHECK_INTERVAL MILLISECONDS(250)

static const char kind[] = "schedule";

struct scheduler {
    struct site *site;
    struct store *store;
    usec (*wall)(void);
    usec started_at;
    struct site_watcher watcher;
    struct timer timer;
    struct timetable *timetables; /* as many as there are schedules, and in their order */
    size_t count;
};

static void keep_timetable(const struct scheduler *scheduler, const struct timetable *timetable)
{
    json_t *record = timetable_remember(timetable);
    store_keep(scheduler->store, kind, timetable->id, record);
    json_decref(record);
}

static void fire(struct scheduler *scheduler, struct timetable *timetable)
{
    const struct schedule_config *schedule = timetable->schedule;
    const struct scene_config *scene = schedule->scene;
    char sender[80] = "";
    struct error error;
    text_append(sender, sizeof(sender), "schedule %s", schedule->id);
    const struct operation *operation =
        members_write(scheduler->site, scene ? SUBJECT_SCENE : SUBJECT_SCHEDULE,
                      scene ? scene->id : schedule->id, schedule->set, sender, &error);
    if (!operation)
        log_error("%s failed: %s", sender, error.message);
    timetable_note_fired(timetable, operation ? operation->id : "",
                         operation_state_names[operation ? operation->state : OPERATION_FAILED]);
    keep_timetable(scheduler, timetable);
}

static bool awaits_ports(const struct scheduler *scheduler, const struct timetable *timetable)
{
    const struct site *site = scheduler->site;
    const char *id;
    json_t *unused;
    if (clock_now(site->clock) >= scheduler->started_at + PORT_PATIENCE)
        return false;
    json_object_foreach(timetable->schedule->set, id, unused) {
        if (!line_is_open(site_find_projector(site, id, NULL)->port->line))
            return true;
    }
    return false;
}

/* The one whose time comes first, or NULL. Runs that are made up together keep_timetable their
 * order. */
static struct timetable *first_due(const struct scheduler *scheduler)
{
    struct timetable *first = NULL;
    for (size_t i = 0; i < scheduler->count; i++) {
        if (scheduler->timetables[i].due < (first ? first->due : NEVER))
            first = &scheduler->timetables[i];
    }
    return first;
}

static void advance(const struct scheduler *scheduler, struct timetable *timetable, usec wall)
{
    if (timetable_advance(timetable, wall))
        keep_timetable(scheduler, timetable);
}

static void on_timer(void *data)
{
    struct scheduler *scheduler = data;
    usec wall = scheduler->wall();
    struct timetable *first;
    if (scheduler->site->stopping)
        return;
    tzset();
    for (size_t i = 0; i < scheduler->count; i++)
        advance(scheduler, &scheduler->timetables[i], wall);
    while ((first = first_due(scheduler)) && first->due <= wall &&
           !awaits_ports(scheduler, first)) {
        fire(scheduler, first);
        advance(scheduler, first, wall);
    }
    usec left = first ? first->due - wall : NEVER;
    timer_set_after(&scheduler->timer,
                    left <= 0 ? PORT_CHECK_INTERVAL : earlier(left, CHECK_INTERVAL));
}

static void on_operation(void *data, const struct operation *operation)
{
    const struct scheduler *scheduler = data;
    if (!operation->members || operation_is_open(operation))
        return;
    for (size_t i = 0; i < scheduler->count; i++) {
        struct timetable *timetable = &scheduler->timetables[i];
        if (timetable_note_end(timetable, operation->id, operation_state_names[operation->state]))
            keep_timetable(scheduler, timetable);
    }
}

static void forget_removed(const struct scheduler *scheduler, json_t *kept)
{
    const char *id;
    json_t *unused;
    json_object_foreach(kept, id, unused) {
        if (!index_get(&scheduler->site->config->schedules_by_id, id))
            store_keep(scheduler->store, kind, id, NULL);
    }
}

/* The store has all that must outlast a reload, just as for a restart. */
static void follow_configuration(void *data)
{
    struct scheduler *scheduler = data;
    const struct config *config = scheduler->site->config;
    json_t *kept = store_kept(scheduler->store, kind);
    free(scheduler->timetables);
    scheduler->count = config->schedule_count;
    scheduler->timetables = xcalloc(scheduler->count, sizeof(*scheduler->timetables));
    tzset();
    for (size_t i = 0; i < scheduler->count; i++) {
        const struct schedule_config *schedule = &config->schedules[i];
        timetable_init(&scheduler->timetables[i], schedule, json_object_get(kept, schedule->id));
        advance(scheduler, &scheduler->timetables[i], scheduler->wall());
    }
    forget_removed(scheduler, kept);
    json_decref(kept);
    timer_set(&scheduler->timer, scheduler->count ? clock_now(scheduler->site->clock) : NEVER);
}

struct scheduler *scheduler_create(struct site *site, struct store *store, usec (*wall)(void))
{
    struct scheduler *scheduler = xcalloc(1, sizeof(*scheduler));
    *scheduler = (struct scheduler){
        site,
        store,
        wall,
        clock_now(site->clock),
        {.operation = on_operation, .reconfigured = follow_configuration, .data = scheduler}};
    timer_init(&scheduler->timer, site->clock, on_timer, scheduler);
    site_watch(site, &scheduler->watcher);
    follow_configuration(scheduler);
    return scheduler;
}

void scheduler_destroy(struct scheduler *scheduler)
{
    if (!scheduler)
        return;
    site_unwatch(&scheduler->watcher);
    timer_finish(&scheduler->timer);
    free(scheduler->timetables);
    free(scheduler);
}

json_t *scheduler_describe(const struct scheduler *scheduler,
                           const struct schedule_config *schedule)
{
    const struct timetable *timetable =
        &scheduler->timetables[schedule - scheduler->site->config->schedules];
    usec next = timetable_next(timetable);
    json_t *json = json_pack("{ss}", "id", schedule->id);
    json_object_update_new(json, calendar_to_json(&schedule->calendar));
    json_object_update_new(
        json, json_pack("{ss? sO ss? so?}", "scene", schedule->scene ? schedule->scene->id : NULL,
                        "set", schedule->set, "next", next == NEVER ? NULL : timestamp(next).text,
                        "last", timetable_last(timetable)));
    return json;
}
