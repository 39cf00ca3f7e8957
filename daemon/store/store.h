/* The store is what the daemon remembers: the activity log, the time that each lamp was on, the
 * outcomes of operations, and JSON values by key. Given a folder, it keeps them across restarts in
 * an SQLite file. store.c opens with an overview of how it works.
 *
 * No call fails, and only a start and a stop wait for the disk. A change is written and
 * synced 200 ms later, or at once after store_flush, in the same transaction as all other changes
 * from that turn of the loop. Without a working disk, the newest records stay in memory. Arguments
 * are copied, and must contain no secrets. */
#pragma once

#include "base/clock.h"
#include "base/error.h"
#include "base/index.h"

struct store;
struct store_query;

struct store_settings {
    const char *folder;      /* NULL for memory only; ignored if the clock has no event loop */
    usec keep_activity;      /* how long activity is retained */
    size_t projector_count;  /* the limits on memory grow with this number */
    usec (*wall_time)(void); /* the time of day; NULL for the system's */
};

/* Blocks for up to 3 s to load what the previous run saved. */
struct store *store_create(struct clock *clock, const struct store_settings *settings);
/* Blocks for up to 6 s for the last write. Every query must have been answered or cancelled. */
void store_destroy(struct store *store);
/* Applies reloaded settings. The folder cannot change; asking for another only logs a warning. */
void store_configure(struct store *store, const struct store_settings *settings);

/* True if the store has a folder to write to, whether or not the disk works. */
bool store_has_disk(const struct store *store);
/* True if the file is open and the disk is neither slow nor failing, so that a change made now is
 * likely to survive a restart. */
bool store_is_durable(const struct store *store);
/* Like store_is_durable, for a stop, which cannot wait for the next retry. If the file is closed,
 * this first blocks for up to 2 s to open and write it. */
bool store_make_durable(struct store *store);

/* Changes are written in numbered batches. This returns the number of the batch that will contain
 * every change made so far. */
uint64_t store_next_batch(const struct store *store);
/* Has that batch written without delay. Returns true if there is nothing to wait for, because the
 * batch is in the file or the store is not durable. Otherwise, ask again at STORE_WRITTEN. */
bool store_flush(struct store *store, uint64_t batch);

enum store_event {
    STORE_WRITTEN, /* a write has ended, well or badly */
    /* The file was busy or unreadable at the start, and has opened now. The previous run's values
     * have replaced those with the same keys, so set again what is known better. */
    STORE_LOADED,
};

struct store_subscriber {
    LIST_ENTRY(store_subscriber) link;
    void (*callback)(void *data, enum store_event event);
    void *data;
};

void store_subscribe(struct store *store, struct store_subscriber *subscriber,
                     void (*callback)(void *data, enum store_event event), void *data);
void store_unsubscribe(struct store_subscriber *subscriber);

/* Activity */

enum activity_kind {
    ACTIVITY_WRITE,
    ACTIVITY_POWER,
    ACTIVITY_INPUT,
    ACTIVITY_FAULT,
    ACTIVITY_CONTACT,
    ACTIVITY_GAP,
    ACTIVITY_LAMP,
    ACTIVITY_REPLACED,
};

extern const char *const activity_kind_names[]; /* ends with NULL */

/* One thing that happened to a projector. */
struct activity {
    usec at; /* the time of day; 0 means now */
    const char *projector;
    enum activity_kind kind;
    const char *sender;        /* who caused it, or NULL */
    const json_t *values;      /* an object */
    const char *state;         /* the state of the operation, such as "done", or NULL */
    const char *operation;     /* the id of the operation, or NULL */
    const struct error *error; /* NULL or ERROR_NONE if there was no error */
    const char *scene;         /* the id of the scene that the write was part of, or NULL */
    usec gap_since; /* if it was found after a gap, the time of day when that began; else 0 */
};

/* Adds an entry to the activity log, or counts a repeat in its earlier entry. Returns true for a
 * frequent repeat, which is the eighth or a later occurrence. The count of such an entry is written
 * only every five minutes. */
bool store_record(struct store *store, const struct activity *activity);

/* Usage */

enum store_lamp {
    STORE_LAMP_UNKNOWN,
    STORE_LAMP_OFF,
    STORE_LAMP_ON,
};

/* Reports the state of a projector's lamp. Time counts as usage while the state is ON, and only a
 * change from OFF to ON counts as a start.  */
void store_set_lamp(struct store *store, const char *projector, enum store_lamp state);
/* After a reload: stops counting usage and repeats for every projector whose id is not in the
 * index. */
void store_forget_projectors_except(struct store *store, const struct index *projectors);

struct usage_total {
    usec lit; /* how long the lamp was on */
    int64_t starts;
};

struct usage_day {
    char date[16];            /* in local time, such as 2026-01-05 */
    usec from;                /* local midnight, or the filter's `since` on the first day */
    struct usage_total total; /* of all the projectors in the filter */
};

/* Usage added up by projector and by local day. */
struct usage_report {
    json_t *wanted;  /* the filter's projector ids as the keys of an object, or NULL for all */
    json_t *places;  /* maps the id of each projector that has usage to its index in `totals` */
    json_t *renames; /* a reference to the renames of the filter */
    struct usage_total *totals;
    usec since, until;      /* the filter's, cut to what is retained */
    struct usage_day *days; /* from `since` to `until` or today, whichever is earlier */
    size_t day_count;
};

/* Returns a report that outlives the answer, for the caller to destroy. */
struct usage_report *usage_report_copy(const struct usage_report *report);
/* Accepts NULL. */
void usage_report_destroy(struct usage_report *report);
/* Returns zeros for a projector that has no usage in the report. */
struct usage_total usage_report_total(const struct usage_report *report, const char *projector);

/* Values by key */

/* Sets a value, or deletes it if `value` is NULL. Setting the same value again costs no write. The
 * kind is a plain word that groups keys, such as "projector". Values never expire, so the caller
 * must delete those that it no longer needs. Returns whether the value has changed. */
bool store_set_value(struct store *store, const char *kind, const char *key, const json_t *value);
/* Returns all values of one kind as an object by key, which the caller owns. A damaged value is
 * null. The previous run's values are included, from STORE_LOADED on if store_create could not
 * read the file in time. */
json_t *store_get_values(const struct store *store, const char *kind);
/* Returns the longest that the daemon can have been down before this run, or NEVER if that is
 * unknown. It counts from the previous run's last write. After a clean stop that write was the stop
 * itself; after a crash it was at most 2 minutes earlier, provided that a lamp was on. Delete the
 * values that the downtime makes stale before the loop runs: after the first write, they would look
 * fresh to the next run. */
usec store_downtime(const struct store *store);
/* Returns the time of day of the previous run's last write, or 0. */
usec store_last_seen(const struct store *store);

/* Outcomes */

/* Saves how an operation ended, as JSON text. The file retains the newest 10 MB of outcomes. */
void store_save_outcome(struct store *store, const char *id, const char *outcome);

/* Renames */

/* Makes queries give each renamed projector the activity and usage of its former ids. `formerly`
 * maps former ids to present ids, and `projectors` has all present ids. Call this at the start, at
 * STORE_LOADED and after each reload. Returns an object that the caller owns: it maps the former id
 * of each new rename to the present id, and both ids of each undone rename to null. */
json_t *store_rename(struct store *store, json_t *formerly, const struct index *projectors,
                     bool is_reload);

/* Queries */

struct store_filter {
    json_t *projectors; /* a list of ids; NULL for all */
    usec since;         /* the time of day; 0 for all that is retained */
    usec until;         /* the first time of day that is left out; 0 for none */
    unsigned kinds;     /* a bit for each enum activity_kind; 0 for all */
    int64_t before;     /* only entries with a lower id; 0 to start from the newest */
    size_t limit;       /* the most entries to return */
    json_t *renames;    /* callers leave this NULL; the store fills in its own */
};

struct file_piece {
    char *bytes;
    size_t size; /* 0 if the file could not be read */
    int64_t file_size;
};

/* Of the first four members, only the member that was asked for is set. */
struct store_answer {
    json_t *activity; /* a list as in the API, newest first */
    struct usage_report *usage;
    json_t *outcome; /* NULL if no outcome has that id */
    struct file_piece piece;
    bool partial; /* from memory alone, because the disk failed or took more than 8 s */
};

/* Runs from the loop, never from within store_find_*. The query has been freed by then, and the
 * answer is valid only during the call. */
typedef void store_query_callback(void *data, const struct store_answer *answer);

/* Each returns a handle that is valid until the callback runs or the query is cancelled. */
struct store_query *store_find_activity(struct store *store, const struct store_filter *filter,
                                        store_query_callback *callback, void *data);
/* Uses only the filter's `projectors`, `since` and `until`. */
struct store_query *store_find_usage(struct store *store, const struct store_filter *filter,
                                     store_query_callback *callback, void *data);
struct store_query *store_find_outcome(struct store *store, const char *id,
                                       store_query_callback *callback, void *data);
/* Frees the query without calling its callback. */
void store_query_cancel(struct store_query *query);

/* Copies of the file */

/* Fails if the store has no file, or if another copy has not ended. */
bool store_begin_copy(struct store *store, struct error *error);
/* Starts a query for a piece of the copy. The piece at offset 0 fixes what the copy contains: all
 * that was recorded before this call, provided that the disk takes writes. */
struct store_query *store_read_copy(struct store *store, int64_t offset,
                                    store_query_callback *callback, void *data);
/* Call this once for each store_begin_copy that has succeeded. */
void store_end_copy(struct store *store);
