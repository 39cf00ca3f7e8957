/* The writer schedules all work on the SQLite file: opening, writing batches, reading for queries,
 * and pruning expired rows. It runs one task at a time on the disk thread, tracks the disk's
 * health, and logs each change of health once. store.c describes the states and gives an example.
 *
 * One timer drives the writer. While no task runs, the timer is set to when the next task is due.
 * While a task runs, the timer is set to when that task would count as slow. Everything here except
 * run_on_thread runs on the loop's thread. */
#include "base/log.h"
#include "base/task.h"
#include "store/db.h"
#include "store/internal.h"

#include <stdlib.h>

#define START_TIMEOUT SECONDS(3)
#define STOP_TIMEOUT SECONDS(6)
#define SLOW_TASK_TIME SECONDS(2)
#define FAST_WRITE_TIME MILLISECONDS(500)
#define RETRY_DELAY_MIN SECONDS(1)
#define RETRY_DELAY_MAX SECONDS(60)
/* While a lamp is on, the writer writes at least this often. A crashed run's open spans end at its
 * last write, so this is the most usage that a crash can lose. Each such write is 4 KB, so with
 * the changes of its lamp hours, one projector that stays on costs the disk 3.2 MB a day. */
#define HEARTBEAT_INTERVAL SECONDS(120)
#define FIRST_PRUNE_DELAY SECONDS(60)
#define PRUNE_INTERVAL HOURS(1)
#define PRUNE_STEP_DELAY MILLISECONDS(50)

enum disk_health {
    HEALTH_GOOD,
    HEALTH_SLOW,
    HEALTH_FAILING,
};

/* Whether the previous run's data has been loaded. */
enum load_state {
    LOAD_WAITING, /* store_create is blocking until the file opens */
    LOAD_LATE,    /* the daemon has started without the file, which has not yet been open */
    LOAD_DONE,
};

enum disk_task_kind {
    DISK_IDLE,
    DISK_OPEN,
    DISK_WRITE,
    DISK_READ,
    DISK_PRUNE,
    DISK_CLOSE,
};

/* The input and output of one task. */
struct disk_task {
    enum disk_task_kind kind;
    bool is_during_copy;
    struct previous_run previous; /* from DISK_OPEN */
    struct write_batch batch;     /* for DISK_WRITE */
    struct query_params params;   /* for DISK_READ */
    struct store_answer answer;   /* from DISK_READ */
    struct prune_round prune;     /* for DISK_PRUNE, which updates it */
    struct db_status status;      /* from every kind */
};

struct writer {
    struct store *store;
    /* The writer does not share the clock's set of tasks. With its own set, waiting for the disk
     * runs nobody else's callback, and a hung task can be abandoned before the store is freed. */
    struct tasks *tasks;
    struct timer timer;

    /* While a task runs, the loop must not change these two, and may read only task.kind. */
    struct db *db;
    struct disk_task task;
    usec task_started_at;

    enum load_state load_state;
    enum db_state db_state; /* as of the end of the last task */
    enum disk_health health;
    usec downtime, last_seen;
    bool wall_is_trusted;
    usec write_due, prune_due;
    usec retry_at;            /* after a failure, nothing is opened or written before this time */
    usec retry_delay;         /* for the next failure */
    struct prune_round prune; /* as of the last step that succeeded */
    TAILQ_HEAD(, store_query) queries; /* waiting to be read, oldest first */
    struct store_query *current_query; /* being read; NULL if it was cancelled meanwhile */
};

static usec writer_now(const struct writer *writer)
{
    return clock_now(writer->store->clock);
}

static bool is_busy(const struct writer *writer)
{
    return writer->task.kind != DISK_IDLE;
}

/* Returns the task to run next, and sets *due to its time, which may be NEVER. The task that has
 * been due longest goes first, so that neither reads nor writes can starve. */
static enum disk_task_kind choose_next_task(const struct writer *writer, usec *due)
{
    if (writer->db_state != DB_OPEN) {
        *due = writer->db_state == DB_CLOSED ? writer->retry_at : NEVER;
        return DISK_OPEN;
    }
    const struct store_query *query = TAILQ_FIRST(&writer->queries);
    usec write = later(writer->write_due, writer->retry_at);
    /* Pruning ends by merging the write-ahead log into the file, which would spoil a copy. */
    bool may_prune = writer->health != HEALTH_FAILING && !writer->store->is_copying;
    usec prune = may_prune ? writer->prune_due : NEVER;
    *due = earlier(earlier(write, prune), query ? query->queued_at : NEVER);
    /* Rows that are still dated in 1970 would be missed by a read, and deleted by pruning. */
    if (*due == write || store_must_redate(writer->store))
        return DISK_WRITE;
    return *due == prune ? DISK_PRUNE : DISK_READ;
}

static void update_timer(struct writer *writer)
{
    usec due = NEVER;
    if (!is_busy(writer))
        choose_next_task(writer, &due);
    else if (writer->health == HEALTH_GOOD)
        due = writer->task_started_at + SLOW_TASK_TIME;
    timer_set(&writer->timer, due);
}

/* The end of a task */

/* Takes over from the previous run when the file opens for the first time. If the file opens late,
 * the daemon has already started without the saved values, and is told that they have come. */
static void load_previous_run(struct writer *writer, const struct previous_run *previous)
{
    struct store *store = writer->store;
    bool is_late = writer->load_state == LOAD_LATE;
    writer->load_state = LOAD_DONE;
    writer->last_seen = previous->last_write.wall;
    if (previous->last_write.wall) {
        struct boot_time now = store->started;
        now.uptime = writer_now(writer);
        now.wall = store->wall_time();
        key_values_load(&store->values, previous->values);
        /* Files may be read only before the loop runs, so the clock is judged as it was then. */
        writer->downtime = boot_time_elapsed(&previous->last_write, &now, writer->wall_is_trusted);
    }
    usage_meter_recover(&store->usage, previous->values, &previous->last_write);
    recent_activity_renumber(&store->activity, previous->last_id);
    if (is_late)
        store_notify(store, STORE_LOADED);
}

static void update_health_after_write(struct writer *writer)
{
    struct store *store = writer->store;
    writer->retry_delay = RETRY_DELAY_MIN;
    if (writer->health == HEALTH_SLOW &&
        writer_now(writer) - writer->task_started_at > FAST_WRITE_TIME)
        return;
    if (writer->health != HEALTH_GOOD)
        log_info("%s works again", store->folder);
    writer->health = HEALTH_GOOD;

    size_t dropped =
        store->activity.pending.dropped + store->usage.pending.dropped + store->outcomes.dropped;
    store->activity.pending.dropped = store->usage.pending.dropped = store->outcomes.dropped = 0;
    if (dropped)
        log_warning("%zu records did not fit in memory while they waited for %s", dropped,
                    store->folder);
}

static void handle_success(struct writer *writer, struct disk_task *task)
{
    if (task->kind == DISK_OPEN) {
        if (writer->load_state != LOAD_DONE)
            load_previous_run(writer, &task->previous);
        writer->write_due = writer_now(writer);
    } else if (task->kind == DISK_WRITE) {
        store_confirm_batch(writer->store, &task->batch);
        update_health_after_write(writer);
    } else if (task->kind == DISK_PRUNE) {
        writer->prune = task->prune;
        if (task->prune.stage != PRUNE_DONE)
            writer->prune_due = writer_now(writer) + PRUNE_STEP_DELAY;
    }
}

static void handle_failure(struct writer *writer, const struct disk_task *task)
{
    const struct db_status *status = &task->status;
    const char *folder = writer->store->folder;
    /* Corruption that is found in an open file has just been logged, and needs no second line. */
    bool is_logged =
        writer->health == HEALTH_FAILING || (status->corrupt_name[0] && task->kind != DISK_OPEN);
    if (status->state == DB_FOREIGN)
        log_warning("cannot use %s: %s; this run remembers in memory only", folder,
                    status->problem);
    else if (!is_logged)
        log_warning("cannot use %s: %s; remembering in memory until it works", folder,
                    status->problem);
    writer->health = HEALTH_FAILING;
    /* Write even if nothing is pending, because only a write shows that the disk works again. */
    writer->write_due = LONG_AGO;
    writer->retry_at = writer_now(writer) + writer->retry_delay;
    writer->retry_delay = earlier(2 * writer->retry_delay, RETRY_DELAY_MAX);
    key_values_mark_all_changed(&writer->store->values);
}

/* Completes the query that was being read, if any; `answer` is NULL if the read failed. If the file
 * is no longer open, the waiting queries are answered from memory too. */
static void complete_queries(struct writer *writer, struct store_answer *answer)
{
    struct store_query *query = writer->current_query;
    writer->current_query = NULL;
    if (query) {
        query->waits_for_disk = false;
        store_query_complete(query, answer);
    }
    while (writer->db_state != DB_OPEN && (query = TAILQ_FIRST(&writer->queries))) {
        TAILQ_REMOVE(&writer->queries, query, link);
        query->waits_for_disk = false;
        store_query_complete(query, NULL);
    }
}

static void on_task_done(void *data)
{
    struct writer *writer = data;
    struct disk_task *task = &writer->task;
    bool failed = task->status.problem[0];
    writer->db_state = task->status.state;
    if (task->status.corrupt_name[0])
        log_warning("the database in %s is corrupt; it is set aside as %s, and a new one begins",
                    writer->store->folder, task->status.corrupt_name);
    if (failed)
        handle_failure(writer, task);
    else
        handle_success(writer, task);
    if (task->kind == DISK_WRITE || failed)
        store_notify(writer->store, STORE_WRITTEN);
    complete_queries(writer, failed ? NULL : &task->answer);

    json_decref(task->previous.values);
    write_batch_finish(&task->batch);
    query_params_finish(&task->params);
    store_answer_finish(&task->answer);
    *task = (struct disk_task){DISK_IDLE};
    update_timer(writer);
}

/* The start of a task */

/* Runs on the disk thread. It may use only writer->db and writer->task, because the store is freed
 * under a thread that hangs at shutdown. */
static void run_on_thread(void *data)
{
    struct writer *writer = data;
    struct disk_task *task = &writer->task;
    if (!task->is_during_copy)
        db_end_copy(writer->db);
    switch (task->kind) {
    case DISK_OPEN:
        db_open(writer->db, &task->previous);
        break;
    case DISK_WRITE:
        db_write(writer->db, &task->batch);
        break;
    case DISK_READ:
        db_read(writer->db, &task->params, &task->answer);
        break;
    case DISK_PRUNE:
        db_prune(writer->db, &task->prune);
        break;
    case DISK_CLOSE:
        db_close(writer->db);
        break;
    case DISK_IDLE:
        break;
    }
    task->status = db_take_status(writer->db);
}

static void start_task(struct writer *writer, enum disk_task_kind kind)
{
    static const struct task_type type = {run_on_thread, on_task_done};
    struct store *store = writer->store;
    struct disk_task *task = &writer->task;
    usec now = writer_now(writer);
    task->kind = kind;
    task->is_during_copy = store->is_copying;
    writer->task_started_at = now;
    if (kind == DISK_WRITE) {
        task->batch = store_take_batch(store);
        writer->write_due = store->usage.lamps_on ? now + HEARTBEAT_INTERVAL : NEVER;
    } else if (kind == DISK_READ) {
        writer->current_query = TAILQ_FIRST(&writer->queries);
        TAILQ_REMOVE(&writer->queries, writer->current_query, link);
        task->params = query_params_copy(&writer->current_query->params);
    } else if (kind == DISK_PRUNE) {
        /* An unfinished round continues, unless a reload has changed the retention time. */
        task->prune = writer->prune;
        if (task->prune.stage != PRUNE_RUNNING || task->prune.keep_activity != store->keep_activity)
            task->prune =
                (struct prune_round){store->wall_time(), store->keep_activity, store->keep_usage};
        writer->prune_due = now + PRUNE_INTERVAL;
    }
    task_start(writer->tasks, &type, "disk", writer);
}

static void on_timer(void *data)
{
    struct writer *writer = data;
    usec due;
    if (is_busy(writer)) {
        log_warning("the disk under %s is slow; what waits for it stays in memory",
                    writer->store->folder);
        writer->health = HEALTH_SLOW;
    } else {
        start_task(writer, choose_next_task(writer, &due));
    }
    update_timer(writer);
}

/* Start-up and shutdown, when the loop is not running */

/* Runs a task to its end, on_task_done included. Returns false if the deadline passes first; the
 * task then stays in progress. */
static bool run_task_blocking(struct writer *writer, enum disk_task_kind kind, usec deadline)
{
    start_task(writer, kind);
    return tasks_wait(writer->tasks, deadline - writer_now(writer));
}

struct writer *writer_create(struct store *store)
{
    struct writer *writer = xcalloc(1, sizeof(*writer));
    *writer = (struct writer){.store = store,
                              .tasks = tasks_create(store->clock->events),
                              .db = db_create(store->folder),
                              .downtime = NEVER,
                              .write_due = NEVER,
                              .prune_due = clock_now(store->clock) + FIRST_PRUNE_DELAY,
                              .retry_delay = RETRY_DELAY_MIN};
    TAILQ_INIT(&writer->queries);
    timer_init(&writer->timer, store->clock, on_timer, writer);
    boot_time_read_id(&store->started);
    writer->wall_is_trusted = boot_time_wall_is_trusted(&store->started);
    run_task_blocking(writer, DISK_OPEN, writer_now(writer) + START_TIMEOUT);
    if (writer->load_state == LOAD_WAITING)
        writer->load_state = LOAD_LATE;
    update_timer(writer);
    return writer;
}

/* Makes a last attempt to write what is pending. Returns false if the deadline passes first. */
static bool flush_pending(struct writer *writer, usec deadline)
{
    if (is_busy(writer) && !tasks_wait(writer->tasks, deadline - writer_now(writer)))
        return false;
    if (writer->db_state == DB_CLOSED && !run_task_blocking(writer, DISK_OPEN, deadline))
        return false;
    return writer->db_state != DB_OPEN || run_task_blocking(writer, DISK_WRITE, deadline);
}

void writer_reopen(struct writer *writer)
{
    if (writer->db_state == DB_CLOSED && !is_busy(writer))
        flush_pending(writer, writer_now(writer) + SLOW_TASK_TIME);
    update_timer(writer);
}

void writer_destroy(struct writer *writer)
{
    usec deadline = writer_now(writer) + STOP_TIMEOUT;
    if (!flush_pending(writer, deadline)) {
        log_warning("stopping without waiting longer for %s; the last records may be lost",
                    writer->store->folder);
    } else if (writer->health == HEALTH_GOOD) {
        /* Closing only merges the write-ahead log into the file, so skipping it loses nothing. */
        run_task_blocking(writer, DISK_CLOSE, deadline);
    }
    timer_finish(&writer->timer);
    tasks_destroy(writer->tasks);
    /* A hung thread may wake at any time before the program exits, so its data is never freed. */
    if (is_busy(writer))
        return;
    db_destroy(writer->db);
    free(writer);
}

/* Requests from the store */

bool writer_is_healthy(const struct writer *writer)
{
    return writer->db_state == DB_OPEN && writer->health == HEALTH_GOOD;
}

usec writer_downtime(const struct writer *writer)
{
    return writer->downtime;
}

usec writer_last_seen(const struct writer *writer)
{
    return writer->last_seen;
}

void writer_write_within(struct writer *writer, usec delay)
{
    writer->write_due = earlier(writer->write_due, writer_now(writer) + delay);
    update_timer(writer);
}

void writer_prune_now(struct writer *writer)
{
    writer->prune_due = writer_now(writer);
    update_timer(writer);
}

void writer_queue_query(struct writer *writer, struct store_query *query)
{
    if (writer->db_state != DB_OPEN)
        return;
    query->waits_for_disk = true;
    query->queued_at = writer_now(writer);
    TAILQ_INSERT_TAIL(&writer->queries, query, link);
    update_timer(writer);
}

void writer_cancel_query(struct writer *writer, struct store_query *query)
{
    if (query == writer->current_query)
        writer->current_query = NULL;
    else
        TAILQ_REMOVE(&writer->queries, query, link);
    update_timer(writer);
}
