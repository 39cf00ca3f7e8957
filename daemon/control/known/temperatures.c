#include "control/known/temperatures.h"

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

void temperature_log_add(struct temperature_log *record, const struct state *state, usec sent_at)
{
    const struct reading *reading = state_reading(state, state->model->temperatures);
    if (reading->read_at != sent_at || sent_at < record->next_at)
        return;
    if (!record->samples)
        record->samples = xcalloc(SAMPLES_MAX, sizeof(*record->samples));
    struct sample *sample = &record->samples[record->count++ % SAMPLES_MAX];
    sample->wall_seconds = (uint32_t)(wall_time() / SECONDS(1));
    for (size_t i = 0; i < SENSORS_MAX; i++) {
        const json_t *celsius = json_object_get(json_array_get(reading->value, i), "celsius");
        long tenths =
            json_is_number(celsius) ? lround(json_number_value(celsius) * 10) : NO_READING;
        sample->tenths[i] = (int16_t)(celsius ? tenths : NO_SENSOR);
    }
    record->next_at = sent_at + SAMPLE_INTERVAL;
}

void temperature_log_finish(struct temperature_log *record)
{
    free(record->samples);
}

json_t *temperature_log_to_json(const struct temperature_log *record)
{
    json_t *list = json_array();
    for (size_t i = record->count > SAMPLES_MAX ? record->count - SAMPLES_MAX : 0;
         i < record->count; i++) {
        const struct sample *sample = &record->samples[i % SAMPLES_MAX];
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
