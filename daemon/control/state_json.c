#include "control/state_json.h"

#include "base/text.h"
#include "control/capabilities.h"
#include "control/state.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

static json_t *lamp_is_lit(const struct state *state, size_t lamp)
{
    if (state->power == POWER_UNKNOWN)
        return json_null();
    const struct reading *reading = state_reading(state, state->model->lamp_status);
    const char *status = json_string_value(json_array_get(reading->value, lamp));
    bool current = status && reading->read_at >= state->power_changed_at;
    return json_boolean(current ? text_equal(status, "on") : power_is_lit(state->power));
}

static json_t *lamps_to_json(const struct state *state)
{
    json_t *lamps = json_array(), *hours;
    size_t i;
    json_array_foreach(state_value(state, state->model->lamp_hours), i, hours) {
        bool saturated = json_integer_value(hours) == state->model->lamp_hours->type.item->max;
        json_array_append_new(lamps,
                              json_pack("{sO so so*}", "hours", hours, "lit", lamp_is_lit(state, i),
                                        "or_more", saturated ? json_true() : NULL));
    }
    return lamps;
}

/* Where the statuses cannot tell a change of power, a refused read may be the only sign of one. */
static bool power_is_assumed(const struct state *state)
{
    const struct reading *status = state_reading(state, state->model->status);
    const struct control *proof = state_control_to_prove_running(state);
    return state->assumed_power != POWER_UNKNOWN || state_infers_power(state) ||
           (state->power == POWER_WARMING && state_pending_power(state) == POWER_ON) ||
           (proof && state_reading(state, proof)->failures > 0) ||
           (state->status && status->failures > 0 && reply_is_refusal(&status->failure) &&
            state_hides_power(state, POWER_COOLING));
}

static json_t *assumed_to_json(const struct state *state)
{
    const struct model *model = state->model;
    const struct control *shown[] = {model->input, model->source, model->video_mute,
                                     model->audio_mute};
    json_t *names = json_array();
    if (power_is_assumed(state))
        json_array_append_new(names, json_string("power"));
    if (state_assumed_source(state))
        json_array_append_new(names, json_string("source"));
    for (size_t i = 0; i < COUNT_OF(shown); i++) {
        if (reading_is_assumed(state_reading(state, shown[i])))
            json_array_append_new(names, json_string(shown[i]->name));
    }
    if (reading_is_assumed(state_reading(state, model->frozen)))
        json_array_append_new(names, json_string("freeze"));
    return names;
}

static bool can_read(const struct state *state, const struct control *control)
{
    return control && control->get && capabilities_has(state, control);
}

static bool tells_of_faults(const struct control *control)
{
    const struct type *type = control->type.item ? control->type.item : &control->type;
    bool tells = control->unknown_fault;
    for (size_t i = 0; i < type->choice_count; i++)
        tells |= type->choices[i].fault != 0;
    return tells;
}

/* A fault that is only announced does not count, since it is missed while there is no contact. */
static bool can_read_faults(const struct state *state)
{
    const struct model *model = state->model;
    for (size_t i = 0; i < model->status_count; i++) {
        if (model->statuses[i].fault)
            return true;
    }
    for (const struct control *const *each = model->polled; *each; each++) {
        const struct control *control = (*each)->whole ? (*each)->whole : *each;
        if (tells_of_faults(control) && can_read(state, control))
            return true;
    }
    return false;
}

static json_t *blind_spots_to_json(const struct state *state)
{
    const struct model *model = state->model;
    static const char *const subjects[] = {"faults", "lamps", "temperatures", "signal"};
    const bool readable[] = {can_read_faults(state), can_read(state, model->lamp_hours),
                             can_read(state, model->temperatures), can_read(state, model->signal)};
    json_t *names = json_array();
    for (size_t i = 0; i < COUNT_OF(subjects); i++) {
        if (!readable[i])
            json_array_append_new(names, json_string(subjects[i]));
    }
    return names;
}

static const char *offline_reason(const struct projector *projector)
{
    if (projector->state.presence == PRESENCE_ONLINE)
        return NULL;
    if (!line_is_open(projector->port->line))
        return "port_down";
    return projector->state.presence == PRESENCE_OFFLINE ? "no_reply" : "connecting";
}

static const char *hint_of(const struct projector *projector)
{
    const struct line *line = projector->port->line;
    return line_is_open(line)
               ? state_hint(&projector->state)
               : "Its port is down; check that the adapter or device server is connected.";
}

static json_t *power_since(const struct state *state)
{
    usec since = state->power == POWER_UNKNOWN ? 0 : state->power_record.since_wall;
    return since ? json_string(timestamp(since).text) : json_null();
}

const char *const attention_names[] = {"offline",          "fault",  "lamp_limit",
                                       "temperature",      "sensor", "unknown_status",
                                       "ignores_power_on", NULL};

static bool has_sensor_in(const struct state *state, const char *condition)
{
    const json_t *sensor;
    size_t i;
    json_array_foreach(state_value(state, state->model->temperatures), i, sensor) {
        if (text_equal(json_string_value(json_object_get(sensor, "state")), condition))
            return true;
    }
    return false;
}

unsigned projector_attention(const struct projector *projector)
{
    const struct state *state = &projector->state;
    long limit = projector->config->lamp_limit;
    json_t *hours;
    bool worn = false;
    size_t i;
    json_array_foreach(state_value(state, state->model->lamp_hours), i, hours)
        worn |= limit && json_integer_value(hours) > limit;
    const struct reading *status = state_reading(state, state->model->status);
    bool online = state->presence == PRESENCE_ONLINE;
    /* These are in the order of attention_names. A critical temperature is a fault. */
    const bool applies[] = {state->presence == PRESENCE_OFFLINE,
                            state_faults(state) != 0,
                            worn,
                            has_sensor_in(state, "warning"),
                            has_sensor_in(state, "error"),
                            online && state->power == POWER_UNKNOWN &&
                                (status->value || status->unlisted),
                            online && state->diagnosis.ignores_power_on};
    unsigned reasons = 0;
    for (i = 0; i < COUNT_OF(applies); i++)
        reasons |= (unsigned)applies[i] << i;
    return reasons;
}

static json_t *attention_to_json(const struct projector *projector)
{
    json_t *reasons = json_array();
    unsigned bits = projector_attention(projector);
    for (unsigned i = 0; attention_names[i]; i++) {
        if (bits & 1U << i)
            json_array_append_new(reasons, json_string(attention_names[i]));
    }
    return reasons;
}

static json_t *with_room_fields(const struct projector *projector, json_t *json)
{
    usec off_at = projector->idle.due_wall, silent_since = projector->state.silent_since_wall;
    long limit = projector->config->lamp_limit;
    json_object_update_new(json, json_pack("{ss? so* so ss?}", "silent_since",
                                           silent_since ? timestamp(silent_since).text : NULL,
                                           "lamp_limit", limit ? json_integer(limit) : NULL,
                                           "attention", attention_to_json(projector), "auto_off_at",
                                           off_at ? timestamp(off_at).text : NULL));
    json_t *serial_number = state_value(&projector->state, projector->model->serial_number);
    json_object_set(json, "serial_number",
                    json_is_string(serial_number) ? serial_number : json_null());
    json_object_set(json, "tags", projector->config->tags);
    if (projector->config->maintenance)
        json_object_set_new(json, "maintenance", json_string(projector->config->maintenance));
    return json;
}

static json_t *own_fields(const struct projector *projector)
{
    const struct projector_config *config = projector->config;
    const struct state *state = &projector->state;
    const struct model *model = projector->model;
    const char *source = state_assumed_source(state);
    json_t *temperatures = state_value(state, model->temperatures);
    return json_pack(
        "{ss ss ss ss so? sb ss? ss? ss so sO? so sO? so? sO? sO? sO? sO? so so so so so so}", "id",
        config->id, "name", config->name, "model", model->id, "port", config->port->id, "address",
        config->address ? json_integer(config->address) : NULL, "online",
        state->presence == PRESENCE_ONLINE, "offline_reason", offline_reason(projector), "hint",
        hint_of(projector), "power", power_names[state->power], "power_since", power_since(state),
        "status", state_value(state, model->status), "faults", faults_to_json(state_faults(state)),
        "input", state_value(state, model->input), "source",
        source ? json_string(source) : json_incref(state_value(state, model->source)), "video_mute",
        state_value(state, model->video_mute), "audio_mute", state_value(state, model->audio_mute),
        "freeze", state_value(state, model->frozen), "signal", state_value(state, model->signal),
        "temperatures", temperatures ? json_incref(temperatures) : json_array(), "lamps",
        lamps_to_json(state), "assumed", assumed_to_json(state), "lacks",
        capabilities_list_lacking(state), "blind_to", blind_spots_to_json(state), "target",
        jobs_target(&projector->executor.jobs));
}

json_t *state_json_build(const struct projector *projector)
{
    json_t *json = with_room_fields(projector, own_fields(projector));
    usec updated = projector->state.updated_wall;
    json_object_set_new(json, "updated_at",
                        updated ? json_string(timestamp(updated).text) : json_null());
    return json;
}

/* Writes updated_at. That is the last field, so that the text before it can be compared, and the
 * time replaced without building the rest. */
static void stamp(struct state_json_cache *cache, usec updated)
{
    char end[64] = ",\"updated_at\":";
    text_append(end, sizeof(end), updated ? "\"%s\"}" : "null}", timestamp(updated).text);
    cache->text = xrealloc(cache->text, cache->timeless_size + strlen(end) + 1);
    stpcpy(cache->text + cache->timeless_size, end);
    cache->stamped = updated;
}

static void refresh(struct projector *projector)
{
    struct state_json_cache *cache = &projector->json_cache;
    if (cache->is_current)
        return;
    json_t *json = with_room_fields(projector, own_fields(projector));
    char *text = value_to_text(json);
    size_t size = strlen(text) - strlen("}");
    cache->has_changed |= size != cache->timeless_size || memcmp(text, cache->text, size) != 0;
    cache->is_current = true;
    cache->timeless_size = size;
    free(cache->text);
    cache->text = text;
    stamp(cache, projector->state.updated_wall);
    json_decref(json);
}

const char *state_json_text(struct projector *projector)
{
    refresh(projector);
    return projector->json_cache.text;
}

const char *state_json_last_text(struct projector *projector)
{
    if (projector->json_cache.stamped != projector->state.updated_wall)
        stamp(&projector->json_cache, projector->state.updated_wall);
    return projector->json_cache.text;
}

void state_json_invalidate(struct projector *projector)
{
    projector->json_cache.is_current = false;
}

bool state_json_take_change(struct projector *projector)
{
    refresh(projector);
    bool has_changed = projector->json_cache.has_changed;
    projector->json_cache.has_changed = false;
    return has_changed;
}
