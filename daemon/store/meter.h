/* Turns changes between lit and dark into spans of lit time. A span's length comes from the
 * monotonic clock, and only its end from the time of day, so no jump adds or takes a second. */
#pragma once

#include "base/index.h"
#include "store/backlog.h"
#include "store/kept.h"
#include "store/moment.h"
#include "store/tally.h"

struct span {
    struct row row;
    const char *projector;
    usec ended, length;
    bool started; /* it was seen to begin */
};

struct meter {
    struct backlog spans;
    struct index lamps; /* by projector, while it is known to be lit or dark */
    size_t lit_count;
    struct kept *kept; /* has the beginning of each open span, in case of a crash */
};

void meter_init(struct meter *meter, struct kept *kept);
void meter_finish(struct meter *meter);
/* Returns whether there is something to write. */
bool meter_set(struct meter *meter, const char *projector, enum store_lit lit,
               const struct moment *now);
/* Ends every open span. */
void meter_stop(struct meter *meter, const struct moment *now);
/* Ends the spans that an earlier run left open among its kept texts, at its last sign of life. */
void meter_recover(struct meter *meter, json_t *texts, const struct moment *last);
/* Adds all that is not on the disk, the open spans too. */
void meter_tally(const struct meter *meter, struct usage_tally *tally, const struct moment *now);
