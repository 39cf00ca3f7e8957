#include "store/memory.h"

#include "base/text.h"

#include <stdlib.h>

enum {
    KIB = 1024,
    ROOM_FOR_DISK = 4096 * KIB,
};

#define KEEP_USAGE_MIN DAYS(400)

void memory_init(struct memory *memory, struct clock *clock, usec (*wall)(void))
{
    *memory = (struct memory){.clock = clock, .wall_time = wall};
    memory->start = memory_now(memory);
    entries_init(&memory->entries);
    kept_init(&memory->kept);
    meter_init(&memory->meter, &memory->kept);
    backlog_init(&memory->outcomes);
}

void memory_finish(struct memory *memory)
{
    entries_finish(&memory->entries);
    meter_finish(&memory->meter);
    kept_finish(&memory->kept);
    backlog_finish(&memory->outcomes);
}

void memory_set_bounds(struct memory *memory, usec keep_activity, size_t projectors, bool has_disk)
{
    size_t extra = has_disk ? ROOM_FOR_DISK : 0;
    memory->keep_activity = keep_activity;
    memory->keep_usage = later(keep_activity, KEEP_USAGE_MIN);
    memory->entries.backlog.size_max = (size_t)512 * KIB + projectors * KIB + extra;
    memory->outcomes.size_max = (size_t)128 * KIB + projectors * KIB / 2 + extra;
    memory->meter.spans.size_max = (size_t)128 * KIB + projectors * KIB / 4;
}

struct moment memory_now(const struct memory *memory)
{
    struct moment now = memory->start;
    now.uptime = clock_now(memory->clock);
    now.wall = memory->wall_time();
    return now;
}

size_t memory_take_dropped(struct memory *memory)
{
    struct backlog *all[] = {&memory->entries.backlog, &memory->meter.spans, &memory->outcomes};
    size_t dropped = 0;
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        dropped += all[i]->dropped;
        all[i]->dropped = 0;
    }
    return dropped;
}

void memory_add_outcome(struct memory *memory, const char *id, const char *outcome)
{
    const char *texts[] = {id, outcome};
    struct outcome_row *row = row_create(sizeof(*row), texts, COUNT_OF(texts));
    row->id = texts[0];
    row->text = texts[1];
    backlog_add(&memory->outcomes, &row->row);
}

json_t *memory_find_outcome(const struct memory *memory, const char *id)
{
    for (const struct row *row = TAILQ_LAST(&memory->outcomes.rows, row_list); row;
         row = TAILQ_PREV(row, row_list, link)) {
        const struct outcome_row *outcome = (const struct outcome_row *)row;
        if (text_equal(outcome->id, id))
            return json_loads(outcome->text, JSON_DECODE_ANY, NULL);
    }
    return NULL;
}

struct batch memory_take_batch(struct memory *memory)
{
    struct batch batch = {.entries = backlog_snapshot(&memory->entries.backlog),
                          .spans = backlog_snapshot(&memory->meter.spans),
                          .outcomes = backlog_snapshot(&memory->outcomes),
                          .at = memory_now(memory),
                          .last_id = memory->entries.last_id};
    batch.kept = kept_take_changes(&memory->kept, &batch.kept_is_whole);
    return batch;
}

void memory_settle_batch(struct memory *memory, const struct batch *batch)
{
    backlog_remove_all(&memory->entries.backlog, batch->entries);
    backlog_remove_all(&memory->meter.spans, batch->spans);
    backlog_remove_all(&memory->outcomes, batch->outcomes);
}

void batch_finish(struct batch *batch)
{
    rows_finish(batch->entries);
    rows_finish(batch->spans);
    rows_finish(batch->outcomes);
    json_decref(batch->kept);
}
