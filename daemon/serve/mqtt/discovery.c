#include "serve/mqtt/discovery.h"

#include "base/text.h"
#include "control/capabilities.h"
#include "model/value.h"
#include "serve/mqtt/topic.h"

#include <ctype.h>
#include <stddef.h>
#include <stdlib.h>
#include <strings.h>

enum {
    /* The most lamps, and the most temperature sensors, that get an entity. */
    LIST_ENTITIES_MAX = 8
};

struct entity {
    const struct entity_kind *kind;
    const struct projector *projector;
    size_t position; /* which lamp or sensor, from 0 */
};

struct entity_kind {
    const char *component, *key, *name;
    size_t control_offset; /* where struct model points to the control */
    /* The most entities if the control is a list, or 0 for a single entity without a number. */
    size_t count_max;
    /* Returns the discovery keys that are specific to this kind. Home Assistant shows "unknown"
     * when a template gives None. */
    json_t *(*describe)(const struct entity *entity);
};

/* Returns the control that the entity shows, or NULL if the model lacks that control. */
static const struct control *control_of(const struct entity *entity)
{
    const char *model = (const char *)entity->projector->model;
    return *(const struct control *const *)(model + entity->kind->control_offset);
}

static json_t *describe_power(const struct entity *entity)
{
    return json_pack(
        "{ss ss ss ss ss ss}", "icon", "mdi:projector", "payload_on", "{\"power\":\"on\"}",
        "payload_off", "{\"power\":\"off\"}", "state_on", "ON", "state_off", "OFF",
        "value_template",
        "{{ {'on':'ON','warming':'ON','off':'OFF','cooling':'OFF'}.get(value_json.power) }}");
}

static json_t *describe_power_state(const struct entity *entity)
{
    return json_pack("{ss s[ssss] ss}", "device_class", "enum", "options", "off", "warming", "on",
                     "cooling", "value_template",
                     "{{ None if value_json.power == 'unknown' else value_json.power }}");
}

static json_t *describe_problem(const struct entity *entity)
{
    return json_pack("{ss ss ss ss}", "device_class", "problem", "value_template",
                     "{{ 'ON' if value_json.attention else 'OFF' }}", "json_attributes_topic",
                     "~/state", "json_attributes_template",
                     "{{ {'faults': value_json.faults, 'status': value_json.status, "
                     "'attention': value_json.attention} | tojson }}");
}

static json_t *describe_flag(const struct entity *entity)
{
    return json_pack(
        "{so}", "value_template",
        json_sprintf("{{ {true:'ON',false:'OFF'}.get(value_json.%s) }}", entity->kind->key));
}

static json_t *describe_switch(const struct entity *entity)
{
    const char *key = entity->kind->key;
    json_t *keys = describe_flag(entity);
    json_object_update_new(keys, json_pack("{so so ss ss}", "payload_on",
                                           json_sprintf("{\"%s\":true}", key), "payload_off",
                                           json_sprintf("{\"%s\":false}", key), "state_on", "ON",
                                           "state_off", "OFF"));
    return keys;
}

static json_t *item_template(const char *list, size_t position, const char *field)
{
    return json_sprintf("{{ value_json.%s[%zu].%s if value_json.%s | length > %zu else None }}",
                        list, position, field, list, position);
}

static json_t *describe_lamp_hours(const struct entity *entity)
{
    return json_pack("{ss ss ss ss so}", "device_class", "duration", "unit_of_measurement", "h",
                     "state_class", "total_increasing", "entity_category", "diagnostic",
                     "value_template", item_template("lamps", entity->position, "hours"));
}

static json_t *describe_temperature(const struct entity *entity)
{
    return json_pack("{ss ss ss ss so}", "device_class", "temperature", "unit_of_measurement", "°C",
                     "state_class", "measurement", "entity_category", "diagnostic",
                     "value_template", item_template("temperatures", entity->position, "celsius"));
}

/* Returns the text that the input selector shows for an input, which the caller frees. This is
 * the input's label if it has a label. The input's name is added if the label could be mistaken
 * for another input, or for "None", which Home Assistant reads as unknown. */
static char *option_for(const struct projector *projector, const char *input, const json_t *taken)
{
    const char *label = projector_label(projector, input);
    if (!label || !label[0] || text_equal(label, input))
        return xstrdup(input);
    bool ambiguous = json_object_get(taken, label) || strcasecmp(label, "none") == 0 ||
                     type_find_choice(&projector->model->input->type, label);
    return ambiguous ? xasprintf("%s (%s)", label, input) : xstrdup(label);
}

/* Records which option to show for a state of the projector. The state reports the choice
 * input1_hdmi as input "input1" with source "hdmi", so its key is "input1/hdmi". That key is
 * left out if it would hide the label of input1, unless the configuration asks for the
 * combination by labelling it or by listing the inputs. */
static void map_state_to_option(json_t *options_by_state, const struct projector *projector,
                                const struct choice *choice, const char *option)
{
    const struct projector_config *config = projector->config;
    if (!choice->reads_as) {
        json_object_set_new(options_by_state, choice->name, json_string(option));
    } else if (choice->source &&
               (projector_config_label(config, choice->name) || config->inputs.count > 0 ||
                !projector_config_label(config, choice->reads_as))) {
        char *state = xasprintf("%s/%s", choice->reads_as, choice->source);
        json_object_set_new(options_by_state, state, json_string(option));
        free(state);
    }
}

/* Describes the input selector, with templates that map options to inputs and back. Labels are
 * free text, so they enter a template only inside JSON strings, which Jinja also reads as
 * strings. */
static json_t *describe_input(const struct entity *entity)
{
    const struct type *type = &control_of(entity)->type;
    json_t *options = json_array(), *inputs = json_object(), *options_by_state = json_object();
    json_t *input_names = projector_inputs(entity->projector);
    for (size_t i = 0; i < json_array_size(input_names); i++) {
        const struct choice *choice = type_choice_of(type, json_array_get(input_names, i));
        char *option = option_for(entity->projector, choice->name, inputs);
        json_array_append_new(options, json_string(option));
        json_object_set_new(inputs, option, json_string(choice->name));
        map_state_to_option(options_by_state, entity->projector, choice, option);
        free(option);
    }
    char *to_input = value_to_text(inputs), *to_option = value_to_text(options_by_state);
    json_t *keys =
        json_pack("{so so so}", "options", options, "command_template",
                  json_sprintf("{\"input\":\"{{ %s[value] }}\"}", to_input), "value_template",
                  json_sprintf("{%% set shown = %s %%}{{ shown.get(value_json.input ~ '/' ~ "
                               "value_json.source, shown.get(value_json.input)) }}",
                               to_option));
    free(to_input);
    free(to_option);
    json_decref(input_names);
    json_decref(inputs);
    json_decref(options_by_state);
    return keys;
}

#define CONTROL(name) offsetof(struct model, name)

static const struct entity_kind kinds[] = {
    {"switch", "power", "Power", CONTROL(power), 0, describe_power},
    {"sensor", "power_state", "Power state", CONTROL(status), 0, describe_power_state},
    {"binary_sensor", "problem", "Problem", CONTROL(status), 0, describe_problem},
    {"select", "input", "Input", CONTROL(input), 0, describe_input},
    {"binary_sensor", "signal", "Signal", CONTROL(signal), 0, describe_flag},
    {"switch", "video_mute", "Video mute", CONTROL(video_mute), 0, describe_switch},
    {"switch", "audio_mute", "Audio mute", CONTROL(audio_mute), 0, describe_switch},
    {"switch", "freeze", "Freeze", CONTROL(freeze), 0, describe_switch},
    {"sensor", "lamp_hours", "Lamp hours", CONTROL(lamp_hours), LIST_ENTITIES_MAX,
     describe_lamp_hours},
    {"sensor", "temperature", "Temperature", CONTROL(temperatures), LIST_ENTITIES_MAX,
     describe_temperature},
};

static size_t kind_entity_count(const struct entity_kind *kind)
{
    return kind->count_max ? kind->count_max : 1;
}

static bool takes_commands(const struct entity_kind *kind)
{
    return text_equal(kind->component, "switch") || text_equal(kind->component, "select");
}

/* An entity that was published can lose its support later: the model file may change, or the
 * projector may refuse the command as unknown. */
static bool entity_is_supported(const struct entity *entity)
{
    return control_of(entity) && capabilities_has(&entity->projector->state, control_of(entity));
}

/* A switch or selector needs a control that MQTT clients may write. A lamp or temperature sensor
 * needs a reading that shows that it exists. */
static bool entity_can_be_announced(const struct entity *entity)
{
    const struct control *control = control_of(entity);
    if (takes_commands(entity->kind))
        return control->writable && !control->admin;
    return !entity->kind->count_max ||
           entity->position < json_array_size(state_value(&entity->projector->state, control));
}

/* Builds the device id, in which Home Assistant allows only letters, digits, - and _. Every
 * character of the prefix other than a letter or digit is escaped in hex, including - and _, so
 * that no two pairs of prefix and id give the same result: av/b1 and left give av-2fb1_left. */
static struct topic device_id(const char *prefix, const char *id)
{
    struct topic device = {""};
    for (const unsigned char *at = (const unsigned char *)prefix; *at; at++)
        text_append(device.text, sizeof(device.text), isalnum(*at) ? "%c" : "-%02x", *at);
    text_append(device.text, sizeof(device.text), "_%s", id);
    return device;
}

struct entity_key {
    char text[32];
};

static struct entity_key entity_key(const struct entity *entity)
{
    struct entity_key key;
    text_copy(key.text, sizeof(key.text), entity->kind->key);
    if (entity->kind->count_max)
        text_append(key.text, sizeof(key.text), "_%zu", entity->position + 1);
    return key;
}

static struct topic entity_topic(const struct entity *entity, const char *discovery_prefix,
                                 const char *device)
{
    struct topic topic = {""};
    text_append(topic.text, sizeof(topic.text), "%s/%s/%s/%s/config", discovery_prefix,
                entity->kind->component, device, entity_key(entity).text);
    return topic;
}

static json_t *entity_to_json(const struct entity *entity, const struct mqtt_config *config,
                              const char *device)
{
    const struct entity_kind *kind = entity->kind;
    const struct projector_config *projector = entity->projector->config;
    const struct model *model = entity->projector->model;
    json_t *json = json_pack(
        "{so so so ss s[{ss} {ss}] ss s{s[s] ss ss* ss*} s{ss ss}}", "~",
        json_sprintf("%s/%s", config->prefix, projector->id), "name",
        kind->count_max ? json_sprintf("%s %zu", kind->name, entity->position + 1)
                        : json_string(kind->name),
        "unique_id", json_sprintf("%s.%s", device, entity_key(entity).text), "state_topic",
        "~/state", "availability", "topic", topic_of_daemon(config, "availability").text, "topic",
        topic_of(config, projector->id, "availability").text, "availability_mode", "all", "device",
        "identifiers", device, "name", projector->name, "manufacturer", model->manufacturer,
        "model", model->name, "origin", "name", "projectord", "sw_version", VERSION);
    if (takes_commands(kind))
        json_object_update_new(json, json_pack("{ss si}", "command_topic", "~/set", "qos", 1));
    json_object_update_new(json, kind->describe(entity));
    return json;
}

void discovery_publish(struct outbox *outbox, const struct mqtt_config *config,
                       const struct projector *projector, enum discovery_scope scope)
{
    struct topic device = device_id(config->prefix, projector->config->id);
    for (const struct entity_kind *kind = kinds; kind < kinds + COUNT_OF(kinds); kind++) {
        for (struct entity entity = {kind, projector}; entity.position < kind_entity_count(kind);
             entity.position++) {
            struct topic topic = entity_topic(&entity, config->discovery_prefix, device.text);
            /* A lamp or sensor that was announced stays, even while the projector is silent. */
            bool announced = outbox_has_retained(outbox, topic.text);
            if (!entity_is_supported(&entity)) {
                if (announced)
                    outbox_clear(outbox, topic.text);
                continue;
            }
            if (announced ? scope == DISCOVERY_NEW : !entity_can_be_announced(&entity))
                continue;
            json_t *json = entity_to_json(&entity, config, device.text);
            outbox_retain_json(outbox, topic.text, json);
            json_decref(json);
        }
    }
}

void discovery_clear(struct outbox *outbox, const char *discovery_prefix, const char *prefix,
                     const char *id)
{
    struct topic device = device_id(prefix, id);
    for (const struct entity_kind *kind = kinds; kind < kinds + COUNT_OF(kinds); kind++) {
        for (struct entity entity = {kind}; entity.position < kind_entity_count(kind);
             entity.position++)
            outbox_clear(outbox, entity_topic(&entity, discovery_prefix, device.text).text);
    }
}

/* The id of the device that owns the scenes. It cannot clash with a projector's device id,
 * because no projector has an empty id. */
static struct topic daemon_device_id(const struct mqtt_config *config)
{
    return device_id(topic_of_daemon(config, "scenes").text, "");
}

static struct topic scene_topic(const struct mqtt_config *config, const char *discovery_prefix,
                                const char *id)
{
    struct topic topic = {""};
    text_append(topic.text, sizeof(topic.text), "%s/scene/%.500s/%s/config", discovery_prefix,
                daemon_device_id(config).text, id);
    return topic;
}

void discovery_publish_scene(struct outbox *outbox, const struct mqtt_config *config,
                             const struct scene_config *scene)
{
    struct topic device = daemon_device_id(config);
    json_t *json =
        json_pack("{ss so ss ss si ss s{s[s] so} s{ss ss}}", "name", scene->name, "unique_id",
                  json_sprintf("%s.%s", device.text, scene->id), "command_topic",
                  topic_of_scene(config, scene->id, "set").text, "payload_on", "{}", "qos", 1,
                  "availability_topic", topic_of_daemon(config, "availability").text, "device",
                  "identifiers", device.text, "name", json_sprintf("projectord %s", config->name),
                  "origin", "name", "projectord", "sw_version", VERSION);
    outbox_retain_json(outbox, scene_topic(config, config->discovery_prefix, scene->id).text, json);
    json_decref(json);
}

void discovery_clear_scene(struct outbox *outbox, const struct mqtt_config *config,
                           const char *discovery_prefix, const char *id)
{
    outbox_clear(outbox, scene_topic(config, discovery_prefix, id).text);
}
