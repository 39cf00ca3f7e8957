#include "control/temperature_history.h"

#include "base/text.h"

#include <stdlib.h>

enum {
    SAMPLES_MAX = 6 * 60,
    NO_READING = INT16_MIN,
    NO_SENSOR,
};

/* A little short of a minute, so that a poll every 15 s does not just miss it. */
#define SAMPLE_INTERVAL SECONDS(59)

static struct temperature_sample sample_of(const json_t *sensors, usec wall)
{
    struct temperature_sample sample = {(uint32_t)(wall / SECONDS(1))};
    for (size_t i = 0; i < SENSORS_MAX; i++) {
        const json_t *celsius = json_object_get(json_array_get(sensors, i), "celsius");
        long tenths =
            json_is_number(celsius) ? (long)rounded(json_number_value(celsius) * 10) : NO_READING;
        sample.tenths[i] = (int16_t)(celsius ? tenths : NO_SENSOR);
    }
    return sample;
}

void temperature_history_append(struct temperature_history *history, const json_t *sensors,
                                usec wall)
{
    if (!history->ring)
        history->ring = xcalloc(SAMPLES_MAX, sizeof(*history->ring));
    history->ring[history->count++ % SAMPLES_MAX] = sample_of(sensors, wall);
}

void temperature_history_sample(struct temperature_history *history, const struct state *state)
{
    const struct reading *reading = state_reading(state, state->model->temperatures);
    if (reading->read_at == LONG_AGO || reading->read_at < history->next_at)
        return;
    temperature_history_append(history, reading->value, wall_time());
    history->next_at = reading->read_at + SAMPLE_INTERVAL;
}

void temperature_history_finish(struct temperature_history *history)
{
    free(history->ring);
}

static json_t *sample_to_json(const struct temperature_sample *sample)
{
    json_t *celsius = json_array();
    for (size_t i = 0; i < SENSORS_MAX && sample->tenths[i] != NO_SENSOR; i++)
        json_array_append_new(celsius, sample->tenths[i] == NO_READING
                                           ? json_null()
                                           : json_real(sample->tenths[i] / 10.0));
    return json_pack("{ss so}", "time", timestamp(SECONDS(sample->wall_seconds)).text, "celsius",
                     celsius);
}

json_t *temperature_history_to_json(const struct temperature_history *history)
{
    json_t *list = json_array();
    size_t oldest = history->count > SAMPLES_MAX ? history->count - SAMPLES_MAX : 0;
    for (size_t i = oldest; i < history->count; i++)
        json_array_append_new(list, sample_to_json(&history->ring[i % SAMPLES_MAX]));
    return list;
}
