/* The last hours of a projector's temperatures, one sample a minute. A zeroed history is empty. */
#pragma once

#include "control/state.h"

struct history {
    struct sample *samples; /* a ring, allocated with the first */
    size_t count;           /* of all samples ever */
    usec next_at;
};

/* Takes a sample if one is due and the temperatures have just been read. */
void history_record(struct history *history, const struct state *state, usec now);
void history_finish(struct history *history);
/* [{"time":"...","celsius":[31.5,null]}], oldest first. The caller owns it. */
json_t *history_to_json(const struct history *history);
