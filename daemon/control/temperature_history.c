#include "control/temperature_history.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

enum {
    SAMPLES_MAX = 6 * 60,
    NO_READING = INT16_MIN,
    NO_SENSOR,
    JUMP = UINT8_MAX,
    NO_CHANGE = 128,
};

/* A little short of a minute, so that a 15 s poll does not just miss it. */
#define SAMPLE_INTERVAL SECONDS(59)

/* Whole samples would be a third of a projector's memory. So a step is a byte of seconds, and for
 * each sensor that there is a byte of tenths above NO_CHANGE. What does not fit that is JUMP and
 * the whole sample. */
static void add_step(struct fifo *steps, const struct sample *from, const struct sample *to)
{
    unsigned char step[1 + SENSORS_MAX] = {(unsigned char)(to->wall_seconds - from->wall_seconds)};
    size_t size = 1;
    bool fits = to->wall_seconds - from->wall_seconds < JUMP;
    for (size_t i = 0; i < SENSORS_MAX; i++) {
        int change = to->tenths[i] - from->tenths[i];
        fits &= from->tenths[i] == NO_SENSOR ? change == 0 : abs(change) < NO_CHANGE;
        if (from->tenths[i] != NO_SENSOR)
            step[size++] = (unsigned char)(NO_CHANGE + change);
    }
    if (fits) {
        fifo_add(steps, step, size);
        return;
    }
    fifo_add(steps, &(unsigned char){JUMP}, 1);
    fifo_add(steps, to, sizeof(*to));
}

/* Turns a sample into the next, and returns the step after. */
static const unsigned char *take_step(const unsigned char *step, struct sample *sample)
{
    if (*step == JUMP) {
        memcpy(sample, step + 1, sizeof(*sample));
        return step + 1 + sizeof(*sample);
    }
    sample->wall_seconds += *step++;
    for (size_t i = 0; i < SENSORS_MAX; i++) {
        if (sample->tenths[i] != NO_SENSOR)
            sample->tenths[i] = (int16_t)(sample->tenths[i] + *step++ - NO_CHANGE);
    }
    return step;
}

static struct sample sample_of(const json_t *sensors, usec wall)
{
    struct sample sample = {(uint32_t)(wall / SECONDS(1))};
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
    const struct sample sample = sample_of(sensors, wall);
    if (history->count == SAMPLES_MAX)
        fifo_drop_before(&history->steps, take_step(fifo_front(&history->steps), &history->oldest));
    else if (history->count++ == 0)
        history->oldest = sample;
    if (history->count > 1)
        add_step(&history->steps, &history->newest, &sample);
    history->newest = sample;
}

void temperature_history_sample(struct temperature_history *history, const struct state *state,
                                usec sent_at)
{
    const struct reading *reading = state_reading(state, state->model->temperatures);
    if (reading->read_at != sent_at || sent_at < history->next_at)
        return;
    temperature_history_append(history, reading->value, wall_time());
    history->next_at = sent_at + SAMPLE_INTERVAL;
}

void temperature_history_finish(struct temperature_history *history)
{
    fifo_finish(&history->steps);
}

static json_t *sample_to_json(const struct sample *sample)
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
    struct sample sample = history->oldest;
    const unsigned char *step = fifo_front(&history->steps);
    for (size_t i = 0; i < history->count; i++) {
        if (i > 0)
            step = take_step(step, &sample);
        json_array_append_new(list, sample_to_json(&sample));
    }
    return list;
}
