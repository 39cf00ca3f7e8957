/* The last hours of a projector's temperatures, one sample a minute. A zeroed log is empty. */
#pragma once

#include "base/fifo.h"
#include "control/state.h"

enum {
    SENSORS_MAX = 4
};

struct sample {
    uint32_t wall_seconds;
    int16_t tenths[SENSORS_MAX];
};

struct temperature_history {
    struct sample oldest, newest;
    struct fifo steps; /* from each sample to the next */
    size_t count;
    usec next_at;
};

/* Takes a sample if one is due and the exchange that began at this time read the temperatures. */
void temperature_history_sample(struct temperature_history *history, const struct state *state,
                                usec sent_at);
/* Takes one in any case. The sensors are as the control reads: [{"celsius":31.5}]. */
void temperature_history_append(struct temperature_history *history, const json_t *sensors,
                                usec wall);
void temperature_history_finish(struct temperature_history *history);
/* [{"time":"...","celsius":[31.5,null]}], oldest first. The caller owns it. */
json_t *temperature_history_to_json(const struct temperature_history *history);
