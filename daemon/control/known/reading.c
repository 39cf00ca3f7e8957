#include "control/known/reading.h"

#include <stdlib.h>

static const struct reading unread = {.read_at = LONG_AGO,
                                      .tried_at = LONG_AGO,
                                      .seen_at = LONG_AGO,
                                      .polled_at = LONG_AGO,
                                      .assumed_at = LONG_AGO,
                                      .settles_at = LONG_AGO};

void readings_finish(struct readings *readings)
{
    while (readings->first) {
        struct reading *reading = readings->first;
        readings->first = reading->next;
        json_decref(reading->value);
        json_decref(reading->candidate);
        json_decref(reading->before);
        json_decref(reading->variants);
        free(reading->vain);
        free(reading->unexpected);
        free(reading);
    }
}

const struct reading *readings_find(const struct readings *readings, const struct control *control)
{
    for (const struct reading *reading = readings->first; reading; reading = reading->next) {
        if (reading->control == control)
            return reading;
    }
    return &unread;
}

struct reading *readings_get(struct readings *readings, const struct control *control)
{
    const struct reading *found = readings_find(readings, control);
    if (found != &unread)
        return (struct reading *)found;
    struct reading *reading = xcalloc(1, sizeof(*reading));
    *reading = unread;
    reading->control = control;
    reading->next = readings->first;
    readings->first = reading;
    return reading;
}

void readings_store(struct readings *readings, struct reading *reading, json_t *value)
{
    bool same = value == reading->value || json_equal(value, reading->value);
    readings->changed |= !same || reading_is_assumed(reading);
    json_decref(same ? value : reading->value);
    if (!same)
        reading->value = pool_share(readings->pool, value);
    reading->assumed_at = LONG_AGO;
}

void readings_assume(struct readings *readings, struct reading *reading, json_t *value, usec now)
{
    reading_doubt(reading);
    readings_store(readings, reading, value);
    reading->assumed_at = now;
}

void readings_note_unknown(struct readings *readings, struct reading *reading, bool unknown)
{
    unsigned fault = unknown ? reading->control->unknown_fault : 0;
    readings->changed |= fault != reading->unknown_fault;
    reading->unknown_fault = fault;
}

void readings_forget(struct readings *readings, struct reading *reading)
{
    readings_note_unknown(readings, reading, false);
    reading_doubt(reading);
    readings_store(readings, reading, NULL);
    json_decref(reading->before);
    reading->before = NULL;
}

void reading_forget_repertoire(struct reading *reading)
{
    reading->support = SUPPORT_UNKNOWN;
    reading->refusals = 0;
    reading->on_trial = NULL;
    json_object_clear(reading->variants);
    free(reading->vain);
    reading->vain = NULL;
}

void reading_doubt(struct reading *reading)
{
    reading_set_candidate(reading, NULL);
    reading->read_at = reading->tried_at = LONG_AGO;
    reading->failures = 0;
}

void reading_set_candidate(struct reading *reading, json_t *value)
{
    json_decref(reading->candidate);
    reading->candidate = value;
}

void reading_note_failure(struct reading *reading, struct reply reply)
{
    if (reply.kind != REPLY_GARBAGE) /* which says nothing against it */
        reading_set_candidate(reading, NULL);
    if (reading->failures++ == 0)
        reading->failing_since = reading->tried_at;
    reading->failure = reply;
}

void reading_begin_settling(struct reading *reading, usec until)
{
    json_t *before = reading_is_settled(reading) ? json_incref(reading->value) : NULL;
    json_decref(reading->before);
    reading->before = before;
    reading->settles_at = until;
    reading_doubt(reading);
}

bool reading_is_settled(const struct reading *reading)
{
    if (reading->read_at == LONG_AGO)
        return false;
    return reading->read_at >= reading->settles_at ||
           (reading->before && !json_equal(reading->value, reading->before));
}
