#include "control/rooms/scheduler.h"

#include "base/log.h"
#include "base/text.h"
#include "control/rooms/timetable.h"
#include "control/wanted/operation_text.h"
#include "control/write.h"

#include <stdlib.h>
#include <time.h>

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

static void keep(const struct scheduler *scheduler, const struct timetable *timetable)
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
    keep(scheduler, timetable);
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

/* The one whose time comes first, or NULL. Runs that are made up together keep their order. */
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
        keep(scheduler, timetable);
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
            keep(scheduler, timetable);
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
