#include "persist/keeper.h"

#include "base/fifo.h"
#include "control/known/recall.h"
#include "control/resume.h"
#include "control/wanted/operation_text.h"

#include <stdlib.h>
#include <string.h>

/* More operations than one run will ever have. */
#define IDS_PER_RUN 1000000000
/* A reservation beyond this is damage: the ids after it would soon not fit a double. */
#define RESERVED_MAX INT64_C(9000000000000000)

struct keeper {
    struct site *site;
    struct store *store;
    struct site_watcher watcher;
    struct fifo spent;  /* the ids of members whose group has ended, and whose records are to go */
    struct timer timer; /* for the next batch of them */
};

static void keep(const struct keeper *keeper, const char *kind, const char *key, json_t *value)
{
    store_keep(keeper->store, kind, key, value);
    json_decref(value);
}

/* An id that has moved to another port or address is another unit, as at a reload. */
static json_t *place_of(const struct projector *projector)
{
    return json_pack("[si]", projector->config->port->id, projector->config->address);
}

static void keep_projector(const struct keeper *keeper, const struct projector *projector)
{
    json_t *remembered = state_remember(&projector->state);
    json_object_set_new(remembered, "place", place_of(projector));
    keep(keeper, "projector", projector->config->id, remembered);
}

static void on_state(void *data, struct projector *projector)
{
    keep_projector(data, projector);
}

/* Most assumed values are not part of the state that is announced. */
static void on_written(void *data, const struct projector *projector,
                       const struct exchange *exchange, bool taken)
{
    keep_projector(data, projector);
}

static void on_rest(void *data, const struct operation *operation)
{
    keep(data, "operation", operation->id, operation_remember(operation));
}

/* One that a crash leaves behind does no harm: it has ended, and no group names it. */
static void forget_spent(void *data)
{
    struct keeper *keeper = data;
    for (int i = 0; i < BATCH_SIZE && !fifo_is_empty(&keeper->spent); i++) {
        const unsigned char *id = fifo_front(&keeper->spent);
        keep(keeper, "operation", (const char *)id, NULL);
        fifo_drop_before(&keeper->spent, id + strlen((const char *)id) + 1);
    }
    if (!fifo_is_empty(&keeper->spent))
        timer_set_after(&keeper->timer, BATCH_PAUSE);
}

/* A member's end is kept until its group's, which may come after a restart. */
static void on_operation(void *data, const struct operation *operation)
{
    struct keeper *keeper = data;
    bool open = operation_is_open(operation);
    keep(keeper, "operation", operation->id,
         open || operation->parent ? operation_remember(operation) : NULL);
    if (open)
        return;
    for (size_t i = 0; i < operation->member_count; i++)
        fifo_add(&keeper->spent, operation->members[i]->id, strlen(operation->members[i]->id) + 1);
    if (operation->members)
        forget_spent(keeper);
    char *made = operation->text ? NULL : operation_to_text(operation, NULL);
    store_keep_outcome(keeper->store, operation->id, made ? made : operation->text);
    free(made);
}

static void forget_removed_projectors(void *data)
{
    const struct keeper *keeper = data;
    json_t *kept = store_kept(keeper->store, "projector"), *unused;
    const char *id;
    json_object_foreach(kept, id, unused) {
        if (!site_find_projector(keeper->site, id, NULL))
            keep(keeper, "projector", id, NULL);
    }
    json_decref(kept);
}

static void recall_projectors(struct keeper *keeper)
{
    const struct site *site = keeper->site;
    json_t *kept = store_kept(keeper->store, "projector");
    for (size_t i = 0; i < site->config->projector_count; i++) {
        struct projector *projector = site->projectors[i];
        const json_t *remembered = json_object_get(kept, projector->config->id);
        if (!remembered)
            continue;
        json_t *place = place_of(projector);
        if (json_equal(place, json_object_get(remembered, "place")))
            state_recall(&projector->state, remembered, store_time_away(keeper->store),
                         clock_now(site->clock));
        json_decref(place);
        keep_projector(keeper, projector); /* or the next run would take what is stale for fresh */
        projector_announce(projector);
    }
    json_decref(kept);
    forget_removed_projectors(keeper);
}

/* Ids count on from the time of day, which may have gone backwards. Runs whose disk takes no
 * writes all find the same reservation, so the time also decides how far beyond it they begin. */
static void reserve_ids(const struct keeper *keeper)
{
    struct ledger *ledger = &keeper->site->ledger;
    json_t *kept = store_kept(keeper->store, "ids");
    json_int_t reserved = json_integer_value(json_object_get(kept, "reserved"));
    if (reserved > (json_int_t)ledger->last_id && reserved < RESERVED_MAX)
        ledger->last_id = (uint64_t)reserved + ledger->last_id % IDS_PER_RUN;
    keep(keeper, "ids", "reserved", json_integer((json_int_t)ledger->last_id + IDS_PER_RUN));
    json_decref(kept);
}

struct keeper *keeper_create(struct site *site, struct store *store)
{
    struct keeper *keeper = xcalloc(1, sizeof(*keeper));
    *keeper = (struct keeper){site,
                              store,
                              {.state = on_state,
                               .operation = on_operation,
                               .rest = on_rest,
                               .written = on_written,
                               .reconfigured = forget_removed_projectors,
                               .data = keeper}};
    /* Without a disk, none of this would outlast the ledger. */
    if (!store_has_disk(store))
        keeper->watcher = (struct site_watcher){0};
    timer_init(&keeper->timer, site->clock, forget_spent, keeper);
    site_watch(site, &keeper->watcher);
    reserve_ids(keeper);
    recall_projectors(keeper);
    return keeper;
}

/* What goes on is kept anew, so nothing stays that could not be taken up. */
void keeper_resume(struct keeper *keeper)
{
    json_t *kept = store_kept(keeper->store, "operation"), *unused;
    const char *id;
    json_object_foreach(kept, id, unused)
        keep(keeper, "operation", id, NULL);
    site_resume(keeper->site, kept, store_time_away(keeper->store));
    json_decref(kept);
}

void keeper_destroy(struct keeper *keeper)
{
    if (!keeper)
        return;
    site_unwatch(&keeper->watcher);
    timer_finish(&keeper->timer);
    fifo_finish(&keeper->spent);
    free(keeper);
}
