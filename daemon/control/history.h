/* The last hours of a projector's temperatures, one sample a minute. A zeroed history is empty. */
#pragma once

#include "control/state.h"

struct history {
    struct sample *samples; /* a ring, allocated with the first */
    size_t count;           /* of all samples ever */
    usec next_at;
};

/* Takes a sample if one is due and the exchange that began at this time read the temperatures. */
void history_record(struct history *history, const struct state *state, usec sent_at);
void history_finish(struct history *history);
/* [{"time":"...","celsius":[31.5,null]}], oldest first. The caller owns it. */
json_t *history_to_json(const struct history *history);
