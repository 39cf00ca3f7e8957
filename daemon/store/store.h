/* What the daemon remembers: activity, usage, outcomes of operations, and values by key.
 *
 * No call fails, and none but create and destroy waits for the disk. What is handed over is synced
 * 200 ms later, together with all else from the same turn of the loop. Without a working disk the
 * newest of it stays in memory. Arguments are copied, and must hold no secrets. */
#pragma once

#include "store/activity.h"
#include "store/tally.h"

struct store;
struct store_query;

struct store_settings {
    const char *folder; /* NULL for memory only, which is all there is in simulated time */
    usec keep_activity;
    size_t projector_count;  /* the bounds on memory grow with it */
    usec (*wall_time)(void); /* NULL for the real one */
};

/* Waits up to 3 s for what an earlier run has left. */
struct store *store_create(struct clock *clock, const struct store_settings *settings);
/* Waits up to 6 s for the last write. No query may be open. */
void store_destroy(struct store *store);
/* The folder stays as it is; the log says so if another is asked for. */
void store_configure(struct store *store, const struct store_settings *settings);

/* Whether it was given a folder, and whether what is kept now is likely to get there. */
bool store_has_disk(const struct store *store);
bool store_is_durable(const struct store *store);

/* A repeat is folded into its earlier entry. Returns true once it has become a habit, from when on
 * its count is written only every five minutes. */
bool store_record(struct store *store, const struct activity *activity);

/* Tell it UNKNOWN for a projector that is removed. */
void store_set_lit(struct store *store, const char *projector, enum store_lit lit);

/* NULL deletes the key, and an unchanged value costs no write. A kind is a word. Nothing here
 * expires: delete what is no longer needed. */
void store_keep(struct store *store, const char *kind, const char *key, const json_t *value);
/* All of one kind, as an object by key for the caller to own. It includes what the last run kept,
 * unless the disk failed at the start; such values are then dropped for good. */
json_t *store_kept(const struct store *store, const char *kind);
/* The longest that the daemon can have been away before this run, or NEVER if that is unknown. It
 * counts from the last write, which is the stop. After a crash that was at most 2 minutes earlier
 * if a projector was lit. Delete what this makes stale before the loop runs. */
usec store_time_away(const struct store *store);

/* An outcome is JSON. The newest 10 MB of them are kept. */
void store_keep_outcome(struct store *store, const char *id, const char *outcome);

/* An answer has the one member that was asked for, and is lent to the callback. */
struct store_answer {
    json_t *activity; /* a list as in the API, newest first */
    struct usage_tally *usage;
    json_t *outcome; /* NULL if there is none */
    bool partial;    /* the disk could not be read within 8 s, so this is from memory alone */
};

/* It runs from the loop, never at once. The query is over, and freed, when it is called. */
typedef void store_answered(void *data, const struct store_answer *answer);

struct store_query *store_find_activity(struct store *store, const struct store_filter *filter,
                                        store_answered *answered, void *data);
/* It heeds the filter's projectors and since. */
struct store_query *store_find_usage(struct store *store, const struct store_filter *filter,
                                     store_answered *answered, void *data);
struct store_query *store_find_outcome(struct store *store, const char *id,
                                       store_answered *answered, void *data);
void store_query_cancel(struct store_query *query);
