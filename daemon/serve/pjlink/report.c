#include "serve/pjlink/report.h"

#include "base/text.h"
#include "serve/pjlink/inputs.h"

#include <string.h>

enum {
    NAME_BYTES_MAX = 64,
    INFORMATION_BYTES_MAX = 32,
    LAMPS_MAX = 8,
    HOURS_MAX = 99999,
};

enum severity {
    SEVERITY_NONE,
    SEVERITY_WARNING,
    SEVERITY_ERROR,
};

struct pjlink_value pjlink_value(const char *text)
{
    struct pjlink_value value;
    text_copy(value.text, sizeof(value.text), text);
    return value;
}

/* Cuts between characters. A second = in a reply makes OpenLP raise an exception. */
static struct pjlink_value fit_text(const char *text, size_t most, bool ascii)
{
    struct pjlink_value value = {""};
    size_t used = 0;
    for (size_t left = strlen(text), size; left > 0; text += size, left -= size) {
        size = text_character_size(text, left);
        bool replaced = size == 0 || (ascii && size > 1);
        size = size ? size : 1;
        size_t room = replaced ? 1 : size;
        if (used + room > most)
            break;
        memcpy(value.text + used, replaced ? "?" : *text == '=' ? "-" : text, room);
        used += room;
    }
    text_sanitize(value.text);
    return value;
}

static const json_t *known(const struct pjlink_query *query, const char *name)
{
    return json_object_get(query->view, name);
}

static const json_t *pending(const struct pjlink_query *query, const char *name)
{
    return json_object_get(known(query, "target"), name);
}

/* A client that was told OK expects to read its value back. What is not known counts as off. */
static bool is_switched_on(const struct pjlink_query *query, const char *name)
{
    return json_is_true(pending(query, name) ? pending(query, name) : known(query, name));
}

/* The last reading of a control that the view leaves out, or NULL. */
static const json_t *reading_of(const struct pjlink_query *query, const char *name)
{
    const struct projector *projector = query->projector;
    return state_value(&projector->state, model_find_control(projector->model, name, NULL));
}

/* A pending write shows as the change that it will begin, and never as that change's end. */
static enum power shown_power(const struct pjlink_query *query)
{
    enum power power = query->projector->state.power;
    const char *wanted = json_string_value(pending(query, "power"));
    if (power == POWER_OFF && text_equal(wanted, "on"))
        return POWER_WARMING;
    return power == POWER_ON && text_equal(wanted, "off") ? POWER_COOLING : power;
}

static bool has_picture(const struct pjlink_query *query)
{
    return power_is_lit(query->projector->state.power) || power_is_lit(shown_power(query));
}

struct pjlink_value pjlink_report_power(const struct pjlink_query *query)
{
    static const char *const codes[] = {[POWER_UNKNOWN] = PJLINK_NOT_NOW,
                                        [POWER_OFF] = "0",
                                        [POWER_ON] = "1",
                                        [POWER_COOLING] = "2",
                                        [POWER_WARMING] = "3"};
    return pjlink_value(codes[shown_power(query)]);
}

static const struct pjlink_input *shown_input(const struct pjlink_query *query,
                                              const struct pjlink_inputs *inputs)
{
    const struct choice *wanted =
        type_choice_of(&query->projector->model->input->type, pending(query, "input"));
    /* A client takes an error for "off", so until the input has been read the last one will do. */
    if (!wanted)
        return pjlink_inputs_by_name(inputs, json_string_value(query->projector->state.last_input),
                                     json_string_value(known(query, "source")));
    const struct pjlink_input *exact = pjlink_inputs_by_name(inputs, wanted->name, NULL);
    return exact ? exact : pjlink_inputs_by_name(inputs, wanted->reads_as, NULL);
}

struct pjlink_value pjlink_report_input(const struct pjlink_query *query)
{
    struct pjlink_inputs inputs;
    pjlink_inputs_list(&inputs, query->projector, query->class);
    if (inputs.count == 0)
        return pjlink_value(PJLINK_UNSUPPORTED);
    const struct pjlink_input *input = shown_input(query, &inputs);
    return pjlink_value(input && has_picture(query) ? input->code : PJLINK_NOT_NOW);
}

struct pjlink_value pjlink_report_mute(const struct pjlink_query *query)
{
    if (!has_picture(query))
        return pjlink_value(PJLINK_NOT_NOW);
    bool video = is_switched_on(query, "video_mute");
    bool audio = query->projector->model->audio_mute ? is_switched_on(query, "audio_mute") : video;
    return pjlink_value(video && audio ? "31" : video ? "11" : audio ? "21" : "30");
}

struct pjlink_value pjlink_report_freeze(const struct pjlink_query *query)
{
    if (!has_picture(query))
        return pjlink_value(PJLINK_NOT_NOW);
    return pjlink_value(is_switched_on(query, "freeze") ? "1" : "0");
}

struct pjlink_value pjlink_report_signal(const struct pjlink_query *query)
{
    if (!has_picture(query))
        return pjlink_value(PJLINK_NOT_NOW);
    return pjlink_value(json_is_false(known(query, "signal")) ? "-" : "*");
}

static bool has_sensor_in(const struct pjlink_query *query, const char *state)
{
    const json_t *sensor;
    size_t i;
    json_array_foreach(known(query, "temperatures"), i, sensor) {
        if (text_equal(json_string_value(json_object_get(sensor, "state")), state))
            return true;
    }
    return false;
}

static enum severity severity_of(bool error, bool warning)
{
    return error ? SEVERITY_ERROR : warning ? SEVERITY_WARNING : SEVERITY_NONE;
}

/* Six digits: fan, lamp, temperature, cover, filter, other. */
struct pjlink_value pjlink_report_errors(const struct pjlink_query *query)
{
    const struct state *state = &query->projector->state;
    unsigned faults = state_faults(state);
    const char *filter_status = json_string_value(reading_of(query, "filter_status"));
    bool strange_status = !state->status && state_value(state, state->model->status);

    enum severity lamp = severity_of(faults & FAULT_LAMP, false);
    enum severity temperature =
        severity_of(faults & FAULT_TEMPERATURE,
                    has_sensor_in(query, "warning") || has_sensor_in(query, "error"));
    enum severity filter =
        severity_of(faults & FAULT_FILTER, text_equal(filter_status, "nearly_clogged"));
    enum severity other = severity_of(faults & (FAULT_POWER | FAULT_SHUTTER | FAULT_OTHER) ||
                                          state->presence == PRESENCE_OFFLINE,
                                      strange_status);

    struct pjlink_value value = {""};
    text_append(value.text, sizeof(value.text), "%d%d%d%d%d%d",
                severity_of(faults & FAULT_FAN, false), lamp, temperature,
                severity_of(faults & FAULT_COVER, false), filter, other);
    return value;
}

static int hours_of(const json_t *reading)
{
    json_int_t hours = json_integer_value(reading);
    return hours < 0 ? 0 : hours > HOURS_MAX ? HOURS_MAX : (int)hours;
}

/* "1234 1 987 0": the hours of each lamp, and whether it is lit. 0 hours means not counted. */
struct pjlink_value pjlink_report_lamps(const struct pjlink_query *query)
{
    const json_t *lamps = known(query, "lamps");
    if (!query->projector->model->lamp_hours)
        return pjlink_value(power_is_lit(query->projector->state.power) ? "0 1" : "0 0");
    if (json_array_size(lamps) == 0)
        return pjlink_value(PJLINK_NOT_NOW);
    struct pjlink_value value = {""};
    for (size_t i = 0; i < json_array_size(lamps) && i < LAMPS_MAX; i++) {
        const json_t *lamp = json_array_get(lamps, i);
        text_append(value.text, sizeof(value.text), "%s%d %d", i ? " " : "",
                    hours_of(json_object_get(lamp, "hours")),
                    json_is_true(json_object_get(lamp, "lit")));
    }
    return value;
}

struct pjlink_value pjlink_report_filter(const struct pjlink_query *query)
{
    const json_t *hours = reading_of(query, "filter_hours");
    if (!hours && model_find_control(query->projector->model, "filter_hours", NULL))
        return pjlink_value(PJLINK_NOT_NOW);
    struct pjlink_value value = {""};
    text_append(value.text, sizeof(value.text), "%d", hours_of(hours));
    return value;
}

struct pjlink_value pjlink_report_inputs(const struct pjlink_query *query)
{
    struct pjlink_inputs inputs;
    struct pjlink_value value = {""};
    pjlink_inputs_list(&inputs, query->projector, query->class);
    for (size_t i = 0; i < inputs.count; i++) {
        if (inputs.at[i].offered)
            text_append(value.text, sizeof(value.text), "%s%s", value.text[0] ? " " : "",
                        inputs.at[i].code);
    }
    return value.text[0] ? value : pjlink_value(PJLINK_UNSUPPORTED);
}

struct pjlink_value pjlink_report_input_name(const struct pjlink_query *query)
{
    struct pjlink_inputs inputs;
    pjlink_inputs_list(&inputs, query->projector, query->class);
    const struct pjlink_input *input = pjlink_inputs_by_code(&inputs, query->argument);
    if (!input)
        return pjlink_value(PJLINK_OUT_OF_RANGE);
    const char *label = projector_config_label(query->projector->config, input->choice->name);
    return fit_text(label ? label : input->choice->name, PJLINK_PARAMETER_MAX, false);
}

struct pjlink_value pjlink_report_name(const struct pjlink_query *query)
{
    return fit_text(query->projector->config->name, NAME_BYTES_MAX, false);
}

struct pjlink_value pjlink_report_manufacturer(const struct pjlink_query *query)
{
    return fit_text(query->projector->model->manufacturer, INFORMATION_BYTES_MAX, true);
}

struct pjlink_value pjlink_report_model(const struct pjlink_query *query)
{
    return fit_text(query->projector->model->name, INFORMATION_BYTES_MAX, true);
}

struct pjlink_value pjlink_report_serial_number(const struct pjlink_query *query)
{
    const char *number = json_string_value(reading_of(query, "serial_number"));
    return fit_text(number ? number : "", INFORMATION_BYTES_MAX, true);
}
