#include "store/disk.h"

#include "base/log.h"
#include "store/disk_task.h"
#include "store/worker.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define START_PATIENCE SECONDS(3)
#define STOP_PATIENCE SECONDS(6)
#define SLOW_FROM SECONDS(2)
#define QUICK_UNTIL MILLISECONDS(500)
#define RETRY_MIN SECONDS(1)
#define RETRY_MAX SECONDS(60)
#define PULSE SECONDS(120) /* while a projector is lit: the most usage that a crash loses */
#define FIRST_TIDYING SECONDS(60)
#define TIDYING_INTERVAL HOURS(1)
#define TIDYING_PAUSE MILLISECONDS(50)

enum health {
    HEALTH_GOOD,
    HEALTH_SLOW,
    HEALTH_FAILING,
};

enum phase {
    PHASE_STARTING, /* the loop waits for the file */
    PHASE_LATE,     /* the loop runs, and the file has never been open */
    PHASE_RUNNING,
};

struct disk {
    struct memory *memory;
    char *folder;
    struct worker *worker;
    struct database *database; /* the thread's */
    struct disk_task task;     /* the thread's while it runs */
    usec task_began;
    struct timer timer; /* for the next task, or for a slow one */

    enum phase phase;
    enum database_state state;
    enum health health;
    usec time_away;
    usec write_due, tidy_due;
    usec retry_at, retry_pause; /* nothing is opened or written before retry_at */
    struct tidying tidying;
    TAILQ_HEAD(, disk_read) reads;
    struct disk_read *reading; /* whose task runs; NULL once it is cancelled */
};

static usec now_of(const struct disk *disk)
{
    return clock_now(disk->memory->clock);
}

static bool is_busy(const struct disk *disk)
{
    return disk->task.kind != DISK_NONE;
}

/* What has been due longest goes first, so that neither reads nor writes can starve. */
static enum disk_task_kind next_task(const struct disk *disk, usec *due)
{
    const struct disk_read *read = TAILQ_FIRST(&disk->reads);
    usec write = later(disk->write_due, disk->retry_at);
    usec tidy = disk->health == HEALTH_FAILING ? NEVER : disk->tidy_due;
    if (disk->state != DATABASE_OPEN) {
        *due = disk->state == DATABASE_CLOSED ? disk->retry_at : NEVER;
        return DISK_OPEN;
    }
    *due = earlier(earlier(write, tidy), read ? read->asked_at : NEVER);
    return *due == write ? DISK_WRITE : *due == tidy ? DISK_TIDY : DISK_READ;
}

static void schedule(struct disk *disk)
{
    usec due = disk->health == HEALTH_GOOD ? disk->task_began + SLOW_FROM : NEVER;
    if (!is_busy(disk))
        next_task(disk, &due);
    timer_set(&disk->timer, due);
}

static void prepare_tidying(struct disk *disk)
{
    const struct memory *memory = disk->memory;
    disk->tidy_due = now_of(disk) + TIDYING_INTERVAL;
    disk->task.tidying = disk->tidying;
    if (disk->tidying.stage != TIDYING_BEGUN ||
        disk->tidying.keep_activity != memory->keep_activity)
        disk->task.tidying =
            (struct tidying){memory->wall_time(), memory->keep_activity, memory->keep_usage};
}

static void start_task(struct disk *disk, enum disk_task_kind kind)
{
    disk->task.kind = kind;
    disk->task_began = now_of(disk);
    if (kind == DISK_WRITE) {
        disk->task.batch = memory_take_batch(disk->memory);
        disk->write_due = disk->memory->meter.lit_count ? now_of(disk) + PULSE : NEVER;
    } else if (kind == DISK_READ) {
        disk->reading = TAILQ_FIRST(&disk->reads);
        TAILQ_REMOVE(&disk->reads, disk->reading, link);
        disk->task.question = question_copy(disk->reading->question);
    } else if (kind == DISK_TIDY) {
        prepare_tidying(disk);
    }
    worker_start(disk->worker);
}

static void on_timer(void *data)
{
    struct disk *disk = data;
    usec due;
    if (is_busy(disk)) {
        log_warning("the disk under %s is slow; what waits for it stays in memory", disk->folder);
        disk->health = HEALTH_SLOW;
    } else {
        start_task(disk, next_task(disk, &due));
    }
    schedule(disk);
}

static void take_legacy(struct disk *disk, const struct legacy *legacy)
{
    struct memory *memory = disk->memory;
    if (disk->phase == PHASE_STARTING && legacy->last.wall) {
        kept_restore(&memory->kept, legacy->kept);
        disk->time_away =
            moment_since(&legacy->last, &memory->start, moment_wall_is_set(&memory->start));
    }
    meter_recover(&memory->meter, legacy->kept, &legacy->last);
    entries_continue_after(&memory->entries, legacy->last_id);
    disk->phase = PHASE_RUNNING;
}

static void note_failure(struct disk *disk, const struct database_report *report)
{
    if (report->state == DATABASE_FOREIGN)
        log_warning("cannot use %s: %s; this run remembers in memory only", disk->folder,
                    report->problem);
    else if (disk->health != HEALTH_FAILING)
        log_warning("cannot use %s: %s; remembering in memory until it works", disk->folder,
                    report->problem);
    disk->health = HEALTH_FAILING;
    disk->write_due = LONG_AGO; /* only a write shows that it works again */
    disk->retry_at = now_of(disk) + disk->retry_pause;
    disk->retry_pause = earlier(2 * disk->retry_pause, RETRY_MAX);
    kept_distrust_disk(&disk->memory->kept);
}

static void note_written(struct disk *disk)
{
    disk->retry_pause = RETRY_MIN;
    if (disk->health == HEALTH_SLOW && now_of(disk) - disk->task_began > QUICK_UNTIL)
        return;
    size_t dropped = memory_take_dropped(disk->memory);
    if (disk->health != HEALTH_GOOD)
        log_info("%s works again", disk->folder);
    if (dropped)
        log_warning("%zu records did not fit in memory while they waited for %s", dropped,
                    disk->folder);
    disk->health = HEALTH_GOOD;
}

static void note_success(struct disk *disk, struct disk_task *task)
{
    if (task->kind == DISK_OPEN) {
        if (disk->phase != PHASE_RUNNING)
            take_legacy(disk, &task->legacy);
        disk->write_due = now_of(disk);
    } else if (task->kind == DISK_WRITE) {
        memory_settle_batch(disk->memory, &task->batch);
        note_written(disk);
    } else if (task->kind == DISK_TIDY) {
        disk->tidying = task->tidying;
        if (task->tidying.stage != TIDYING_DONE)
            disk->tidy_due = now_of(disk) + TIDYING_PAUSE;
    }
}

static void answer_reads(struct disk *disk, struct store_answer *answer)
{
    struct disk_read *read = disk->reading;
    disk->reading = NULL;
    if (read)
        read->done(read, answer);
    while (disk->state != DATABASE_OPEN && (read = TAILQ_FIRST(&disk->reads))) {
        TAILQ_REMOVE(&disk->reads, read, link);
        read->done(read, NULL);
    }
}

static void on_done(void *data)
{
    struct disk *disk = data;
    struct disk_task *task = &disk->task;
    bool failed = task->report.problem[0];
    disk->state = task->report.state;
    if (task->report.set_aside[0])
        log_warning("the database in %s is corrupt; it is set aside as %s, and a new one begins",
                    disk->folder, task->report.set_aside);
    if (failed && task->report.set_aside[0] && task->kind != DISK_OPEN)
        disk->health = HEALTH_FAILING; /* which has just been said */
    if (failed)
        note_failure(disk, &task->report);
    else
        note_success(disk, task);
    answer_reads(disk, failed ? NULL : &task->answer);
    disk_task_clear(task);
    schedule(disk);
}

static void work(void *data)
{
    struct disk *disk = data;
    disk_task_run(&disk->task, disk->database);
}

static void release(void *data)
{
    struct disk *disk = data;
    disk_task_clear(&disk->task);
    database_destroy(disk->database);
    free(disk->folder);
    free(disk);
}

struct disk *disk_create(struct memory *memory, const char *folder)
{
    struct disk *disk = xcalloc(1, sizeof(*disk));
    usec patience = START_PATIENCE;
    *disk = (struct disk){.memory = memory,
                          .folder = xstrdup(folder),
                          .database = database_create(folder),
                          .time_away = NEVER,
                          .write_due = NEVER,
                          .tidy_due = clock_now(memory->clock) + FIRST_TIDYING,
                          .retry_pause = RETRY_MIN};
    TAILQ_INIT(&disk->reads);
    disk->worker = worker_create(memory->clock, work, on_done, disk);
    if (!disk->worker) {
        log_warning("cannot start a thread for %s: %s; this run remembers in memory only", folder,
                    strerror(errno));
        release(disk);
        return NULL;
    }
    timer_init(&disk->timer, memory->clock, on_timer, disk);
    moment_read_boot(&memory->start);
    start_task(disk, DISK_OPEN);
    worker_await(disk->worker, &patience);
    if (disk->phase == PHASE_STARTING)
        disk->phase = PHASE_LATE;
    schedule(disk);
    return disk;
}

static bool run_task(struct disk *disk, enum disk_task_kind kind, usec *patience)
{
    start_task(disk, kind);
    return worker_await(disk->worker, patience);
}

/* Returns false if the thread is still at it. */
static bool write_last(struct disk *disk, usec *patience)
{
    return (!is_busy(disk) || worker_await(disk->worker, patience)) &&
           (disk->state != DATABASE_CLOSED || run_task(disk, DISK_OPEN, patience)) &&
           (disk->state != DATABASE_OPEN || run_task(disk, DISK_WRITE, patience));
}

void disk_destroy(struct disk *disk)
{
    usec patience = STOP_PATIENCE;
    if (!write_last(disk, &patience))
        log_warning("stopping without waiting longer for %s; the last records may be lost",
                    disk->folder);
    else if (disk->health == HEALTH_GOOD)
        run_task(disk, DISK_CLOSE, &patience); /* it only makes one file of two */
    timer_finish(&disk->timer);
    worker_destroy(disk->worker, release);
}

bool disk_works(const struct disk *disk)
{
    return disk->state == DATABASE_OPEN && disk->health == HEALTH_GOOD;
}

usec disk_time_away(const struct disk *disk)
{
    return disk->time_away;
}

void disk_write_within(struct disk *disk, usec delay)
{
    disk->write_due = earlier(disk->write_due, now_of(disk) + delay);
    schedule(disk);
}

void disk_tidy_now(struct disk *disk)
{
    disk->tidy_due = now_of(disk);
    schedule(disk);
}

bool disk_read(struct disk *disk, struct disk_read *read)
{
    if (disk->state != DATABASE_OPEN)
        return false;
    read->asked_at = now_of(disk);
    TAILQ_INSERT_TAIL(&disk->reads, read, link);
    schedule(disk);
    return true;
}

void disk_cancel_read(struct disk *disk, struct disk_read *read)
{
    if (read == disk->reading)
        disk->reading = NULL;
    else
        TAILQ_REMOVE(&disk->reads, read, link);
    schedule(disk);
}
