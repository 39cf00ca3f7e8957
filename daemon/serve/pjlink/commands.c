#include "serve/pjlink/commands.h"

#include "base/text.h"
#include "control/state_json.h"
#include "serve/pjlink/inputs.h"

#include <string.h>

enum {
    CLASS_MAX = 2
};

/* Returns the settings to write, or NULL if the parameter is out of range. */
typedef json_t *translate(const struct pjlink_request *request, const struct projector *projector);

struct pjlink_command {
    const char *body;
    int class; /* the first that has it */
    pjlink_report *report;
    const char *reading;  /* the control that the report rests on, or NULL */
    const char *constant; /* the answer, where there is no report */
    translate *set;
};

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

/* The first digit is 1 for the picture, 2 for the sound and 3 for as much as the model can mute. */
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

/* Companion falls back to class 1 on any ERR1, so what no model can tell has an empty or a zero
 * answer. MVOL is left out, which makes it ERR1: "no microphone". */
static const struct pjlink_command commands[] = {
    {"POWR", 1, pjlink_report_power, "status", .set = set_power},
    {"INPT", 1, pjlink_report_input, "input", .set = set_input},
    {"AVMT", 1, pjlink_report_mute, "video_mute", .set = set_mute},
    {"ERST", 1, pjlink_report_errors, "status"},
    {"LAMP", 1, pjlink_report_lamps, "lamp_hours"},
    {"INST", 1, pjlink_report_inputs},
    {"NAME", 1, pjlink_report_name},
    {"INF1", 1, pjlink_report_manufacturer},
    {"INF2", 1, pjlink_report_model},
    {"INFO", 1, .constant = "projectord " VERSION},
    {"CLSS", 1, .constant = "2"},
    {"SNUM", 2, pjlink_report_serial_number, "serial_number"},
    {"SVER", 2, .constant = ""},
    {"INNM", 2, pjlink_report_input_name},
    {"IRES", 2, pjlink_report_signal, "signal"},
    {"RRES", 2, .constant = "0x0"},
    {"FILT", 2, pjlink_report_filter, "filter_hours"},
    {"RLMP", 2, .constant = ""},
    {"RFIL", 2, .constant = ""},
    {"SVOL", 2, .set = set_volume},
    {"FREZ", 2, pjlink_report_freeze, "freeze", .set = set_freeze},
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
    bool takes_argument = command->report == pjlink_report_input_name;
    return (command->report || command->constant) && request->parameter[0] == '?' &&
           (takes_argument || !request->parameter[1]);
}

const struct control *pjlink_command_lacks(const struct pjlink_request *request,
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
    bool needs_picture = control->poll == POLL_INPUT || control->read_only_while_on;
    bool can_tell = state->power == POWER_ON ||
                    (state->power == POWER_WARMING && control == projector->model->input &&
                     !state->last_input && !control->read_only_while_on);
    return needs_picture && !can_tell ? NULL : control;
}

static struct pjlink_value answer_query(const struct pjlink_command *command,
                                        const struct pjlink_request *request,
                                        const struct projector *projector)
{
    if (command->constant)
        return pjlink_value(command->constant);
    json_t *view = state_json_build(projector);
    struct pjlink_value answer = command->report(
        &(struct pjlink_query){projector, view, request->class, request->parameter + 1});
    json_decref(view);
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
    case ERROR_SUPERSEDED: /* PJLink's own rule is that the latest command wins */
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
