#include "rooms/schedule.h"

#include "base/log.h"
#include "base/text.h"
#include "config/config.h"
#include "control/operation.h"
#include "control/write.h"

#include <stdlib.h>
#include <time.h>

/* Which runs of one schedule have been dealt with, and which comes next. Days are counted as in
 * config/schedule_times.h. */

struct schedule_runs {
    const struct schedule_config *schedule;
    const char *id;
    usec due; /* the time on the day `next`, or NEVER while the clock is not set */

    long next;       /* the next day to deal with */
    long seen;       /* all days up to this one have been dealt with; 0 for a new schedule */
    long fired;      /* the last day on which the schedule fired, or 0 */
    long again_from; /* `fired` was a wrong date, so the days from this one on are not over; or 0 */

    /* The last run. */
    usec last_at; /* 0 for none */
    char last_state[16], last_operation[24];
};

#define CATCH_UP_WITHIN SECONDS(600)
/* A clock that goes back by more than this has shown a wrong date. */
#define WRONG_DATE_FROM HOURS(12)

enum {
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
    if (number_at(record, "second", NEVER) != schedule->times.second)
        return;
    runs->seen = (long)number_at(record, "seen", DAY_MAX);
    runs->fired = (long)number_at(record, "fired", DAY_MAX);
    runs->again_from = (long)number_at(record, "again_from", DAY_MAX);
    runs->next = runs->seen + 1;
}

/* A record for the store. The caller owns it. */
static json_t *schedule_runs_serialize(const struct schedule_runs *runs)
{
    return json_pack("{si sI sI sI sI ss ss}", "second", runs->schedule->times.second, "seen",
                     (json_int_t)runs->seen, "fired", (json_int_t)runs->fired, "again_from",
                     (json_int_t)runs->again_from, "at", (json_int_t)runs->last_at, "state",
                     runs->last_state, "operation", runs->last_operation);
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

/* The time of day now, and how it has moved since the scheduler last looked. */
struct clock_reading {
    usec wall;
    usec jump;      /* by how much it has been set; negative if back */
    bool is_unseen; /* it has jumped ahead, or the daemon was down */
    usec new_since; /* a schedule that has no record yet answers for the runs from this time on */
};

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
                    runs->id, timestamp(time_on(runs, runs->fired)).text);
        runs->again_from = upcoming;
    }
}

/* Passes the days that are over, and logs the runs that were missed. If `due` has come after that,
 * the schedule must fire. Returns whether the record has changed. */
static bool schedule_runs_advance(struct schedule_runs *runs, const struct clock_reading *clock)
{
    const struct schedule_times *times = &runs->schedule->times;
    long seen = runs->seen, again_from = runs->again_from;
    usec wall = clock->wall;
    runs->due = NEVER;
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
        skip_to(runs, upcoming - LOGGED_SINGLY_DAYS);
    while (runs->next < upcoming &&
           (!runs_on(runs, runs->next) || time_on(runs, runs->next) + CATCH_UP_WITHIN < wall))
        pass_day(runs);
    runs->due = time_on(runs, runs->next);
    return runs->seen != seen || runs->again_from != again_from;
}

/* The operation's id may be empty. */
static void note_fired(struct schedule_runs *runs, const char *operation, const char *state)
{
    note_run(runs, operation, state);
    runs->seen = runs->fired = runs->next++;
    runs->again_from = 0;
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
#define UNSET_CHECK_INTERVAL SECONDS(5)

static const char kind[] = "schedule";

struct scheduler {
    struct site *site;
    struct store *store;
    usec (*wall)(void);
    struct subscriber subscriber;
    struct store_subscriber store_subscriber;
    struct timer timer;
    struct schedule_runs *schedules; /* as many as there are schedules, and in their order */
    size_t count;
    struct index running; /* the schedule of each pending run, by the id of its operation */

    usec started_at;
    usec looked_at, looked_wall; /* when the clock was last read, and what it showed; or 0 */
    bool is_fresh;               /* the last run's records have been loaded, but not yet checked */

    /* The schedules that are due, latest first. They are fired a batch at a time. */
    struct schedule_runs **due;
    size_t due_count;
};

static void save_runs(const struct scheduler *scheduler, const struct schedule_runs *runs)
{
    json_t *record = schedule_runs_serialize(runs);
    store_set_value(scheduler->store, kind, runs->id, record);
    json_decref(record);
}

static struct clock_reading read_clock(struct scheduler *scheduler)
{
    usec now = clock_now(scheduler->site->clock), wall = scheduler->wall();
    struct clock_reading clock = {wall, .new_since = wall};
    if (scheduler->looked_wall >= CLOCK_IS_SET_FROM)
        clock.jump = wall - scheduler->looked_wall - (now - scheduler->looked_at);
    else
        clock.new_since -= earlier(now - scheduler->started_at, CATCH_UP_WITHIN);
    clock.is_unseen = scheduler->is_fresh || clock.jump > CHECK_INTERVAL;
    scheduler->looked_at = now;
    scheduler->looked_wall = wall;
    tzset();
    return clock;
}

static void advance(const struct scheduler *scheduler, struct schedule_runs *runs,
                    const struct clock_reading *clock)
{
    if (schedule_runs_advance(runs, clock))
        save_runs(scheduler, runs);
}

static void fire(struct scheduler *scheduler, struct schedule_runs *runs)
{
    const struct schedule_config *schedule = runs->schedule;
    const struct scene_config *scene = schedule->scene;
    usec patience = later(runs->due + CATCH_UP_WITHIN - scheduler->wall(), SECONDS(1));
    char sender[80] = "";
    struct error error;
    text_append(sender, sizeof(sender), "schedule %s", schedule->id);
    const struct operation *operation = scheduled_write(
        scheduler->site, scene ? SUBJECT_SCENE : SUBJECT_SCHEDULE, scene ? scene->id : schedule->id,
        schedule->set, sender, earlier(patience, CATCH_UP_WITHIN), &error);
    if (operation)
        index_put(&scheduler->running, operation->id, runs);
    else
        log_error("%s failed: %s", sender, error.message);
    note_fired(runs, operation ? operation->id : "",
               operation_state_names[operation ? operation->state : OPERATION_FAILED]);
    save_runs(scheduler, runs);
}

/* A crash may have kept the record of a run, but not its operation. Nothing was sent then, because
 * the members of a run wait for the operation to be saved. So the run is still due. */
static void take_back_lost_run(const struct scheduler *scheduler, struct schedule_runs *runs)
{
    if (runs->fired && runs->seen == runs->fired &&
        index_get(&scheduler->running, runs->last_operation) &&
        !index_get(&scheduler->site->operations.by_id, runs->last_operation)) {
        runs->next = runs->fired;
        runs->seen = --runs->fired;
    }
}

/* Latest first. Runs that are made up together thus keep their order, and those of one moment keep
 * the order of the configuration. */
static int compare_due(const void *first, const void *second)
{
    const struct schedule_runs *a = *(struct schedule_runs *const *)first;
    const struct schedule_runs *b = *(struct schedule_runs *const *)second;
    return a->due != b->due ? (a->due < b->due) - (a->due > b->due) : (a < b) - (a > b);
}

/* Lists the schedules that are due. Returns how long it is until the next look at the clock. */
static usec find_due(struct scheduler *scheduler)
{
    const struct clock_reading clock = read_clock(scheduler);
    usec delay = clock.wall < CLOCK_IS_SET_FROM ? UNSET_CHECK_INTERVAL : CHECK_INTERVAL;
    for (size_t i = 0; i < scheduler->count; i++) {
        struct schedule_runs *runs = &scheduler->schedules[i];
        if (scheduler->is_fresh)
            take_back_lost_run(scheduler, runs);
        advance(scheduler, runs, &clock);
        if (runs->due <= clock.wall)
            scheduler->due[scheduler->due_count++] = runs;
        delay = earlier(delay, runs->due - clock.wall);
    }
    scheduler->is_fresh = false;
    qsort(scheduler->due, scheduler->due_count, sizeof(struct schedule_runs *), compare_due);
    return delay;
}

static void on_timer(void *data)
{
    struct scheduler *scheduler = data;
    if (scheduler->site->stopping)
        return;
    usec delay = scheduler->due_count > 0 ? 0 : find_due(scheduler);
    for (int i = 0; i < BATCH_SIZE && scheduler->due_count > 0; i++)
        fire(scheduler, scheduler->due[--scheduler->due_count]);
    timer_set_after(&scheduler->timer, delay > 0 ? delay : BATCH_PAUSE);
}

static void on_operation(struct scheduler *scheduler, const struct operation *operation)
{
    struct schedule_runs *runs = index_get(&scheduler->running, operation->id);
    if (!runs || operation_is_open(operation))
        return;
    index_remove(&scheduler->running, operation->id);
    if (!text_equal(runs->last_operation, operation->id))
        return;
    text_copy(runs->last_state, sizeof(runs->last_state), operation_state_names[operation->state]);
    save_runs(scheduler, runs);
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
    const struct clock_reading clock = read_clock(scheduler);
    free(scheduler->schedules);
    free(scheduler->due);
    index_finish(&scheduler->running);
    scheduler->count = config->schedule_count;
    scheduler->schedules = xcalloc(scheduler->count, sizeof(*scheduler->schedules));
    scheduler->due = xcalloc(scheduler->count, sizeof(struct schedule_runs *));
    scheduler->due_count = 0;
    for (size_t i = 0; i < scheduler->count; i++) {
        const struct schedule_config *schedule = &config->schedules[i];
        struct schedule_runs *runs = &scheduler->schedules[i];
        schedule_runs_init(runs, schedule, json_object_get(kept, schedule->id));
        if (text_equal(runs->last_state, operation_state_names[OPERATION_PENDING]))
            index_put(&scheduler->running, runs->last_operation, runs);
        advance(scheduler, runs, &clock);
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

/* If the store's file opens late, its records count, except for a schedule that has fired since. */
static void on_store_event(void *data, enum store_event event)
{
    struct scheduler *scheduler = data;
    if (event != STORE_LOADED)
        return;
    for (size_t i = 0; i < scheduler->count; i++) {
        if (scheduler->schedules[i].fired)
            save_runs(scheduler, &scheduler->schedules[i]);
    }
    scheduler->is_fresh = true;
    follow_configuration(scheduler);
}

struct scheduler *scheduler_create(struct site *site, struct store *store, usec (*wall)(void))
{
    struct scheduler *scheduler = xcalloc(1, sizeof(*scheduler));
    *scheduler = (struct scheduler){site, store, wall, .started_at = clock_now(site->clock),
                                    .is_fresh = true};
    /* A clock that was set back while the daemon was down has jumped too. */
    scheduler->looked_at = scheduler->started_at;
    scheduler->looked_wall = store_last_seen(store);
    timer_init(&scheduler->timer, site->clock, on_timer, scheduler);
    events_subscribe(&site->events, &scheduler->subscriber, on_site_event, scheduler);
    store_subscribe(store, &scheduler->store_subscriber, on_store_event, scheduler);
    follow_configuration(scheduler);
    return scheduler;
}

void scheduler_destroy(struct scheduler *scheduler)
{
    if (!scheduler)
        return;
    events_unsubscribe(&scheduler->subscriber);
    store_unsubscribe(&scheduler->store_subscriber);
    timer_finish(&scheduler->timer);
    index_finish(&scheduler->running);
    free(scheduler->due);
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
    json_object_update_new(json, schedule_times_to_json(&schedule->times));
    json_object_update_new(
        json, json_pack("{ss? sO ss? so?}", "scene", schedule->scene ? schedule->scene->id : NULL,
                        "set", schedule->set, "next", next == NEVER ? NULL : timestamp(next).text,
                        "last", last_run_to_json(runs)));
    return json;
}
