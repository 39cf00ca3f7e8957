/* Usage added up, by projector and by local day. */
#pragma once

#include "store/activity.h"

struct usage_total {
    usec lit;
    int64_t starts;
};

struct usage_day {
    char date[16]; /* 2026-01-05 */
    usec from;
    struct usage_total total; /* of all the filter's projectors */
};

struct usage_tally {
    json_t *wanted; /* a set of ids, or NULL for all */
    json_t *places; /* by projector: where its total is */
    struct usage_total *totals;
    struct usage_day *days; /* from the filter's since to today; at least one */
    size_t day_count;
};

struct usage_tally *tally_create(const struct store_filter *filter, usec now);
void tally_destroy(struct usage_tally *tally);
/* Counts as much of a lit time as lies after the filter's since. */
void tally_add(struct usage_tally *tally, const char *projector, usec ended, usec length,
               bool started);
/* Zero for a projector that was never lit. */
struct usage_total tally_of(const struct usage_tally *tally, const char *projector);
