/* The types and functions that the files of store/ share. Other folders use store.h alone. Read the
 * overview in store.c first. */
#pragma once

#include "base/index.h"
#include "store/boot_time.h"
#include "store/store.h"

#include <sys/queue.h>

/* Rows (store.c) */

/* The first member of activity_row, usage_row and outcome_row. The members that follow it never
 * change while a batch refers to the row, so the disk thread may read them without a lock. */
struct row {
    TAILQ_ENTRY(row) link;
    unsigned references; /* only the loop's thread counts them */
    bool is_pending;     /* the row is in a struct pending_rows */
    size_t size;         /* in bytes, with its strings */
};

/* Allocates a zeroed row of `size` bytes, with one reference. The strings in `texts`, any of which
 * may be NULL, are copied into the same allocation, and `texts` is changed to point at the copies.
 */
void *row_create(size_t size, const char **texts, size_t count);
void row_unref(struct row *row);
/* Returns a value as the compact JSON text that the store saves. The caller frees the text. */
char *row_encode_json(const json_t *value);

/* The rows of one table that are not on the disk, oldest first. */
struct pending_rows {
    TAILQ_HEAD(row_list, row) rows;
    size_t count;
    size_t size, size_max; /* in bytes */
    size_t dropped;        /* rows lost to size_max since the log last reported any */
};

void pending_rows_init(struct pending_rows *pending);
void pending_rows_finish(struct pending_rows *pending);
/* Takes over the caller's reference. Drops the oldest rows if the new row would exceed size_max. */
void pending_rows_add(struct pending_rows *pending, struct row *row);
/* Does nothing if the row has already been removed or dropped. */
void pending_rows_remove(struct pending_rows *pending, struct row *row);

struct outcome_row {
    struct row row;
    const char *id, *text;
};

/* Values by key (store.c) */

/* Unlike rows, all values stay in memory after they are written, so reading them needs no disk. */
struct key_values {
    json_t *texts; /* maps "KIND/KEY" to the value as JSON text */
    /* The part of `texts` that the next batch must write, with null for a deleted key. It is NULL
     * when the next batch must replace the whole table instead. */
    json_t *changes;
};

/* Returns whether the value has changed. A NULL value deletes the key. */
bool key_values_set(struct key_values *values, const char *kind, const char *key,
                    const json_t *value);
/* Takes over the values in `texts`, as read from the file. The caller keeps its reference. */
void key_values_load(struct key_values *values, json_t *texts);
/* Makes the next batch replace the whole table, for when the file's contents are uncertain. */
void key_values_mark_all_changed(struct key_values *values);
/* Parses the values of one kind in `texts` into an object by key, which the caller owns. A damaged
 * value becomes null. */
json_t *key_values_parse_kind(json_t *texts, const char *kind);

/* The activity log (activity.c) */

#define FOLDING_TIME_MAX DAYS(1) /* for how long one entry takes repeats */

/* One entry of the activity log. */
struct activity_row {
    struct row row;
    int64_t id;
    int64_t count;    /* how many occurrences the entry stands for */
    usec at, last_at; /* the time of day of the first and the last occurrence */
    usec gap_since;   /* as in struct activity */
    const char *projector, *kind, *values;
    const char *sender, *state, *operation, *error, *scene; /* each may be NULL */
};

/* Returns the entry as the API shows it, for the caller to own; or NULL if the row is damaged. */
json_t *activity_row_to_json(const struct activity_row *entry, const json_t *renames);

struct recent_activity {
    struct pending_rows pending;
    int64_t last_id;
    TAILQ_HEAD(, pattern) patterns; /* of all projectors, least recently seen first */
    struct index histories;         /* a struct pattern_history for each projector id */
};

void recent_activity_init(struct recent_activity *recent);
void recent_activity_finish(struct recent_activity *recent);
/* `now` is on the monotonic clock. Returns true for a frequent repeat, as store_record does. */
bool recent_activity_add(struct recent_activity *recent, const struct activity *activity, usec now);
/* Renumbers the entries to follow `last_id`, the previous run's last id, when the file first opens.
 * No batch may refer to the rows, because they are changed in place. */
void recent_activity_renumber(struct recent_activity *recent, int64_t last_id);
/* Forgets the patterns of every projector that is not in `kept`. Its entries stay. */
void recent_activity_forget_except(struct recent_activity *recent, const struct index *kept);
/* Adds `shift` to the times from before the clock was set. No batch may refer to the rows. */
void recent_activity_redate(struct recent_activity *recent, usec shift);
/* Merges the matching pending entries with a page that was read from the file, which may be NULL.
 * The caller owns the new page. */
json_t *recent_activity_page(const struct recent_activity *recent,
                             const struct store_filter *filter, const json_t *from_disk);

/* Usage (usage.c) */

/* One finished span of time during which a lamp was on. */
struct usage_row {
    struct row row;
    const char *projector;
    usec ended; /* the time of day */
    usec length;
    bool started; /* the lamp was seen to come on, so the span counts as a start */
};

struct usage_meter {
    struct pending_rows pending;
    struct index lamps; /* a struct lamp for each projector that is known to be on or off */
    size_t lamps_on;
    struct key_values *values; /* where the start of each open span is saved, in case of a crash */
};

void usage_meter_init(struct usage_meter *meter, struct key_values *values);
void usage_meter_finish(struct usage_meter *meter);
/* Returns true if a span has opened or closed, so that there is something to write. */
bool usage_meter_set(struct usage_meter *meter, const char *projector, enum store_lamp state,
                     const struct boot_time *now);
/* Forgets the lamp of every projector that is not in `kept`. Returns true if a span has closed. */
bool usage_meter_stop_except(struct usage_meter *meter, const struct index *kept,
                             const struct boot_time *now);
/* Closes the spans that a crashed run left open, at the time of that run's last write. `texts` are
 * the values by key that were read from the file. */
void usage_meter_recover(struct usage_meter *meter, json_t *texts,
                         const struct boot_time *last_write);
/* Adds the usage that is not on the disk to a report: the pending rows and the open spans. */
void usage_meter_report(const struct usage_meter *meter, struct usage_report *report,
                        const struct boot_time *now);

/* Creates an empty report with one day for each local date of the filter, up to `now`. */
struct usage_report *usage_report_create(const struct store_filter *filter, usec now);
/* Counts the part of a span that lies between the filter's `since` and `until`. */
void usage_report_add(struct usage_report *report, const char *projector, usec ended, usec length,
                      bool started);

/* Renames (renames.c). `renames` is store.renames, and may be NULL. */

/* Returns today's id of the projector that had `id` at this time of day. */
const char *renames_present_id(const json_t *renames, const char *id, usec time);
/* Lists the ids under which the projectors in the keys of `wanted` may have rows, some of them
 * perhaps twice. The caller owns the list. */
json_t *renames_list_recorded_ids(json_t *renames, json_t *wanted);

/* The store and its batches (store.c) */

struct store {
    struct clock *clock;
    usec (*wall_time)(void);
    struct boot_time started;
    usec keep_activity, keep_usage; /* how long each is retained */
    char *folder;                   /* as configured at start-up, or NULL */
    struct writer *writer;          /* NULL if the store is in memory only */
    bool is_copying;

    struct recent_activity activity;
    struct usage_meter usage;
    struct pending_rows outcomes;
    struct key_values values;
    json_t *renames; /* never changed in place, so the disk thread may share it */

    /* The numbers of the last batch that the writer has taken, and of the last that is saved. */
    uint64_t batches_taken, batches_saved;
    LIST_HEAD(, store_subscriber) subscribers;

    /* The time of day less the uptime, as last seen while the clock was not set. It is NEVER unless
     * rows may have been dated by such a clock. */
    usec unset_offset;
};

void store_notify(struct store *store, enum store_event event);
/* True if rows are dated in 1970 and the clock has been set since. The next batch moves them. */
bool store_must_redate(const struct store *store);

/* The rows that were pending at one moment. The snapshot has a reference to each. */
struct row_snapshot {
    struct row **at;
    size_t count;
    size_t size; /* in bytes */
};

/* Everything that one transaction writes. */
struct write_batch {
    struct row_snapshot activity, usage, outcomes;
    json_t *values;           /* as in key_values.changes */
    bool replaces_all_values; /* the table is emptied first */
    struct boot_time at;
    int64_t last_id; /* of the activity log */
};

/* Collects all that is pending. The rows stay pending until store_confirm_batch, so queries still
 * find them, and a failed write loses none. */
struct write_batch store_take_batch(struct store *store);
/* Removes the batch's rows from memory, now that they are on the disk. */
void store_confirm_batch(struct store *store, const struct write_batch *batch);
/* Accepts a zeroed batch. */
void write_batch_finish(struct write_batch *batch);

/* Queries (store.c) */

enum query_kind {
    QUERY_ACTIVITY,
    QUERY_USAGE,
    QUERY_OUTCOME,
    QUERY_COPY,
};

/* What a query asks for. It owns the filter's list of projectors, and the id. The disk thread gets
 * a copy of its own, because the query may be cancelled while the thread reads. */
struct query_params {
    enum query_kind kind;
    struct store_filter filter;
    char *id;       /* of the outcome */
    int64_t offset; /* of the piece of a copy */
    usec wall;      /* the time of day when the query was made */
};

struct query_params query_params_copy(const struct query_params *params);
void query_params_finish(struct query_params *params);

struct store_query {
    struct store *store;
    struct query_params params;
    struct timer timer; /* answers from memory alone when it fires */
    store_query_callback *callback;
    void *data;

    /* The writer sets these. */
    bool waits_for_disk;
    usec queued_at;
    TAILQ_ENTRY(store_query) link;
};

/* Adds what is in memory to the disk's answer, frees the query, and calls its callback. `from_disk`
 * stays the caller's, and is NULL if the disk was not read. */
void store_query_complete(struct store_query *query, struct store_answer *from_disk);
void store_answer_finish(struct store_answer *answer);
/* Returns the filter's projector ids as the keys of an object, which the caller owns; or NULL if
 * the filter accepts every projector. */
json_t *store_filter_id_set(const struct store_filter *filter);
/* True if the filter accepts the kind of activity with this name, which may be NULL. */
bool store_filter_has_kind(const struct store_filter *filter, const char *kind);

/* The writer (writer.c, or no_sqlite.c) */

/* Opens the file in the store's folder, and blocks for up to 3 s to load the previous run's values
 * into the store. Returns NULL only in a build without SQLite. */
struct writer *writer_create(struct store *store);
/* Blocks for up to 6 s to write what is pending. */
void writer_destroy(struct writer *writer);
/* If the file is closed and no task runs, blocks for up to 2 s to open and write it. */
void writer_reopen(struct writer *writer);
/* These implement store_is_durable, store_downtime and store_last_seen. */
bool writer_is_healthy(const struct writer *writer);
usec writer_downtime(const struct writer *writer);
usec writer_last_seen(const struct writer *writer);

/* Asks for a write after `delay`, unless a write is already due sooner. */
void writer_write_within(struct writer *writer, usec delay);
/* Starts to delete expired rows without waiting for the hourly round. */
void writer_prune_now(struct writer *writer);

/* Queues a read and sets the query's waits_for_disk, or does nothing if the file is not open. The
 * writer calls store_query_complete later, from the loop. */
void writer_queue_query(struct writer *writer, struct store_query *query);
/* Only for a query whose waits_for_disk is set. */
void writer_cancel_query(struct writer *writer, struct store_query *query);
