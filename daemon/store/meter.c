#include "store/meter.h"

#include <stdlib.h>

#define OPEN_SPANS ".lit" /* no caller's kind, since it is not a word */

struct lamp {
    enum store_lit lit;
    usec since;
    bool started;
};

void meter_init(struct meter *meter, struct kept *kept)
{
    *meter = (struct meter){.kept = kept};
    backlog_init(&meter->spans);
}

void meter_finish(struct meter *meter)
{
    const char *projector;
    json_t *unused;
    json_object_foreach(meter->lamps.table, projector, unused)
        free(index_get(&meter->lamps, projector));
    index_finish(&meter->lamps);
    backlog_finish(&meter->spans);
}

static void add_span(struct meter *meter, const char *projector, const struct lamp *lamp,
                     const struct moment *end)
{
    struct span *span = row_create(sizeof(*span), &projector, 1);
    *span =
        (struct span){span->row, projector, end->wall, end->uptime - lamp->since, lamp->started};
    backlog_add(&meter->spans, &span->row);
}

static void open_span(struct meter *meter, const char *projector, const struct lamp *lamp)
{
    json_t *note = json_pack("{sI sb}", "since", (json_int_t)lamp->since, "started", lamp->started);
    kept_set(meter->kept, OPEN_SPANS, projector, note);
    json_decref(note);
    meter->lit_count++;
}

static void close_span(struct meter *meter, const char *projector, const struct lamp *lamp,
                       const struct moment *now)
{
    add_span(meter, projector, lamp, now);
    kept_set(meter->kept, OPEN_SPANS, projector, NULL);
    meter->lit_count--;
}

bool meter_set(struct meter *meter, const char *projector, enum store_lit lit,
               const struct moment *now)
{
    struct lamp *lamp = index_get(&meter->lamps, projector);
    enum store_lit before = lamp ? lamp->lit : STORE_UNKNOWN;
    if (lit == before)
        return false;
    if (!lamp)
        index_put(&meter->lamps, projector, lamp = xcalloc(1, sizeof(*lamp)));
    if (before == STORE_LIT)
        close_span(meter, projector, lamp, now);
    *lamp = (struct lamp){lit, now->uptime, before == STORE_DARK};
    if (lit == STORE_LIT)
        open_span(meter, projector, lamp);
    if (lit == STORE_UNKNOWN) {
        index_remove(&meter->lamps, projector);
        free(lamp);
    }
    return before == STORE_LIT || lit == STORE_LIT;
}

void meter_stop(struct meter *meter, const struct moment *now)
{
    const char *projector;
    json_t *unused;
    void *next;
    json_object_foreach_safe(meter->lamps.table, next, projector, unused)
        meter_set(meter, projector, STORE_UNKNOWN, now);
}

void meter_recover(struct meter *meter, json_t *texts, const struct moment *last)
{
    json_t *notes = kept_of_kind(texts, OPEN_SPANS), *note;
    const char *projector;
    json_object_foreach(notes, projector, note) {
        struct lamp lamp = {STORE_LIT, json_integer_value(json_object_get(note, "since")),
                            json_is_true(json_object_get(note, "started"))};
        if (lamp.since >= 0 && lamp.since <= last->uptime)
            add_span(meter, projector, &lamp, last);
        if (!index_get(&meter->lamps, projector))
            kept_set(meter->kept, OPEN_SPANS, projector, NULL);
    }
    json_decref(notes);
}

void meter_tally(const struct meter *meter, struct usage_tally *tally, const struct moment *now)
{
    const struct row *row;
    const char *projector;
    json_t *unused;
    TAILQ_FOREACH(row, &meter->spans.rows, link) {
        const struct span *span = (const struct span *)row;
        tally_add(tally, span->projector, span->ended, span->length, span->started);
    }
    json_object_foreach(meter->lamps.table, projector, unused) {
        const struct lamp *lamp = index_get(&meter->lamps, projector);
        if (lamp->lit == STORE_LIT)
            tally_add(tally, projector, now->wall, now->uptime - lamp->since, lamp->started);
    }
}
