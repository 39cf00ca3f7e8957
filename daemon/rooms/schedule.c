#include "rooms/schedule.h"

#include "base/log.h"
#include "base/text.h"
#include "config/config.h"
#include "control/operation.h"
#include "control/write.h"

#include <stdlib.h>
#include <time.h>

/* Which runs of one schedule have been dealt with, and which comes next. Days are counted as in
 * config/calendar.h. */

struct schedule_runs {
    const struct schedule_config *schedule;
    const char *id;
    usec due; /* the time on the day `next`, or NEVER while the clock is not set */

    long next;  /* the next day to deal with */
    long seen;  /* all days up to this one have been dealt with; 0 for a new schedule */
    long fired; /* the last day on which the schedule fired, or 0 */

    /* The last run. */
    usec last_at; /* 0 for none */
    char last_state[16], last_operation[24];
};

#define MADE_UP_WITHIN SECONDS(600)
/* A computer with no clock battery may start in 1970. A time before the start of 2025 counts as not
 * set. */
#define CLOCK_IS_SET_FROM DAYS(20089)

enum {
    /* If the clock is more than this many days behind the last run, the clock is taken to be right,
     * and the date of that run to have been wrong. */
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

/* `record` may be NULL. If it is for another time of day, the schedule counts as new, and no
 * earlier run is made up. */
static void schedule_runs_init(struct schedule_runs *runs, const struct schedule_config *schedule,
                               const json_t *record)
{
    *runs = (struct schedule_runs){schedule, schedule->id, NEVER};
    runs->last_at = number_at(record, "at", DAYS(DAY_MAX));
    copy_text_at(runs->last_state, sizeof(runs->last_state), record, "state");
    copy_text_at(runs->last_operation, sizeof(runs->last_operation), record, "operation");
    if (number_at(record, "second", NEVER) != schedule->calendar.second)
        return;
    runs->seen = (long)number_at(record, "seen", DAY_MAX);
    runs->fired = (long)number_at(record, "fired", DAY_MAX);
    runs->next = runs->seen + 1;
}

/* A record for the store. The caller owns it. */
static json_t *schedule_runs_serialize(const struct schedule_runs *runs)
{
    return json_pack("{si sI sI sI ss ss}", "second", runs->schedule->calendar.second, "seen",
                     (json_int_t)runs->seen, "fired", (json_int_t)runs->fired, "at",
                     (json_int_t)runs->last_at, "state", runs->last_state, "operation",
                     runs->last_operation);
}

static usec time_on(const struct schedule_runs *runs, long day)
{
    return calendar_time_on(&runs->schedule->calendar, day);
}

static bool runs_on(const struct schedule_runs *runs, long day)
{
    bool is_over = day <= runs->fired && day > runs->fired - SET_BACK_DAYS_MAX;
    return !is_over && calendar_has_day(&runs->schedule->calendar, day);
}

static void note_run(struct schedule_runs *runs, const char *operation, const char *state)
{
    runs->last_at = time_on(runs, runs->next);
    text_copy(runs->last_state, sizeof(runs->last_state), state);
    text_copy(runs->last_operation, sizeof(runs->last_operation), operation);
}

static void skip_to(struct schedule_runs *runs, long day)
{
    if (runs->seen + 1 < day)
        log_warning("schedule %s missed all its runs from %s until %s", runs->id,
                    timestamp(time_on(runs, runs->seen + 1)).text,
                    timestamp(time_on(runs, day)).text);
    runs->next = day;
}

static void pass_day(struct schedule_runs *runs)
{
    if (runs->next > runs->seen && runs_on(runs, runs->next)) {
        note_run(runs, "", "missed");
        log_warning("schedule %s missed its run of %s: the daemon was not running, or the clock "
                    "jumped",
                    runs->id, timestamp(runs->last_at).text);
    }
    runs->seen = (long)later(runs->seen, runs->next++);
}

/* Passes the days that are over, and logs the runs that were missed. If `due` has come after that,
 * the schedule must fire. Returns whether the record has changed. */
static bool schedule_runs_advance(struct schedule_runs *runs, usec wall)
{
    long seen = runs->seen;
    runs->due = NEVER;
    if (wall < CLOCK_IS_SET_FROM)
        return false;
    long upcoming = calendar_day_after(&runs->schedule->calendar, wall);
    if (!seen)
        runs->seen = upcoming - 1;
    if (!seen || runs->next > upcoming)
        runs->next = upcoming;
    if (runs->next < upcoming - LOGGED_SINGLY_DAYS)
        skip_to(runs, upcoming - LOGGED_SINGLY_DAYS);
    while (runs->next < upcoming &&
           (!runs_on(runs, runs->next) || time_on(runs, runs->next) + MADE_UP_WITHIN < wall))
        pass_day(runs);
    runs->due = time_on(runs, runs->next);
    return runs->seen != seen;
}

/* The operation's id may be empty. */
static void note_fired(struct schedule_runs *runs, const char *operation, const char *state)
{
    note_run(runs, operation, state);
    runs->seen = runs->fired = runs->next++;
}

/* Notes how an operation ended. Returns false unless it was the operation of the last run. */
static bool note_operation_end(struct schedule_runs *runs, const char *operation, const char *state)
{
    if (!text_equal(runs->last_operation, operation))
        return false;
    text_copy(runs->last_state, sizeof(runs->last_state), state);
    return true;
}

/* When the schedule fires next, or NEVER. */
static usec next_run_at(const struct schedule_runs *runs)
{
    for (long day = runs->next; runs->due != NEVER && day < runs->next + LOOK_AHEAD_DAYS; day++) {
        if (runs_on(runs, day))
            return time_on(runs, day);
    }
    return NEVER;
}

/* {"at":...,"state":...,"operation":...} for the caller to own, or NULL. */
static json_t *last_run_to_json(const struct schedule_runs *runs)
{
    if (!runs->last_at)
        return NULL;
    return json_pack("{ss ss ss?}", "at", timestamp(runs->last_at).text, "state", runs->last_state,
                     "operation", runs->last_operation[0] ? runs->last_operation : NULL);
}

/* How soon a jump of the clock is noticed. Timers run on a clock that does not jump. */
#define CHECK_INTERVAL SECONDS(60)
/* A run that is made up at the start waits this long for its ports to open. */
#define PORT_PATIENCE SECONDS(30)
#define PORT_CHECK_INTERVAL MILLISECONDS(250)

static const char kind[] = "schedule";

struct scheduler {
    struct site *site;
    struct store *store;
    usec (*wall)(void);
    usec started_at;
    struct subscriber subscriber;
    struct timer timer;
    struct schedule_runs *schedules; /* as many as there are schedules, and in their order */
    size_t count;
};

static void save_runs(const struct scheduler *scheduler, const struct schedule_runs *runs)
{
    json_t *record = schedule_runs_serialize(runs);
    store_set_value(scheduler->store, kind, runs->id, record);
    json_decref(record);
}

static void fire(struct scheduler *scheduler, struct schedule_runs *runs)
{
    const struct schedule_config *schedule = runs->schedule;
    const struct scene_config *scene = schedule->scene;
    char sender[80] = "";
    struct error error;
    text_append(sender, sizeof(sender), "schedule %s", schedule->id);
    const struct operation *operation =
        members_write(scheduler->site, scene ? SUBJECT_SCENE : SUBJECT_SCHEDULE,
                      scene ? scene->id : schedule->id, schedule->set, sender, &error);
    if (!operation)
        log_error("%s failed: %s", sender, error.message);
    note_fired(runs, operation ? operation->id : "",
               operation_state_names[operation ? operation->state : OPERATION_FAILED]);
    save_runs(scheduler, runs);
}

static bool awaits_ports(const struct scheduler *scheduler, const struct schedule_runs *runs)
{
    const struct site *site = scheduler->site;
    const char *id;
    json_t *unused;
    if (clock_now(site->clock) >= scheduler->started_at + PORT_PATIENCE)
        return false;
    json_object_foreach(runs->schedule->set, id, unused) {
        if (!line_is_open(site_find_projector(site, id, NULL)->port->line))
            return true;
    }
    return false;
}

/* The schedule whose time comes first, or NULL. Runs that are made up together thus keep their
 * order. */
static struct schedule_runs *first_due(const struct scheduler *scheduler)
{
    struct schedule_runs *first = NULL;
    for (size_t i = 0; i < scheduler->count; i++) {
        if (scheduler->schedules[i].due < (first ? first->due : NEVER))
            first = &scheduler->schedules[i];
    }
    return first;
}

static void advance(const struct scheduler *scheduler, struct schedule_runs *runs, usec wall)
{
    if (schedule_runs_advance(runs, wall))
        save_runs(scheduler, runs);
}

static void on_timer(void *data)
{
    struct scheduler *scheduler = data;
    usec wall = scheduler->wall();
    struct schedule_runs *first;
    if (scheduler->site->stopping)
        return;
    tzset();
    for (size_t i = 0; i < scheduler->count; i++)
        advance(scheduler, &scheduler->schedules[i], wall);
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
        struct schedule_runs *runs = &scheduler->schedules[i];
        if (note_operation_end(runs, operation->id, operation_state_names[operation->state]))
            save_runs(scheduler, runs);
    }
}

static void forget_removed(const struct scheduler *scheduler, json_t *kept)
{
    const char *id;
    json_t *unused;
    json_object_foreach(kept, id, unused) {
        if (!index_get(&scheduler->site->config->schedules_by_id, id))
            store_set_value(scheduler->store, kind, id, NULL);
    }
}

/* Rebuilds the schedules from the store, which has all that must outlast a reload, just as for a
 * restart. */
static void follow_configuration(void *data)
{
    struct scheduler *scheduler = data;
    const struct config *config = scheduler->site->config;
    json_t *kept = store_get_values(scheduler->store, kind);
    free(scheduler->schedules);
    scheduler->count = config->schedule_count;
    scheduler->schedules = xcalloc(scheduler->count, sizeof(*scheduler->schedules));
    tzset();
    for (size_t i = 0; i < scheduler->count; i++) {
        const struct schedule_config *schedule = &config->schedules[i];
        schedule_runs_init(&scheduler->schedules[i], schedule, json_object_get(kept, schedule->id));
        advance(scheduler, &scheduler->schedules[i], scheduler->wall());
    }
    forget_removed(scheduler, kept);
    json_decref(kept);
    timer_set(&scheduler->timer, scheduler->count ? clock_now(scheduler->site->clock) : NEVER);
}

static void on_site_event(void *data, const struct site_event *event)
{
    if (event->kind == EVENT_OPERATION)
        on_operation(data, event->operation);
    else if (event->kind == EVENT_RECONFIGURED)
        follow_configuration(data);
}

struct scheduler *scheduler_create(struct site *site, struct store *store, usec (*wall)(void))
{
    struct scheduler *scheduler = xcalloc(1, sizeof(*scheduler));
    *scheduler = (struct scheduler){site, store, wall, clock_now(site->clock)};
    timer_init(&scheduler->timer, site->clock, on_timer, scheduler);
    events_subscribe(&site->events, &scheduler->subscriber, on_site_event, scheduler);
    follow_configuration(scheduler);
    return scheduler;
}

void scheduler_destroy(struct scheduler *scheduler)
{
    if (!scheduler)
        return;
    events_unsubscribe(&scheduler->subscriber);
    timer_finish(&scheduler->timer);
    free(scheduler->schedules);
    free(scheduler);
}

json_t *scheduler_describe(const struct scheduler *scheduler,
                           const struct schedule_config *schedule)
{
    const struct schedule_runs *runs =
        &scheduler->schedules[schedule - scheduler->site->config->schedules];
    usec next = next_run_at(runs);
    json_t *json = json_pack("{ss}", "id", schedule->id);
    json_object_update_new(json, calendar_to_json(&schedule->calendar));
    json_object_update_new(
        json, json_pack("{ss? sO ss? so?}", "scene", schedule->scene ? schedule->scene->id : NULL,
                        "set", schedule->set, "next", next == NEVER ? NULL : timestamp(next).text,
                        "last", last_run_to_json(runs)));
    return json;
}
