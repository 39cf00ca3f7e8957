/* In order: the parser, a query_ function for each query, a set_ function for each write, and
 * the table of commands that ties them together. */
#include "serve/pjlink/commands.h"

#include "base/text.h"
#include "control/state_json.h"
#include "serve/pjlink/inputs.h"

#include <ctype.h>
#include <string.h>

#define PJLINK_OK "OK"
#define PJLINK_UNSUPPORTED "ERR1"
#define PJLINK_OUT_OF_RANGE "ERR2"
#define PJLINK_NOT_NOW "ERR3"
#define PJLINK_FAULT "ERR4"

enum {
    CLASS_MAX = 2,
    NAME_BYTES_MAX = 64,
    INFORMATION_BYTES_MAX = 32,
    LAMPS_MAX = 8,
    HOURS_MAX = 99999,
};

struct pjlink_query {
    const struct projector *projector;
    const json_t *fields; /* the projector's state, as the HTTP API gives it */
    int class;
    const char *argument; /* what follows the ?, which only INNM uses */
};

static bool is_body(const char *text)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]))
        length++;
    return length == PJLINK_BODY_LENGTH && text[length] == ' ';
}

/* A line has an optional digest, "%", the class, the body, a space and the parameter:
 *
 *   5d8409bc1c3fa39749434aa3a5c38682%1POWR 1 */
bool pjlink_request_parse(struct pjlink_request *request, const char *line)
{
    const char *mark = strchr(line, '%');
    if (!mark || mark - line > PJLINK_DIGEST_MAX || !isdigit((unsigned char)mark[1]))
        return false;
    const char *body = mark + 2;
    if (!is_body(body))
        return false;
    const char *parameter = body + PJLINK_BODY_LENGTH + 1;
    if (!parameter[0] || strlen(parameter) > PJLINK_PARAMETER_MAX)
        return false;

    request->class = mark[1] - '0';
    text_copy(request->digest, (size_t)(mark - line) + 1, line);
    text_copy(request->body, sizeof(request->body), body);
    text_to_upper(request->body);
    text_copy(request->parameter, sizeof(request->parameter), parameter);
    return true;
}

static struct pjlink_value pjlink_value(const char *text)
{
    struct pjlink_value value;
    text_copy(value.text, sizeof(value.text), text);
    return value;
}

/* Makes free text fit for a reply. The text is cut to size_max bytes between UTF-8 characters.
 * Invalid bytes become "?", as do all non-ASCII characters if `ascii` is set. "=" becomes "-",
 * because a second = in a reply makes OpenLP raise an exception. */
static struct pjlink_value fit_text(const char *text, size_t size_max, bool ascii)
{
    struct pjlink_value value = {""};
    size_t used = 0;
    for (size_t left = strlen(text), size; left > 0; text += size, left -= size) {
        size = text_character_size(text, left);
        bool replaced = size == 0 || (ascii && size > 1);
        size = size ? size : 1;
        size_t room = replaced ? 1 : size;
        if (used + room > size_max)
            break;
        memcpy(value.text + used, replaced ? "?" : *text == '=' ? "-" : text, room);
        used += room;
    }
    text_sanitize(value.text);
    return value;
}

static const json_t *state_field(const struct pjlink_query *query, const char *name)
{
    return json_object_get(query->fields, name);
}

/* Returns the value that a pending write wants for a control, or NULL. */
static const json_t *pending_value(const struct pjlink_query *query, const char *name)
{
    return json_object_get(state_field(query, "target"), name);
}

/* A pending value counts before the known value, because a client that was told OK expects to
 * read its value back. An unknown value counts as off. */
static bool is_switched_on(const struct pjlink_query *query, const char *name)
{
    return json_is_true(pending_value(query, name) ? pending_value(query, name)
                                                   : state_field(query, name));
}

/* Returns the last reading of a control that the state JSON leaves out, or NULL. */
static const json_t *reading_of(const struct pjlink_query *query, const char *name)
{
    const struct projector *projector = query->projector;
    return state_value(&projector->state, model_find_control(projector->model, name, NULL));
}

/* A pending power-on is reported as warming, and a pending power-off as cooling. On and off are
 * reported only when the projector itself says so. */
static enum power reported_power(const struct pjlink_query *query)
{
    enum power power = query->projector->state.power;
    const char *wanted = json_string_value(pending_value(query, "power"));
    if (power == POWER_OFF && text_equal(wanted, "on"))
        return POWER_WARMING;
    return power == POWER_ON && text_equal(wanted, "off") ? POWER_COOLING : power;
}

/* True if the projector is on, is warming up, or has a power-on pending. */
static bool is_lit_or_starting(const struct pjlink_query *query)
{
    return power_is_lit(query->projector->state.power) || power_is_lit(reported_power(query));
}

/* pypjlink and aiopjlink log in with this query, so its ERR3 for a silent projector fails their
 * login. */
static struct pjlink_value query_power(const struct pjlink_query *query)
{
    static const char *const codes[] = {[POWER_UNKNOWN] = PJLINK_NOT_NOW,
                                        [POWER_OFF] = "0",
                                        [POWER_ON] = "1",
                                        [POWER_COOLING] = "2",
                                        [POWER_WARMING] = "3"};
    return pjlink_value(codes[reported_power(query)]);
}

/* Returns the pending input, or else the current input. NULL if that is unknown or has no code. */
static const struct pjlink_input *reported_input(const struct pjlink_query *query,
                                                 const struct pjlink_inputs *inputs)
{
    const struct choice *wanted =
        type_choice_of(&query->projector->model->input->type, pending_value(query, "input"));
    /* Clients take an error to mean that the projector is off. So the last known input is
     * reported until the input has been read again. */
    if (!wanted)
        return pjlink_inputs_by_name(inputs, json_string_value(query->projector->state.last_input),
                                     json_string_value(state_field(query, "source")));
    const struct pjlink_input *exact = pjlink_inputs_by_name(inputs, wanted->name, NULL);
    return exact ? exact : pjlink_inputs_by_name(inputs, wanted->reads_as, NULL);
}

static struct pjlink_value query_input(const struct pjlink_query *query)
{
    struct pjlink_inputs inputs;
    pjlink_inputs_list(&inputs, query->projector, query->class);
    if (inputs.count == 0)
        return pjlink_value(PJLINK_UNSUPPORTED);
    const struct pjlink_input *input = reported_input(query, &inputs);
    return pjlink_value(input && is_lit_or_starting(query) ? input->code : PJLINK_NOT_NOW);
}

/* 11 means that the picture is muted, 21 the sound, 31 both and 30 neither. */
static struct pjlink_value query_mute(const struct pjlink_query *query)
{
    if (!is_lit_or_starting(query))
        return pjlink_value(PJLINK_NOT_NOW);
    bool video = is_switched_on(query, "video_mute");
    bool audio = query->projector->model->audio_mute ? is_switched_on(query, "audio_mute") : video;
    return pjlink_value(video && audio ? "31" : video ? "11" : audio ? "21" : "30");
}

static struct pjlink_value query_freeze(const struct pjlink_query *query)
{
    if (!is_lit_or_starting(query))
        return pjlink_value(PJLINK_NOT_NOW);
    return pjlink_value(is_switched_on(query, "freeze") ? "1" : "0");
}

/* IRES asks for the resolution, which no model tells. "-" means no signal, and "*" unknown. */
static struct pjlink_value query_signal(const struct pjlink_query *query)
{
    if (!is_lit_or_starting(query))
        return pjlink_value(PJLINK_NOT_NOW);
    return pjlink_value(json_is_false(state_field(query, "signal")) ? "-" : "*");
}

enum severity {
    SEVERITY_NONE,
    SEVERITY_WARNING,
    SEVERITY_ERROR,
};

static bool has_sensor_in(const struct pjlink_query *query, const char *state)
{
    const json_t *sensor;
    size_t i;
    json_array_foreach(state_field(query, "temperatures"), i, sensor) {
        if (text_equal(json_string_value(json_object_get(sensor, "state")), state))
            return true;
    }
    return false;
}

static enum severity severity_of(bool error, bool warning)
{
    return error ? SEVERITY_ERROR : warning ? SEVERITY_WARNING : SEVERITY_NONE;
}

/* ERST has six digits, each an enum severity: fan, lamp, temperature, cover, filter and other. */
static struct pjlink_value query_errors(const struct pjlink_query *query)
{
    const struct state *state = &query->projector->state;
    unsigned faults = state_faults(state);
    const char *filter_status = json_string_value(reading_of(query, "filter_status"));
    const struct reading *status = state_reading(state, state->model->status);
    bool unknown_status = !state->status && (status->value || status->unlisted);

    enum severity lamp = severity_of(faults & FAULT_LAMP, false);
    enum severity temperature =
        severity_of(faults & FAULT_TEMPERATURE,
                    has_sensor_in(query, "warning") || has_sensor_in(query, "error"));
    enum severity filter =
        severity_of(faults & FAULT_FILTER, text_equal(filter_status, "nearly_clogged"));
    enum severity other = severity_of(faults & (FAULT_POWER | FAULT_SHUTTER | FAULT_OTHER) ||
                                          state->presence == PRESENCE_OFFLINE,
                                      unknown_status);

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

/* LAMP gives the hours of each lamp and whether that lamp is lit, as in "1234 1 987 0". A model
 * that does not count hours reports 0 hours. */
static struct pjlink_value query_lamps(const struct pjlink_query *query)
{
    const json_t *lamps = state_field(query, "lamps");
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

static struct pjlink_value query_filter(const struct pjlink_query *query)
{
    const json_t *hours = reading_of(query, "filter_hours");
    if (!hours && model_find_control(query->projector->model, "filter_hours", NULL))
        return pjlink_value(PJLINK_NOT_NOW);
    struct pjlink_value value = {""};
    text_append(value.text, sizeof(value.text), "%d", hours_of(hours));
    return value;
}

static struct pjlink_value query_inputs(const struct pjlink_query *query)
{
    struct pjlink_inputs inputs;
    struct pjlink_value value = {""};
    pjlink_inputs_list(&inputs, query->projector, query->class);
    for (size_t i = 0; i < inputs.count; i++) {
        if (inputs.at[i].listed)
            text_append(value.text, sizeof(value.text), "%s%s", value.text[0] ? " " : "",
                        inputs.at[i].code);
    }
    return value.text[0] ? value : pjlink_value(PJLINK_UNSUPPORTED);
}

static struct pjlink_value query_input_name(const struct pjlink_query *query)
{
    struct pjlink_inputs inputs;
    pjlink_inputs_list(&inputs, query->projector, query->class);
    const struct pjlink_input *input = pjlink_inputs_by_code(&inputs, query->argument);
    if (!input)
        return pjlink_value(PJLINK_OUT_OF_RANGE);
    const char *label = projector_label(query->projector, input->choice->name);
    return fit_text(label ? label : input->choice->name, PJLINK_PARAMETER_MAX, false);
}

static struct pjlink_value query_name(const struct pjlink_query *query)
{
    return fit_text(query->projector->config->name, NAME_BYTES_MAX, false);
}

static struct pjlink_value query_manufacturer(const struct pjlink_query *query)
{
    return fit_text(query->projector->model->manufacturer, INFORMATION_BYTES_MAX, true);
}

static struct pjlink_value query_model(const struct pjlink_query *query)
{
    return fit_text(query->projector->model->name, INFORMATION_BYTES_MAX, true);
}

static struct pjlink_value query_serial_number(const struct pjlink_query *query)
{
    const char *number = json_string_value(reading_of(query, "serial_number"));
    return fit_text(number ? number : "", INFORMATION_BYTES_MAX, true);
}

struct pjlink_status pjlink_status_of(const struct projector *projector)
{
    json_t *fields = state_json_build(projector);
    const struct pjlink_query query = {projector, fields, .class = 2};
    struct pjlink_status status = {query_errors(&query), query_input(&query),
                                   .input_pending = pending_value(&query, "input") != NULL};
    json_decref(fields);
    return status;
}

static bool parse_switch(const char *text, bool *on)
{
    *on = strcmp(text, "1") == 0;
    return *on || strcmp(text, "0") == 0;
}

static json_t *set_power(const struct pjlink_request *request, const struct projector *projector)
{
    bool on;
    return parse_switch(request->parameter, &on) ? json_pack("{ss}", "power", on ? "on" : "off")
                                                 : NULL;
}

static json_t *set_input(const struct pjlink_request *request, const struct projector *projector)
{
    struct pjlink_inputs inputs;
    pjlink_inputs_list(&inputs, projector, request->class);
    const struct pjlink_input *input = pjlink_inputs_by_code(&inputs, request->parameter);
    return input ? json_pack("{ss}", "input", input->choice->name) : NULL;
}

/* The first digit selects the picture (1), the sound (2), or whichever of the two the model can
 * mute (3). The second digit is 1 to mute and 0 to unmute. */
static json_t *set_mute(const struct pjlink_request *request, const struct projector *projector)
{
    char which = request->parameter[0];
    bool video = (which == '1' || which == '3') && projector->model->video_mute;
    bool audio = (which == '2' || which == '3') && projector->model->audio_mute;
    bool on;
    if (!(video || audio) || !parse_switch(request->parameter + 1, &on))
        return NULL;
    return json_pack("{so* so*}", "video_mute", video ? json_boolean(on) : NULL, "audio_mute",
                     audio ? json_boolean(on) : NULL);
}

static json_t *set_freeze(const struct pjlink_request *request, const struct projector *projector)
{
    bool on;
    return parse_switch(request->parameter, &on) ? json_pack("{sb}", "freeze", on) : NULL;
}

static json_t *set_volume(const struct pjlink_request *request, const struct projector *projector)
{
    bool up;
    return parse_switch(request->parameter, &up)
               ? json_pack("{s{si}}", "volume", "step", up ? 1 : -1)
               : NULL;
}

struct pjlink_command {
    const char *body;
    int class; /* the lowest class that has the command */
    struct pjlink_value (*get)(const struct pjlink_query *query);
    const char *reading;  /* the control that `get` needs, or NULL */
    const char *constant; /* a fixed answer, in place of `get` */
    /* Returns the settings to write, or NULL if the parameter is out of range. */
    json_t *(*set)(const struct pjlink_request *request, const struct projector *projector);
};

/* Bitfocus Companion falls back to class 1 on any ERR1, so a query that no model can answer gets
 * an empty or zero answer instead. MVOL is left out on purpose: its ERR1 means "no microphone". */
static const struct pjlink_command commands[] = {
    {"POWR", 1, query_power, "status", .set = set_power},
    {"INPT", 1, query_input, "input", .set = set_input},
    {"AVMT", 1, query_mute, "video_mute", .set = set_mute},
    {"ERST", 1, query_errors, "status"},
    {"LAMP", 1, query_lamps, "lamp_hours"},
    {"INST", 1, query_inputs},
    {"NAME", 1, query_name},
    {"INF1", 1, query_manufacturer},
    {"INF2", 1, query_model},
    {"INFO", 1, .constant = "projectord " VERSION},
    {"CLSS", 1, .constant = "2"},
    {"SNUM", 2, query_serial_number, "serial_number"},
    {"SVER", 2, .constant = ""},
    {"INNM", 2, query_input_name},
    {"IRES", 2, query_signal, "signal"},
    {"RRES", 2, .constant = "0x0"},
    {"FILT", 2, query_filter, "filter_hours"},
    {"RLMP", 2, .constant = ""},
    {"RFIL", 2, .constant = ""},
    {"SVOL", 2, .set = set_volume},
    {"FREZ", 2, query_freeze, "freeze", .set = set_freeze},
};

static const struct pjlink_command *find_command(const struct pjlink_request *request)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(commands[i].body, request->body) == 0 && request->class >= commands[i].class &&
            request->class <= CLASS_MAX)
            return &commands[i];
    }
    return NULL;
}

static bool is_query(const struct pjlink_command *command, const struct pjlink_request *request)
{
    bool takes_argument = command->get == query_input_name;
    return (command->get || command->constant) && request->parameter[0] == '?' &&
           (takes_argument || !request->parameter[1]);
}

const struct control *pjlink_command_missing_reading(const struct pjlink_request *request,
                                                     const struct projector *projector)
{
    const struct pjlink_command *command = find_command(request);
    const struct state *state = &projector->state;
    if (!command || !command->reading || !is_query(command, request) ||
        state->presence == PRESENCE_OFFLINE || projector_now(projector) < state->windows.deaf_until)
        return NULL;
    const struct control *control = model_find_control(projector->model, command->reading, NULL);
    if (!control || !control->get || state_value(state, control))
        return NULL;
    /* Some controls can be read only while the projector is on. The input is also tried during
     * warm-up, if no earlier input is known that could be reported instead. */
    bool needs_power_on = control->poll == POLL_INPUT || control->read_only_while_on;
    bool readable = state->power == POWER_ON ||
                    (state->power == POWER_WARMING && control == projector->model->input &&
                     !state->last_input && !control->read_only_while_on);
    return needs_power_on && !readable ? NULL : control;
}

static struct pjlink_value answer_query(const struct pjlink_command *command,
                                        const struct pjlink_request *request,
                                        const struct projector *projector)
{
    if (command->constant)
        return pjlink_value(command->constant);
    json_t *fields = state_json_build(projector);
    struct pjlink_value answer = command->get(
        &(struct pjlink_query){projector, fields, request->class, request->parameter + 1});
    json_decref(fields);
    return answer;
}

json_t *pjlink_command_interpret(const struct pjlink_request *request,
                                 const struct projector *projector, struct pjlink_value *answer)
{
    const struct pjlink_command *command = find_command(request);
    if (command && is_query(command, request)) {
        *answer = answer_query(command, request, projector);
        return NULL;
    }
    *answer = pjlink_value(command ? PJLINK_OUT_OF_RANGE : PJLINK_UNSUPPORTED);
    return command && command->set ? command->set(request, projector) : NULL;
}

struct pjlink_value pjlink_command_outcome(const struct error *error,
                                           const struct projector *projector)
{
    const struct status *status = projector->state.status;
    switch (error->code) {
    case ERROR_NONE:
    case ERROR_SUPERSEDED: /* In PJLink the latest command wins. */
        return pjlink_value(PJLINK_OK);
    case ERROR_UNSUPPORTED:
    case ERROR_FORBIDDEN:
        return pjlink_value(PJLINK_UNSUPPORTED);
    case ERROR_INVALID_VALUE:
        return pjlink_value(PJLINK_OUT_OF_RANGE);
    default:
        return pjlink_value(status && status->fault ? PJLINK_FAULT : PJLINK_NOT_NOW);
    }
}
