/* The store keeps the daemon's records without ever making the loop wait for the disk, which may be
 * a slow or worn SD card. A change goes into memory at once, and memory is the write-behind queue
 * of an SQLite file. Without a folder, or without SQLite, the same queue is simply never drained.
 *
 *     store.c      the public calls, pending rows, values by key, batches and queries
 *     activity.c   activity entries, and the folding of repeats
 *     usage.c      lamp time, and its totals by projector and day
 *     renames.c    works out whose history a row is after projectors were renamed
 *     writer.c     decides when to open, write, read and prune, and logs the disk's trouble
 *     db.c         the file, its schema and all SQL
 *     boot_time.c  works out how long the daemon was down
 *
 * Invariants
 *
 * 1. Only db.c touches the file, and only on the disk thread. That is the thread of the writer's
 *    current task (base/task.h); the writer runs one task at a time.
 * 2. A task owns or has a reference to everything that its thread uses, and the loop changes
 *    none of that data. No locks are needed, and a hung thread can be left behind at shutdown.
 * 3. A row stays pending until the loop hears that its transaction has committed. A read never
 *    overlaps a write, so a query adds the pending rows to the file's and misses nothing.
 * 4. Pending rows have a limit in bytes for each table. Beyond the limit the oldest are dropped.
 * 5. Writing a batch twice does no harm, so any failed write can be retried.
 * 6. Only a file that SQLite calls corrupt is set aside. A file that opens late loses nothing.
 * 7. During a copy, writes go only to the write-ahead log, so the file itself stays as it is.
 *
 * States
 *
 * The file is closed (opening is retried), open, or foreign: it belongs to another daemon or to a
 * newer version, and this run stays in memory. The disk's health is one of these:
 *
 *     good     the only state in which store_is_durable is true
 *     slow     a task has taken 2 s; good again after a write that takes at most 0.5 s
 *     failing  a task has failed; good again after a write that succeeds
 *
 * Example: a client turns the projector "hall" on
 *
 * store_record makes an activity_row, appends it to the pending rows, and asks the writer for a
 * write within 200 ms. When that time comes, store_take_batch takes a reference to every pending
 * row, and the disk thread writes the batch in one synced transaction. Back on the loop,
 * store_confirm_batch removes those rows from memory. Rows that were recorded meanwhile wait for
 * the next batch.
 *
 * If the disk hangs, the task does not end, and no other task starts. After 2 s the log says that
 * the disk is slow. The row stays pending, and new rows queue behind it up to the limit. A query
 * waits 8 s, and is then answered from memory and marked partial. Shutdown waits 6 s, and then
 * abandons the thread.
 *
 * If the disk is full, the transaction is rolled back, the log says so once, and the row stays
 * pending. The file stays open, so queries are still complete. The writer tries a new batch after
 * 1 s, and doubles the delay up to 60 s. When a write succeeds, the log says that the disk works
 * again, and how many rows were dropped meanwhile. Other errors close the file, so that it is
 * opened afresh before the retry; a corrupt file is renamed, and a new file is begun. */
#include "store/internal.h"

#include "base/log.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#define WRITE_DELAY MILLISECONDS(200)
#define FREQUENT_REPEAT_DELAY SECONDS(300)
#define QUERY_TIMEOUT SECONDS(8)
#define KEEP_USAGE_MIN DAYS(400)

enum {
    KIB = 1024,
    /* The extra room for pending rows with a disk, so that a burst survives a slow sync. */
    WRITE_BUFFER_SIZE = 4096 * KIB,
    PENDING_DELETIONS_MAX = 4096,
};

/* Rows */

void *row_create(size_t size, const char **texts, size_t count)
{
    size_t total = size;
    for (size_t i = 0; i < count; i++)
        total += texts[i] ? strlen(texts[i]) + 1 : 0;
    struct row *row = xcalloc(1, total);
    row->references = 1;
    row->size = total;
    char *next = (char *)row + size;
    for (size_t i = 0; i < count; i++) {
        const char *text = texts[i];
        if (text) {
            texts[i] = next;
            next = stpcpy(next, text) + 1;
        }
    }
    return row;
}

void row_unref(struct row *row)
{
    if (--row->references == 0)
        free(row);
}

char *row_encode_json(const json_t *value)
{
    return must(json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT | JSON_REAL_PRECISION(15)));
}

void pending_rows_init(struct pending_rows *pending)
{
    *pending = (struct pending_rows){0};
    TAILQ_INIT(&pending->rows);
}

void pending_rows_finish(struct pending_rows *pending)
{
    for (struct row *row = TAILQ_FIRST(&pending->rows), *next; row; row = next) {
        next = TAILQ_NEXT(row, link);
        pending_rows_remove(pending, row);
    }
}

void pending_rows_add(struct pending_rows *pending, struct row *row)
{
    for (struct row *old = TAILQ_FIRST(&pending->rows), *next;
         old && pending->size + row->size > pending->size_max; old = next) {
        next = TAILQ_NEXT(old, link);
        pending_rows_remove(pending, old);
        pending->dropped++;
    }
    TAILQ_INSERT_TAIL(&pending->rows, row, link);
    row->is_pending = true;
    pending->count++;
    pending->size += row->size;
}

void pending_rows_remove(struct pending_rows *pending, struct row *row)
{
    if (!row->is_pending)
        return;
    TAILQ_REMOVE(&pending->rows, row, link);
    row->is_pending = false;
    pending->count--;
    pending->size -= row->size;
    row_unref(row);
}

/* Values by key */

static void key_values_finish(struct key_values *values)
{
    json_decref(values->texts);
    json_decref(values->changes);
}

/* A kind that starts with a dot, such as that of the open spans, is the store's own. Such a value
 * describes the present run, so the previous run's value does not replace it. */
void key_values_load(struct key_values *values, json_t *texts)
{
    const char *name;
    json_t *text;
    if (json_object_size(values->texts) == 0 && !values->changes)
        values->changes = json_object();
    else
        key_values_mark_all_changed(values);
    json_object_foreach(texts, name, text) {
        if (name[0] != '.' || !json_object_get(values->texts, name))
            json_object_set_nocheck(values->texts, name, text);
    }
}

void key_values_mark_all_changed(struct key_values *values)
{
    json_decref(values->changes);
    values->changes = NULL;
}

static void key_values_put_text(struct key_values *values, const char *name, const char *text)
{
    json_t *value = text ? json_string_nocheck(text) : json_null();
    if (text)
        json_object_set_nocheck(values->texts, name, value);
    else
        json_object_del(values->texts, name);
    if (values->changes)
        json_object_set_nocheck(values->changes, name, value);
    /* Keys such as operation ids keep coming and going while the disk hangs, so the list of
     * deletions would grow without limit. Rewriting the whole table needs no such list. */
    if (json_object_size(values->changes) > json_object_size(values->texts) + PENDING_DELETIONS_MAX)
        key_values_mark_all_changed(values);
    json_decref(value);
}

bool key_values_set(struct key_values *values, const char *kind, const char *key,
                    const json_t *value)
{
    char *name = xasprintf("%s/%s", kind, key), *text = value ? row_encode_json(value) : NULL;
    bool changed = !text_equal(text, json_string_value(json_object_get(values->texts, name)));
    if (changed)
        key_values_put_text(values, name, text);
    free(name);
    free(text);
    return changed;
}

json_t *key_values_parse_kind(json_t *texts, const char *kind)
{
    json_t *values = json_object(), *text;
    size_t length = strlen(kind);
    const char *name;
    json_object_foreach(texts, name, text) {
        if (!text_starts_with(name, kind) || name[length] != '/')
            continue;
        json_t *value = json_loads(json_string_value(text), JSON_DECODE_ANY, NULL);
        json_object_set_new(values, name + length + 1, value ? value : json_null());
    }
    return values;
}

/* The store */

static struct boot_time store_now(struct store *store)
{
    struct boot_time now = store->started;
    now.uptime = clock_now(store->clock);
    now.wall = store->wall_time();
    if (now.wall < CLOCK_IS_SET_FROM)
        store->unset_offset = now.wall - now.uptime;
    return now;
}

bool store_must_redate(const struct store *store)
{
    return store->unset_offset != NEVER && store->wall_time() >= CLOCK_IS_SET_FROM;
}

/* Moves the pending rows from before the clock was set to their true times, or they would count as
 * expired. db_write does the same for the rows in the file. No batch may refer to the rows. */
static void redate_pending_rows(struct store *store)
{
    if (!store_must_redate(store))
        return;
    usec shift = store->wall_time() - clock_now(store->clock) - store->unset_offset;
    struct row *row;
    store->unset_offset = NEVER;
    recent_activity_redate(&store->activity, shift);
    TAILQ_FOREACH(row, &store->usage.pending.rows, link) {
        struct usage_row *span = (struct usage_row *)row;
        span->ended += span->ended < CLOCK_IS_SET_FROM ? shift : 0;
    }
}

static void set_limits(struct store *store, const struct store_settings *settings, bool has_disk)
{
    size_t projectors = settings->projector_count, extra = has_disk ? WRITE_BUFFER_SIZE : 0;
    store->keep_activity = settings->keep_activity;
    store->keep_usage = later(settings->keep_activity, KEEP_USAGE_MIN);
    store->activity.pending.size_max = (size_t)512 * KIB + projectors * KIB + extra;
    store->outcomes.size_max = (size_t)128 * KIB + projectors * KIB / 2 + extra;
    store->usage.pending.size_max = (size_t)128 * KIB + projectors * KIB / 4;
}

struct store *store_create(struct clock *clock, const struct store_settings *settings)
{
    /* Load the time zone's file now, or the first use of local time would read it on the loop. */
    tzset();
    struct store *store = xcalloc(1, sizeof(*store));
    store->clock = clock;
    store->wall_time = settings->wall_time ? settings->wall_time : wall_time;
    store->unset_offset = NEVER;
    store->started = store_now(store);
    store->folder = settings->folder ? xstrdup(settings->folder) : NULL;
    store->values.texts = json_object();
    recent_activity_init(&store->activity);
    usage_meter_init(&store->usage, &store->values);
    pending_rows_init(&store->outcomes);

    bool has_disk = store->folder && clock->events;
    set_limits(store, settings, has_disk);
    if (has_disk)
        store->writer = writer_create(store);
    return store;
}

void store_destroy(struct store *store)
{
    struct boot_time now = store_now(store);
    usage_meter_stop_except(&store->usage, &(struct index){0}, &now);
    if (store->writer)
        writer_destroy(store->writer);
    recent_activity_finish(&store->activity);
    usage_meter_finish(&store->usage);
    key_values_finish(&store->values);
    pending_rows_finish(&store->outcomes);
    json_decref(store->renames);
    free(store->folder);
    free(store);
}

void store_configure(struct store *store, const struct store_settings *settings)
{
    bool retention_changed = settings->keep_activity != store->keep_activity;
    if (!text_equal(settings->folder, store->folder))
        log_warning("state_dir changes only at a restart; until then it stays %s",
                    store->folder ? store->folder : "unset");
    set_limits(store, settings, store_has_disk(store));
    if (store->writer && retention_changed)
        writer_prune_now(store->writer);
}

bool store_has_disk(const struct store *store)
{
    return store->writer;
}

bool store_is_durable(const struct store *store)
{
    return store->writer && writer_is_healthy(store->writer);
}

bool store_make_durable(struct store *store)
{
    if (store->writer)
        writer_reopen(store->writer);
    return store_is_durable(store);
}

usec store_downtime(const struct store *store)
{
    return store->writer ? writer_downtime(store->writer) : NEVER;
}

usec store_last_seen(const struct store *store)
{
    return store->writer ? writer_last_seen(store->writer) : 0;
}

void store_subscribe(struct store *store, struct store_subscriber *subscriber,
                     void (*callback)(void *data, enum store_event event), void *data)
{
    *subscriber = (struct store_subscriber){.callback = callback, .data = data};
    LIST_INSERT_HEAD(&store->subscribers, subscriber, link);
}

void store_unsubscribe(struct store_subscriber *subscriber)
{
    LIST_REMOVE(subscriber, link);
}

void store_notify(struct store *store, enum store_event event)
{
    const struct store_subscriber *subscriber;
    LIST_FOREACH(subscriber, &store->subscribers, link)
        subscriber->callback(subscriber->data, event);
}

uint64_t store_next_batch(const struct store *store)
{
    return store->batches_taken + 1;
}

bool store_flush(struct store *store, uint64_t batch)
{
    if (batch <= store->batches_saved || !store_is_durable(store))
        return true;
    if (batch > store->batches_taken)
        writer_write_within(store->writer, 0);
    return false;
}

static void write_within(struct store *store, usec delay)
{
    if (store->writer)
        writer_write_within(store->writer, delay);
}

bool store_record(struct store *store, const struct activity *activity)
{
    struct boot_time now = store_now(store);
    struct activity dated = *activity;
    dated.at = activity->at ? activity->at : now.wall;
    /* A clock that was wrong when the gap began cannot say when that was. */
    if (dated.at >= CLOCK_IS_SET_FROM &&
        (dated.gap_since > dated.at || dated.gap_since < CLOCK_IS_SET_FROM))
        dated.gap_since = 0;
    bool is_frequent = recent_activity_add(&store->activity, &dated, now.uptime);
    write_within(store, is_frequent ? FREQUENT_REPEAT_DELAY : WRITE_DELAY);
    return is_frequent;
}

void store_set_lamp(struct store *store, const char *projector, enum store_lamp state)
{
    struct boot_time now = store_now(store);
    if (usage_meter_set(&store->usage, projector, state, &now))
        write_within(store, WRITE_DELAY);
}

void store_forget_projectors_except(struct store *store, const struct index *projectors)
{
    struct boot_time now = store_now(store);
    recent_activity_forget_except(&store->activity, projectors);
    if (usage_meter_stop_except(&store->usage, projectors, &now))
        write_within(store, WRITE_DELAY);
}

bool store_set_value(struct store *store, const char *kind, const char *key, const json_t *value)
{
    bool changed = key_values_set(&store->values, kind, key, value);
    if (changed)
        write_within(store, WRITE_DELAY);
    return changed;
}

json_t *store_get_values(const struct store *store, const char *kind)
{
    return key_values_parse_kind(store->values.texts, kind);
}

void store_save_outcome(struct store *store, const char *id, const char *outcome)
{
    const char *texts[] = {id, outcome};
    struct outcome_row *row = row_create(sizeof(*row), texts, COUNT_OF(texts));
    row->id = texts[0];
    row->text = texts[1];
    pending_rows_add(&store->outcomes, &row->row);
    write_within(store, WRITE_DELAY);
}

/* Batches */

static struct row_snapshot snapshot_take(const struct pending_rows *pending)
{
    struct row_snapshot snapshot = {xcalloc(pending->count, sizeof(struct row *)),
                                    .size = pending->size};
    struct row *row;
    TAILQ_FOREACH(row, &pending->rows, link) {
        row->references++;
        snapshot.at[snapshot.count++] = row;
    }
    return snapshot;
}

static void snapshot_remove_from(struct row_snapshot snapshot, struct pending_rows *pending)
{
    for (size_t i = 0; i < snapshot.count; i++)
        pending_rows_remove(pending, snapshot.at[i]);
}

static void snapshot_finish(struct row_snapshot snapshot)
{
    for (size_t i = 0; i < snapshot.count; i++)
        row_unref(snapshot.at[i]);
    free(snapshot.at);
}

struct write_batch store_take_batch(struct store *store)
{
    struct key_values *values = &store->values;
    redate_pending_rows(store);
    store->batches_taken++;
    struct write_batch batch = {
        .activity = snapshot_take(&store->activity.pending),
        .usage = snapshot_take(&store->usage.pending),
        .outcomes = snapshot_take(&store->outcomes),
        .values = values->changes ? values->changes : json_copy(values->texts),
        .replaces_all_values = !values->changes,
        .at = store_now(store),
        .last_id = store->activity.last_id,
    };
    /* The batch now owns the changes. If it fails, the writer marks all values as changed. */
    values->changes = json_object();
    return batch;
}

void store_confirm_batch(struct store *store, const struct write_batch *batch)
{
    store->batches_saved = store->batches_taken;
    snapshot_remove_from(batch->activity, &store->activity.pending);
    snapshot_remove_from(batch->usage, &store->usage.pending);
    snapshot_remove_from(batch->outcomes, &store->outcomes);
}

void write_batch_finish(struct write_batch *batch)
{
    snapshot_finish(batch->activity);
    snapshot_finish(batch->usage);
    snapshot_finish(batch->outcomes);
    json_decref(batch->values);
}

/* Queries */

json_t *store_filter_id_set(const struct store_filter *filter)
{
    json_t *set = filter->projectors ? json_object() : NULL, *id;
    size_t i;
    json_array_foreach(filter->projectors, i, id)
        json_object_set_new(set, json_string_value(id), json_true());
    return set;
}

bool store_filter_has_kind(const struct store_filter *filter, const char *kind)
{
    int bit = filter->kinds && kind ? text_find(activity_kind_names, kind) : -1;
    return !filter->kinds || (bit >= 0 && filter->kinds & 1U << bit);
}

struct query_params query_params_copy(const struct query_params *params)
{
    struct query_params copy = *params;
    copy.filter.projectors = json_deep_copy(params->filter.projectors);
    json_incref(copy.filter.renames);
    copy.id = params->id ? xstrdup(params->id) : NULL;
    return copy;
}

void query_params_finish(struct query_params *params)
{
    json_decref(params->filter.projectors);
    json_decref(params->filter.renames);
    free(params->id);
}

void store_answer_finish(struct store_answer *answer)
{
    json_decref(answer->activity);
    usage_report_destroy(answer->usage);
    json_decref(answer->outcome);
    free(answer->piece.bytes);
}

/* Returns the newest pending outcome with this id, for the caller to own; or NULL. */
static json_t *find_pending_outcome(const struct store *store, const char *id)
{
    for (const struct row *row = TAILQ_LAST(&store->outcomes.rows, row_list); row;
         row = TAILQ_PREV(row, row_list, link)) {
        const struct outcome_row *outcome = (const struct outcome_row *)row;
        if (text_equal(outcome->id, id))
            return json_loads(outcome->text, JSON_DECODE_ANY, NULL);
    }
    return NULL;
}

static void replace_unless_null(json_t **place, json_t *value)
{
    if (value) {
        json_decref(*place);
        *place = value;
    }
}

static void add_pending_to_answer(struct store *store, const struct query_params *params,
                                  struct store_answer *answer)
{
    struct boot_time now = store_now(store);
    switch (params->kind) {
    case QUERY_ACTIVITY:
        replace_unless_null(
            &answer->activity,
            recent_activity_page(&store->activity, &params->filter, answer->activity));
        break;
    case QUERY_USAGE:
        if (!answer->usage)
            answer->usage = usage_report_create(&params->filter, params->wall);
        usage_meter_report(&store->usage, answer->usage, &now);
        break;
    case QUERY_OUTCOME:
        replace_unless_null(&answer->outcome, find_pending_outcome(store, params->id));
        break;
    case QUERY_COPY:
        break;
    }
}

void store_query_cancel(struct store_query *query)
{
    if (query->waits_for_disk)
        writer_cancel_query(query->store->writer, query);
    timer_finish(&query->timer);
    query_params_finish(&query->params);
    free(query);
}

void store_query_complete(struct store_query *query, struct store_answer *from_disk)
{
    struct store_answer memory_only = {.partial = store_has_disk(query->store)};
    struct store_answer *answer = from_disk ? from_disk : &memory_only;
    store_query_callback *callback = query->callback;
    void *data = query->data;
    add_pending_to_answer(query->store, &query->params, answer);
    store_query_cancel(query);
    callback(data, answer);
    store_answer_finish(&memory_only);
}

static void on_query_timer(void *data)
{
    store_query_complete(data, NULL);
}

/* Copies what `params` points to. */
static struct store_query *query_start(struct store *store, struct query_params params,
                                       store_query_callback *callback, void *data)
{
    params.wall = store->wall_time();
    if (params.kind == QUERY_USAGE)
        tzset(); /* localtime_r does not notice by itself that the time zone has changed */
    if (!store->writer)
        redate_pending_rows(store);
    params.filter.renames = store->renames;
    /* Expired rows are hidden at once, although pruning deletes them only gradually. */
    usec keep = params.kind == QUERY_USAGE ? store->keep_usage : store->keep_activity;
    params.filter.since = later(params.filter.since, later(0, params.wall - keep));
    if (!params.filter.until)
        params.filter.until = NEVER;
    if (!params.filter.before)
        params.filter.before = INT64_MAX;

    struct store_query *query = xcalloc(1, sizeof(*query));
    *query =
        (struct store_query){store, query_params_copy(&params), .callback = callback, .data = data};
    if (store->writer)
        writer_queue_query(store->writer, query);
    timer_init(&query->timer, store->clock, on_query_timer, query);
    timer_set_after(&query->timer, query->waits_for_disk ? QUERY_TIMEOUT : 0);
    return query;
}

struct store_query *store_find_activity(struct store *store, const struct store_filter *filter,
                                        store_query_callback *callback, void *data)
{
    return query_start(store, (struct query_params){QUERY_ACTIVITY, *filter}, callback, data);
}

struct store_query *store_find_usage(struct store *store, const struct store_filter *filter,
                                     store_query_callback *callback, void *data)
{
    return query_start(store, (struct query_params){QUERY_USAGE, *filter}, callback, data);
}

struct store_query *store_find_outcome(struct store *store, const char *id,
                                       store_query_callback *callback, void *data)
{
    return query_start(store, (struct query_params){QUERY_OUTCOME, .id = (char *)id}, callback,
                       data);
}

/* Copies of the file */

bool store_begin_copy(struct store *store, struct error *error)
{
    if (!store->writer)
        return error_set(error, ERROR_UNSUPPORTED,
                         "this daemon keeps no database, because it has no state_dir or no SQLite");
    if (store->is_copying)
        return error_set(error, ERROR_BUSY, "another copy of the database is being taken");
    store->is_copying = true;
    return true;
}

struct store_query *store_read_copy(struct store *store, int64_t offset,
                                    store_query_callback *callback, void *data)
{
    /* The write is asked for before the read, so the copy has all pending rows. It also has the
     * time of that write, at which a daemon that starts from the copy closes the open spans of
     * usage. */
    if (offset == 0)
        write_within(store, 0);
    return query_start(store, (struct query_params){QUERY_COPY, .offset = offset}, callback, data);
}

void store_end_copy(struct store *store)
{
    store->is_copying = false;
    write_within(store, 0); /* wakes the writer, which resumes pruning and checkpoints */
}
