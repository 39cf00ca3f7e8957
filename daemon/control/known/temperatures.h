/* The last hours of a projector's temperatures, one sample a minute. A zeroed log is empty. */
#pragma once

#include "control/known/state.h"

struct temperature_log {
    struct sample *samples; /* a ring, allocated with the first */
    size_t count;           /* of all samples ever */
    usec next_at;
};

/* Takes a sample if one is due and the exchange that began at this time read the temperatures. */
void temperature_log_add(struct temperature_log *record, const struct state *state, usec sent_at);
void temperature_log_finish(struct temperature_log *record);
/* [{"time":"...","celsius":[31.5,null]}], oldest first. The caller owns it. */
json_t *temperature_log_to_json(const struct temperature_log *record);
