/* The last six hours of a projector's temperatures, with one sample a minute. */
#pragma once

#include "control/state.h"

enum {
    SENSORS_MAX = 4
};

struct temperature_sample {
    uint32_t wall_seconds;
    int16_t tenths[SENSORS_MAX]; /* of a degree Celsius */
};

/* A zeroed history is empty. */
struct temperature_history {
    struct temperature_sample *ring; /* NULL until the first sample */
    size_t count;                    /* of all samples ever taken */
    usec next_at;
};

/* Takes a sample if one is due, and the temperatures have been read since then. */
void temperature_history_sample(struct temperature_history *history, const struct state *state);
/* Takes a sample in any case. The sensors are as the control reads them: [{"celsius":31.5}]. */
void temperature_history_append(struct temperature_history *history, const json_t *sensors,
                                usec wall);
void temperature_history_finish(struct temperature_history *history);
/* [{"time":"...","celsius":[31.5,null]}], oldest first. The caller owns the list. */
json_t *temperature_history_to_json(const struct temperature_history *history);
