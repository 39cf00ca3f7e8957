#include "control/history.h"

#include <math.h>
#include <stdlib.h>

enum {
    SAMPLES_MAX = 6 * 60,
    SENSORS_MAX = 4,
    NO_READING = INT16_MIN,
    NO_SENSOR,
};

/* A little short of a minute, so that a 15 s poll does not just miss it. */
#define SAMPLE_INTERVAL SECONDS(59)

struct sample {
    uint32_t wall_seconds;
    int16_t tenths[SENSORS_MAX];
};

void history_record(struct history *history, const struct state *state, usec sent_at)
{
    const struct reading *reading = state_reading(state, state->model->temperatures);
    if (reading->read_at != sent_at || sent_at < history->next_at)
        return;
    if (!history->samples)
        history->samples = xcalloc(SAMPLES_MAX, sizeof(*history->samples));
    struct sample *sample = &history->samples[history->count++ % SAMPLES_MAX];
    sample->wall_seconds = (uint32_t)(wall_time() / SECONDS(1));
    for (size_t i = 0; i < SENSORS_MAX; i++) {
        const json_t *celsius = json_object_get(json_array_get(reading->value, i), "celsius");
        long tenths =
            json_is_number(celsius) ? lround(json_number_value(celsius) * 10) : NO_READING;
        sample->tenths[i] = (int16_t)(celsius ? tenths : NO_SENSOR);
    }
    history->next_at = sent_at + SAMPLE_INTERVAL;
}

void history_finish(struct history *history)
{
    free(history->samples);
}

json_t *history_to_json(const struct history *history)
{
    json_t *list = json_array();
    for (size_t i = history->count > SAMPLES_MAX ? history->count - SAMPLES_MAX : 0;
         i < history->count; i++) {
        const struct sample *sample = &history->samples[i % SAMPLES_MAX];
        json_t *celsius = json_array();
        for (size_t j = 0; j < SENSORS_MAX && sample->tenths[j] != NO_SENSOR; j++)
            json_array_append_new(celsius, sample->tenths[j] == NO_READING
                                               ? json_null()
                                               : json_real(sample->tenths[j] / 10.0));
        json_array_append_new(list, json_pack("{ss so}", "time",
                                              timestamp(SECONDS(sample->wall_seconds)).text,
                                              "celsius", celsius));
    }
    return list;
}
