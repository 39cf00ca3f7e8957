/* The store's side on the loop: all that is not on the disk, be it not yet or never. */
#pragma once

#include "store/entries.h"
#include "store/meter.h"

struct outcome_row {
    struct row row;
    const char *id, *text;
};

struct memory {
    struct clock *clock;
    usec (*wall_time)(void);
    struct moment start;
    usec keep_activity, keep_usage;

    struct entries entries;
    struct meter meter;
    struct kept kept;
    struct backlog outcomes;
};

void memory_init(struct memory *memory, struct clock *clock, usec (*wall)(void));
void memory_finish(struct memory *memory);
/* A disk gets more room, so that a burst of writes survives a slow sync. */
void memory_set_bounds(struct memory *memory, usec keep_activity, size_t projectors, bool has_disk);
struct moment memory_now(const struct memory *memory);
/* How many rows were lost for lack of room since the last call. */
size_t memory_take_dropped(struct memory *memory);

void memory_add_outcome(struct memory *memory, const char *id, const char *outcome);
/* For the caller to own, or NULL. */
json_t *memory_find_outcome(const struct memory *memory, const char *id);

/* What one transaction writes. */
struct batch {
    struct rows entries, spans, outcomes;
    json_t *kept;
    bool kept_is_whole;
    struct moment at;
    int64_t last_id;
};

/* The rows stay in memory until the batch is settled, which says that it has been written. */
struct batch memory_take_batch(struct memory *memory);
void memory_settle_batch(struct memory *memory, const struct batch *batch);
void batch_finish(struct batch *batch);
