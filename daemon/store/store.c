#include "store/store.h"

#include "base/log.h"
#include "base/text.h"
#include "store/disk.h"

#include <stdlib.h>
#include <time.h>

#define WRITE_DELAY MILLISECONDS(200)
#define HABIT_DELAY SECONDS(300)
#define READ_PATIENCE SECONDS(8)

struct store {
    struct memory memory;
    struct disk *disk; /* or NULL */
    char *folder;      /* as it was asked for at the start */
};

struct store_query {
    struct store *store;
    struct question question;
    struct disk_read read;
    bool waits_for_disk;
    struct timer timer; /* until memory alone must do */
    store_answered *answered;
    void *data;
};

static void set_bounds(struct store *store, const struct store_settings *settings, bool has_disk)
{
    memory_set_bounds(&store->memory, settings->keep_activity, settings->projector_count, has_disk);
}

struct store *store_create(struct clock *clock, const struct store_settings *settings)
{
    struct store *store = xcalloc(1, sizeof(*store));
    tzset(); /* it reads a file, which the first local time would do on the loop */
    memory_init(&store->memory, clock, settings->wall_time ? settings->wall_time : wall_time);
    store->folder = settings->folder ? xstrdup(settings->folder) : NULL;
    set_bounds(store, settings, store->folder && clock->events);
    if (store->folder && clock->events)
        store->disk = disk_create(&store->memory, store->folder);
    return store;
}

void store_destroy(struct store *store)
{
    struct moment now = memory_now(&store->memory);
    meter_stop(&store->memory.meter, &now);
    if (store->disk)
        disk_destroy(store->disk);
    memory_finish(&store->memory);
    free(store->folder);
    free(store);
}

void store_configure(struct store *store, const struct store_settings *settings)
{
    bool changed = settings->keep_activity != store->memory.keep_activity;
    if (!text_equal(settings->folder, store->folder))
        log_warning("state_dir changes only at a restart; until then it stays %s",
                    store->folder ? store->folder : "unset");
    set_bounds(store, settings, store->disk);
    if (store->disk && changed)
        disk_tidy_now(store->disk);
}

bool store_has_disk(const struct store *store)
{
    return store->disk;
}

bool store_is_durable(const struct store *store)
{
    return store->disk && disk_works(store->disk);
}

static void write_within(struct store *store, usec delay)
{
    if (store->disk)
        disk_write_within(store->disk, delay);
}

bool store_record(struct store *store, const struct activity *activity)
{
    struct moment now = memory_now(&store->memory);
    struct activity dated = *activity;
    dated.at = activity->at ? activity->at : now.wall;
    enum novelty novelty = entries_add(&store->memory.entries, &dated, now.uptime);
    write_within(store, novelty == ENTRY_HABIT ? HABIT_DELAY : WRITE_DELAY);
    return novelty == ENTRY_HABIT;
}

void store_set_lit(struct store *store, const char *projector, enum store_lit lit)
{
    struct moment now = memory_now(&store->memory);
    if (meter_set(&store->memory.meter, projector, lit, &now))
        write_within(store, WRITE_DELAY);
}

void store_keep(struct store *store, const char *kind, const char *key, const json_t *value)
{
    if (kept_set(&store->memory.kept, kind, key, value))
        write_within(store, WRITE_DELAY);
}

json_t *store_kept(const struct store *store, const char *kind)
{
    return kept_of_kind(store->memory.kept.texts, kind);
}

usec store_time_away(const struct store *store)
{
    return store->disk ? disk_time_away(store->disk) : NEVER;
}

void store_keep_outcome(struct store *store, const char *id, const char *outcome)
{
    memory_add_outcome(&store->memory, id, outcome);
    write_within(store, WRITE_DELAY);
}

void store_query_cancel(struct store_query *query)
{
    if (query->waits_for_disk)
        disk_cancel_read(query->store->disk, &query->read);
    timer_finish(&query->timer);
    question_finish(&query->question);
    free(query);
}

static void conclude(struct store_query *query, struct store_answer *from_disk)
{
    struct store_answer own = {.partial = query->store->disk != NULL};
    struct store_answer *answer = from_disk ? from_disk : &own;
    store_answered *answered = query->answered;
    void *data = query->data;
    answer_complete(answer, &query->question, &query->store->memory);
    store_query_cancel(query);
    answered(data, answer);
    answer_clear(&own);
}

static void on_read(struct disk_read *read, struct store_answer *answer)
{
    struct store_query *query = CONTAINER_OF(read, struct store_query, read);
    query->waits_for_disk = false;
    conclude(query, answer);
}

static void on_timer(void *data)
{
    conclude(data, NULL);
}

static struct store_query *ask(struct store *store, struct question question,
                               store_answered *answered, void *data)
{
    struct store_query *query = xcalloc(1, sizeof(*query));
    *query = (struct store_query){store, question, .answered = answered, .data = data};
    query->read = (struct disk_read){.question = &query->question, .done = on_read};
    query->waits_for_disk = store->disk && disk_read(store->disk, &query->read);
    timer_init(&query->timer, store->memory.clock, on_timer, query);
    timer_set_after(&query->timer, query->waits_for_disk ? READ_PATIENCE : 0);
    return query;
}

struct store_query *store_find_activity(struct store *store, const struct store_filter *filter,
                                        store_answered *answered, void *data)
{
    return ask(store, question_make(&store->memory, ASK_ACTIVITY, filter, NULL), answered, data);
}

struct store_query *store_find_usage(struct store *store, const struct store_filter *filter,
                                     store_answered *answered, void *data)
{
    return ask(store, question_make(&store->memory, ASK_USAGE, filter, NULL), answered, data);
}

struct store_query *store_find_outcome(struct store *store, const char *id,
                                       store_answered *answered, void *data)
{
    return ask(store, question_make(&store->memory, ASK_OUTCOME, NULL, id), answered, data);
}
