#include "rooms/schedule.h"

#include "base/log.h"
#include "base/text.h"
#include "control/write.h"
#include "notify/notifier.h"
#include "rooms/feeds.h"
#include "rooms/postponement.h"
#include "rooms/run_source.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

struct scheduler {
    struct site *site;
    struct store *store;
    struct notifier *notifier;
    usec (*wall)(void);
    struct subscriber subscriber;
    struct store_subscriber store_subscriber;
    struct timer timer;
    struct feeds *feeds;
    struct postponements postponements;
    struct run_source **sources; /* the schedules and then the calendars, each in their order */
    size_t count;
    struct index running; /* the source of each pending run, by the id of its operation */

    usec started_at;
    usec looked_at, looked_wall; /* when the clock was last read, and what it showed; or 0 */
    bool is_fresh;               /* records from before a restart are loaded, but not checked */

    /* Pointers into `sources`, to the sources that are due, latest first. They are fired a batch at
     * a time. */
    struct run_source ***due;
    size_t due_count;
};

/* ---- One source ---- */

/* "schedule" or "calendar", which is also the kind of its record. */
static const char *kind_of(const struct run_source *source)
{
    return subject_kind_names[source->type->kind];
}

struct sender {
    char text[80];
};

static struct sender sender_of(const struct run_source *source)
{
    struct sender sender = {""};
    text_append(sender.text, sizeof(sender.text), "%s %s", kind_of(source), source->id);
    return sender;
}

static void save(const struct scheduler *scheduler, const struct run_source *source)
{
    json_t *record = source->type->serialize(source);
    json_object_update_new(record,
                           json_pack("{sI ss ss}", "at", (json_int_t)source->last_at, "state",
                                     source->last_state, "operation", source->last_operation));
    store_set_value(scheduler->store, kind_of(source), source->id, record);
    json_decref(record);
}

/* The state and the operation's id may be NULL. */
static void note_last_run(struct run_source *source, usec at, const char *state,
                          const char *operation)
{
    source->last_at = at;
    text_copy(source->last_state, sizeof(source->last_state), state ? state : "");
    text_copy(source->last_operation, sizeof(source->last_operation), operation ? operation : "");
}

/* The notifier follows the operation of a run by itself. This is for a run that has none. */
static void set_trouble(const struct scheduler *scheduler, const struct run_source *source,
                        const char *problem)
{
    notifier_set_schedule_trouble(scheduler->notifier, sender_of(source).text, source->projectors,
                                  problem);
}

static void advance(const struct scheduler *scheduler, struct run_source *source,
                    const struct clock_reading *clock)
{
    usec missed = 0;
    bool has_changed = source->type->advance(source, clock, &missed);
    if (missed) {
        note_last_run(source, missed, "missed", NULL);
        set_trouble(scheduler, source,
                    "A run was missed: the daemon was not running, or the clock jumped.");
    }
    if (has_changed || missed)
        save(scheduler, source);
}

static void start_operation(struct scheduler *scheduler, struct run_source *source, json_t *set)
{
    const struct scene_config *scene = source->run->scene;
    usec patience = later(source->deadline - scheduler->wall(), SECONDS(1));
    struct error error;
    const struct operation *operation = scheduled_write(
        scheduler->site, scene ? SUBJECT_SCENE : source->type->kind, scene ? scene->id : source->id,
        set, sender_of(source).text, earlier(patience, CATCH_UP_WITHIN), &error);
    if (operation) {
        index_put(&scheduler->running, operation->id, source);
        note_last_run(source, source->due, operation_state_names[operation->state], operation->id);
    } else {
        log_error("%s failed: %s", sender_of(source).text, error.message);
        note_last_run(source, source->due, operation_state_names[OPERATION_FAILED], NULL);
        set_trouble(scheduler, source, error.message);
    }
}

static void fire(struct scheduler *scheduler, struct run_source *source)
{
    json_t *set =
        postponements_split_run(&scheduler->postponements, source->run, sender_of(source).text);
    if (json_object_size(set) > 0)
        start_operation(scheduler, source, set);
    else
        note_last_run(source, source->due, "postponed", NULL);
    json_decref(set);
    source->type->note_fired(source);
    save(scheduler, source);
}

/* A crash may have kept the record of a run, but not its operation. Nothing was sent then, because
 * the members of a run wait for the operation to be saved. So the run is still due. */
static void take_back_lost_run(struct scheduler *scheduler, struct run_source *source)
{
    if (index_get(&scheduler->running, source->last_operation) &&
        !index_get(&scheduler->site->operations.by_id, source->last_operation))
        source->type->take_back(source);
}

static void on_operation(struct scheduler *scheduler, const struct operation *operation)
{
    postponements_follow_operation(&scheduler->postponements, operation);
    struct run_source *source = index_get(&scheduler->running, operation->id);
    if (!source || operation_is_open(operation))
        return;
    index_remove(&scheduler->running, operation->id);
    if (!text_equal(source->last_operation, operation->id))
        return;
    note_last_run(source, source->last_at, operation_state_names[operation->state], operation->id);
    save(scheduler, source);
}

static struct run_source *source_of_calendar(const struct scheduler *scheduler,
                                             const struct calendar_config *calendar)
{
    const struct config *config = scheduler->site->config;
    return scheduler->sources[config->schedule_count + (size_t)(calendar - config->calendars)];
}

/* ---- Runs with "unless_used_within" ---- */

/* NULL if a reload has taken the source away. */
static struct run_source *source_of_sender(const struct scheduler *scheduler, const char *sender)
{
    const struct config *config = scheduler->site->config;
    const char *id = strchr(sender, ' ') ? strchr(sender, ' ') + 1 : "";
    const struct schedule_config *schedule = index_get(&config->schedules_by_id, id);
    const struct calendar_config *calendar = index_get(&config->calendars_by_id, id);
    if (schedule && text_starts_with(sender, "schedule "))
        return scheduler->sources[schedule - config->schedules];
    if (calendar && text_starts_with(sender, "calendar "))
        return source_of_calendar(scheduler, calendar);
    return NULL;
}

/* A postponed switch-off is part of its run, so the run fails with it. The run has succeeded
 * once the rest of it is done and all its projectors are off. */
static void on_postponement_outcome(void *data, const char *sender, enum operation_state outcome,
                                    const struct projector_config *projector, const char *reason)
{
    const struct scheduler *scheduler = data;
    struct run_source *source = source_of_sender(scheduler, sender);
    if (!source || scheduler->site->stopping)
        return;
    if (outcome == OPERATION_FAILED) {
        log_warning("%s has not switched %s off: %s", sender, projector->id, reason);
        notifier_note_failed_run(scheduler->notifier, sender, projector, reason);
    }
    bool is_postponed = text_equal(source->last_state, "postponed");
    if (!is_postponed && !text_equal(source->last_state, operation_state_names[OPERATION_DONE]))
        return;
    if (is_postponed || outcome == OPERATION_FAILED) {
        text_copy(source->last_state, sizeof(source->last_state), operation_state_names[outcome]);
        save(scheduler, source);
    }
    if (outcome == OPERATION_DONE)
        set_trouble(scheduler, source, NULL);
}

/* A postponement ends if a reload has taken its run away, or if the next booking has begun. */
static bool postponement_stands(void *data, const char *sender, const char *projector)
{
    const struct scheduler *scheduler = data;
    const struct config *config = scheduler->site->config;
    const struct run_source *source = source_of_sender(scheduler, sender);
    if (!source || source->is_booked)
        return false;
    const struct schedule_config *schedule = index_get(&config->schedules_by_id, source->id);
    const struct calendar_config *calendar = index_get(&config->calendars_by_id, source->id);
    const struct run_config *run =
        source->type->kind == SUBJECT_SCHEDULE ? &schedule->run : &calendar->end;
    return run->unless_used_within &&
           settings_switch_power(json_object_get(run->set, projector), "off");
}

/* A run is announced once it is so near that any use of a projector would postpone it. Returns how
 * long it is until the next run must be announced. */
static usec announce_coming_runs(struct scheduler *scheduler, usec wall)
{
    struct coming_run *coming = NULL;
    size_t count = 0;
    usec delay = NEVER;
    for (size_t i = 0; i < scheduler->count; i++) {
        const struct run_source *source = scheduler->sources[i];
        if (!source->run || !source->run->unless_used_within)
            continue;
        usec left = source->due - wall;
        if (left > source->run->unless_used_within) {
            delay = earlier(delay, left - source->run->unless_used_within);
            continue;
        }
        coming = coming ? coming : xcalloc(scheduler->count, sizeof(*coming));
        coming[count++] = (struct coming_run){source->run, scheduler->looked_at + left};
    }
    postponements_announce(&scheduler->postponements, coming, count);
    free(coming);
    return delay;
}

/* ---- The timer ---- */

static struct clock_reading read_clock(struct scheduler *scheduler)
{
    usec now = clock_now(scheduler->site->clock), wall = scheduler->wall();
    struct clock_reading clock = {wall, .new_since = wall};
    if (scheduler->looked_wall >= CLOCK_IS_SET_FROM)
        clock.jump = wall - scheduler->looked_wall - (now - scheduler->looked_at);
    else
        clock.new_since -= earlier(now - scheduler->started_at, CATCH_UP_WITHIN);
    clock.has_gap = scheduler->is_fresh || clock.jump > CLOCK_CHECK_INTERVAL;
    scheduler->looked_at = now;
    scheduler->looked_wall = wall;
    tzset();
    return clock;
}

/* Latest first. Runs that are made up together thus keep their order, and those of one moment keep
 * the order of the configuration. */
static int compare_due(const void *first, const void *second)
{
    struct run_source **a = *(struct run_source * *const *)first;
    struct run_source **b = *(struct run_source * *const *)second;
    usec a_due = (*a)->due, b_due = (*b)->due;
    return a_due != b_due ? (a_due < b_due) - (a_due > b_due) : (a < b) - (a > b);
}

/* Lists the sources that are due. Returns how long it is until the next look at the clock. */
static usec find_due(struct scheduler *scheduler)
{
    const struct clock_reading clock = read_clock(scheduler);
    usec delay = clock.wall < CLOCK_IS_SET_FROM ? UNSET_CLOCK_CHECK_INTERVAL : CLOCK_CHECK_INTERVAL;
    for (size_t i = 0; i < scheduler->count; i++) {
        struct run_source *source = scheduler->sources[i];
        if (scheduler->is_fresh)
            take_back_lost_run(scheduler, source);
        advance(scheduler, source, &clock);
        if (source->run && source->due <= clock.wall)
            scheduler->due[scheduler->due_count++] = &scheduler->sources[i];
        delay = earlier(delay, source->due - clock.wall);
    }
    scheduler->is_fresh = false;
    qsort(scheduler->due, scheduler->due_count, sizeof(*scheduler->due), compare_due);
    postponements_review(&scheduler->postponements, postponement_stands, scheduler);
    return earlier(delay, announce_coming_runs(scheduler, clock.wall));
}

static void on_timer(void *data)
{
    struct scheduler *scheduler = data;
    if (scheduler->site->stopping)
        return;
    usec delay = scheduler->due_count > 0 ? 0 : find_due(scheduler);
    for (int i = 0; i < BATCH_SIZE && scheduler->due_count > 0; i++)
        fire(scheduler, *scheduler->due[--scheduler->due_count]);
    if (scheduler->count > 0)
        timer_set_after(&scheduler->timer, delay > 0 ? delay : BATCH_PAUSE);
}

static void look_again(void *data)
{
    struct scheduler *scheduler = data;
    timer_set_after(&scheduler->timer, 0);
}

/* ---- Starts and reloads ---- */

static void destroy_sources(struct scheduler *scheduler)
{
    for (size_t i = 0; i < scheduler->count; i++)
        scheduler->sources[i]->type->destroy(scheduler->sources[i]);
    free(scheduler->sources);
    free(scheduler->due);
    index_finish(&scheduler->running);
    scheduler->count = scheduler->due_count = 0;
}

static void add_source(struct scheduler *scheduler, struct run_source *source, const json_t *record)
{
    scheduler->sources[scheduler->count++] = source;
    note_last_run(source, record_number(record, "at", DAYS(1000000)),
                  json_string_value(json_object_get(record, "state")),
                  json_string_value(json_object_get(record, "operation")));
    if (text_equal(source->last_state, operation_state_names[OPERATION_PENDING]))
        index_put(&scheduler->running, source->last_operation, source);
}

/* Returns the records of one kind, for the caller to own, and deletes from the store those whose id
 * is not among the `configured`. */
static json_t *load_records(const struct scheduler *scheduler, enum subject_kind kind,
                            const struct index *configured)
{
    json_t *records = store_get_values(scheduler->store, subject_kind_names[kind]), *unused;
    const char *id;
    json_object_foreach(records, id, unused) {
        if (!index_get(configured, id))
            store_set_value(scheduler->store, subject_kind_names[kind], id, NULL);
    }
    return records;
}

/* Rebuilds the sources from the store, which has all that must outlast a reload, just as for a
 * restart. */
static void load_sources(struct scheduler *scheduler)
{
    const struct config *config = scheduler->site->config;
    json_t *schedules = load_records(scheduler, SUBJECT_SCHEDULE, &config->schedules_by_id);
    json_t *calendars = load_records(scheduler, SUBJECT_CALENDAR, &config->calendars_by_id);
    const struct clock_reading clock = read_clock(scheduler);
    size_t count = config->schedule_count + config->calendar_count;
    destroy_sources(scheduler);
    scheduler->sources = xcalloc(count, sizeof(struct run_source *));
    scheduler->due = xcalloc(count, sizeof(*scheduler->due));
    for (size_t i = 0; i < config->schedule_count; i++) {
        const json_t *record = json_object_get(schedules, config->schedules[i].id);
        add_source(scheduler, schedule_source_create(&config->schedules[i], record), record);
    }
    for (size_t i = 0; i < config->calendar_count; i++) {
        const json_t *record = json_object_get(calendars, config->calendars[i].id);
        add_source(scheduler,
                   calendar_source_create(&config->calendars[i], scheduler->feeds, record), record);
    }
    for (size_t i = 0; i < count; i++)
        advance(scheduler, scheduler->sources[i], &clock);
    json_decref(schedules);
    json_decref(calendars);
    postponements_load(&scheduler->postponements, scheduler->is_fresh);
    look_again(scheduler);
}

static void follow_configuration(struct scheduler *scheduler)
{
    feeds_configure(scheduler->feeds);
    load_sources(scheduler);
}

static void on_site_event(void *data, const struct site_event *event)
{
    struct scheduler *scheduler = data;
    if (event->kind == EVENT_OPERATION)
        on_operation(scheduler, event->operation);
    else if (event->kind == EVENT_READINGS)
        postponements_follow(&scheduler->postponements, event->projector);
    else if (event->kind == EVENT_RECONFIGURED)
        follow_configuration(scheduler);
}

/* If the store's file opens late, its records count, except for a source that has had a run since.
 */
static void on_store_event(void *data, enum store_event event)
{
    struct scheduler *scheduler = data;
    if (event != STORE_LOADED)
        return;
    for (size_t i = 0; i < scheduler->count; i++) {
        const struct run_source *source = scheduler->sources[i];
        if (source->last_at && !text_equal(source->last_state, "missed"))
            save(scheduler, source);
    }
    scheduler->is_fresh = true;
    load_sources(scheduler);
}

struct scheduler *scheduler_create(struct site *site, struct store *store,
                                   struct notifier *notifier, usec (*wall)(void))
{
    struct scheduler *scheduler = xcalloc(1, sizeof(*scheduler));
    *scheduler = (struct scheduler){
        site, store, notifier, wall, .started_at = clock_now(site->clock), .is_fresh = true};
    /* A clock that was set back while the daemon was down has jumped too. */
    scheduler->looked_at = scheduler->started_at;
    scheduler->looked_wall = store_last_seen(store);
    timer_init(&scheduler->timer, site->clock, on_timer, scheduler);
    scheduler->feeds = feeds_create(site, notifier, wall, look_again, scheduler);
    postponements_init(&scheduler->postponements, site, store, on_postponement_outcome, scheduler);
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
    destroy_sources(scheduler);
    postponements_finish(&scheduler->postponements);
    feeds_destroy(scheduler->feeds);
    free(scheduler);
}

/* ---- What the API shows ---- */

static json_t *last_run_to_json(const struct run_source *source)
{
    if (!source->last_at)
        return json_null();
    return json_pack("{ss ss ss?}", "at", timestamp(source->last_at).text, "state",
                     source->last_state, "operation",
                     source->last_operation[0] ? source->last_operation : NULL);
}

/* Adds the keys of the run to `json`, and returns that. */
static json_t *with_run(json_t *json, const struct run_config *run)
{
    usec span = run->unless_used_within;
    json_object_update_new(json,
                           json_pack("{ss? sO ss*}", "scene", run->scene ? run->scene->id : NULL,
                                     "set", run->set, "unless_used_within",
                                     span ? text_from_duration(span).text : NULL));
    return json;
}

json_t *scheduler_describe(const struct scheduler *scheduler,
                           const struct schedule_config *schedule)
{
    const struct run_source *source =
        scheduler->sources[schedule - scheduler->site->config->schedules];
    usec next = schedule_source_next_run(source);
    json_t *json = json_pack("{ss}", "id", schedule->id);
    json_object_update_new(json, schedule_times_to_json(&schedule->times));
    json_object_update_new(with_run(json, &schedule->run),
                           json_pack("{ss? so}", "next",
                                     next == NEVER ? NULL : timestamp(next).text, "last",
                                     last_run_to_json(source)));
    return json;
}

static json_t *start_or_end_to_json(const struct run_config *run, const char *key, usec offset)
{
    return run->set ? with_run(json_pack("{ss}", key, text_from_duration(offset).text), run)
                    : json_null();
}

json_t *scheduler_describe_calendar(const struct scheduler *scheduler,
                                    const struct calendar_config *calendar, bool shows_cause)
{
    json_t *json =
        json_pack("{ss ss? so so so}", "id", calendar->id, "location", calendar->location, "start",
                  start_or_end_to_json(&calendar->start, "before", calendar->before), "end",
                  start_or_end_to_json(&calendar->end, "after", calendar->after), "last",
                  last_run_to_json(source_of_calendar(scheduler, calendar)));
    json_object_update_new(json, feeds_describe(scheduler->feeds, calendar, shows_cause));
    return json;
}
