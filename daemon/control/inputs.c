#include "control/inputs.h"

#include "base/text.h"
#include "control/projector.h"
#include "protocol/reply.h"

#include <string.h>

/* A projector may not tell its labels in standby. */
#define LABEL_RETRY_PAUSE SECONDS(30)

/* ---- The list ---- */

static const struct control *list_control(const struct model *model)
{
    return model->input ? index_get(&model->by_name, "input_list") : NULL;
}

/* Whether the input's code is a word of the projector's own list. */
static bool is_in_own_list(const struct inputs *inputs, const struct choice *choice)
{
    for (const char *word = json_string_value(inputs->codes); choice->code && word && *word;) {
        size_t length = strcspn(word, " ,");
        if (length == strlen(choice->code) && strncasecmp(word, choice->code, length) == 0)
            return true;
        word += length + strspn(word + length, " ,");
    }
    return false;
}

/* The sources that the board in this slot takes, or NULL if the board is not known. */
static const char **sources_of(const json_t *boards, const struct model *model, const char *name)
{
    const struct control *slot = model_find_control(model, name, NULL);
    const struct choice *board =
        slot ? type_choice_of(&slot->type, json_object_get(boards, name)) : NULL;
    return board ? board->sources : NULL;
}

/* Whether the projector can have this input. While a slot's board is unknown, the slot is listed
 * without its sources. */
static bool can_exist(const json_t *boards, const struct model *model, const struct choice *choice)
{
    const struct choice *plain =
        choice->reads_as ? type_find_choice(&model->input->type, choice->reads_as) : choice;
    if (!plain->slot)
        return true;
    const char **sources = sources_of(boards, model, plain->slot);
    if (!choice->source)
        return !sources || sources[0];
    return sources && text_find(sources, choice->source) >= 0;
}

json_t *projector_inputs(const struct projector *projector)
{
    const struct model *model = projector->model;
    const struct inputs *inputs = &projector->inputs;
    json_t *names = string_list_to_json(projector->config->inputs);
    if (projector->config->inputs.count > 0 || !model->input)
        return names;
    bool has_own_list = list_control(model);
    for (size_t i = 0; i < model->input->type.choice_count; i++) {
        const struct choice *choice = &model->input->type.choices[i];
        bool exists = has_own_list ? is_in_own_list(inputs, choice)
                                   : can_exist(inputs->boards, model, choice);
        if (choice_is_writable(choice) &&
            (exists || projector_config_label(projector->config, choice->name)))
            json_array_append_new(names, json_string(choice->name));
    }
    return names;
}

/* ---- Labels ---- */

const char *projector_label(const struct projector *projector, const char *input)
{
    const char *label = projector_config_label(projector->config, input);
    return label ? label : json_string_value(json_object_get(projector->inputs.own_labels, input));
}

json_t *projector_labels_to_json(const struct projector *projector)
{
    json_t *labels = projector_config_labels_to_json(projector->config);
    json_object_update_missing(labels, projector->inputs.own_labels);
    return labels;
}

const char *projector_labelled_input(const struct projector *projector, const char *label)
{
    const char *found = projector_config_labelled_input(projector->config, label), *input;
    json_t *own;
    if (found)
        return found;
    json_object_foreach(projector->inputs.own_labels, input, own) {
        if (strcasecmp(json_string_value(own), label) != 0 ||
            projector_config_label(projector->config, input))
            continue;
        if (found || type_find_choice(&projector->model->input->type, label))
            return NULL;
        found = input;
    }
    return found;
}

/* A model with "input_list" names every input that any projector could have, so the error lists
 * this projector's instead. */
static void list_own_inputs(const struct projector *projector, const char *typed,
                            struct error *error)
{
    char list[240] = "";
    json_t *names = projector_inputs(projector), *name;
    size_t i;
    json_array_foreach(names, i, name) {
        const char *input = json_string_value(name), *label = projector_label(projector, input);
        text_append(list, sizeof(list), "%s%s", i == 0 ? "; it has " : ", ", input);
        if (label)
            text_append(list, sizeof(list), " (%s)", label);
    }
    json_decref(names);
    error_set(error, ERROR_INVALID_VALUE, "no single input has the name or label \"%s\"%s", typed,
              projector->inputs.codes ? list
                                      : "; the projector has not told its own labels, so give the "
                                        "input's name or a label from \"input_labels\"");
}

void projector_explain_unknown_input(const struct projector *projector, const char *typed,
                                     struct error *error)
{
    const struct model *model = projector->model;
    if (typed && list_control(model) && !type_find_choice(&model->input->type, typed))
        list_own_inputs(projector, typed, error);
    projector_config_suggest_label(projector->config, typed, error);
}

static void store_label(struct projector *projector, const char *input, char *label)
{
    struct inputs *inputs = &projector->inputs;
    text_sanitize(label);
    label = text_trim(label);
    if (!label[0] ||
        text_equal(label, json_string_value(json_object_get(inputs->own_labels, input))))
        return;
    inputs->own_labels = inputs->own_labels ? inputs->own_labels : json_object();
    json_object_set_new(inputs->own_labels, input, json_string(label));
    inputs->has_new_label = true;
}

/* Posts one event for all the labels that were read in a row. */
static void announce_labels(struct projector *projector)
{
    if (projector->inputs.has_new_label)
        events_post_input_list(projector->events, projector);
    projector->inputs.has_new_label = false;
}

/* A read that draws silence is not repeated, since each try would hold the line for a timeout. */
static void on_label_read(void *data, const struct exchange *exchange)
{
    struct projector *projector = data;
    struct inputs *inputs = &projector->inputs;
    enum reply_kind kind =
        exchange->outcome == OUTCOME_REPLY ? exchange->reply.kind : REPLY_GARBAGE;
    bool ask_again = kind == REPLY_LATER || kind == REPLY_DECLINED ||
                     (kind == REPLY_REFUSED && exchange->reply.error == ERROR_WRONG_STATE) ||
                     (kind == REPLY_DATA && exchange->suspect);
    inputs->queued = NULL;
    timer_set_after(&inputs->timer, ask_again ? LABEL_RETRY_PAUSE : 0);
    if (ask_again) {
        announce_labels(projector);
        return;
    }
    const struct choice *choice = &projector->model->input->type.choices[inputs->next_label++];
    if (kind == REPLY_DATA) {
        struct wire_text label = reply_data(&exchange->reply, exchange->text);
        store_label(projector, choice->name, label.text);
    }
}

static void read_next_label(void *data)
{
    struct projector *projector = data;
    struct inputs *inputs = &projector->inputs;
    const struct control *input = projector->model->input;
    while (inputs->next_label < input->type.choice_count &&
           !is_in_own_list(inputs, &input->type.choices[inputs->next_label]))
        inputs->next_label++;
    if (inputs->next_label >= input->type.choice_count || !line_is_open(projector->port->line) ||
        projector->state.presence != PRESENCE_ONLINE) {
        announce_labels(projector);
        return;
    }
    const char *placeholder = strstr(input->get_label, "{}");
    struct wire_text command = {""};
    text_append(command.text, sizeof(command.text), "%.*s%s%s",
                (int)(placeholder - input->get_label), input->get_label,
                input->type.choices[inputs->next_label].code, placeholder + 2);
    inputs->queued = projector_submit(projector, (struct request){.text = command.text,
                                                                  .sender = "poll",
                                                                  .priority = PRIORITY_POLL,
                                                                  .urgent_at = NEVER,
                                                                  .done = on_label_read,
                                                                  .data = projector});
}

/* ---- Learning from the state ---- */

static bool update_boards(struct inputs *inputs, const struct state *state)
{
    const struct model *model = state->model;
    bool changed = false;
    for (size_t i = 0; model->input && i < model->input->type.choice_count; i++) {
        const char *name = model->input->type.choices[i].slot;
        json_t *board = name ? state_value(state, model_find_control(model, name, NULL)) : NULL;
        if (!board || json_equal(board, json_object_get(inputs->boards, name)))
            continue;
        inputs->boards = inputs->boards ? inputs->boards : json_object();
        json_object_set(inputs->boards, name, board);
        changed = true;
    }
    return changed;
}

static bool update_own_list(struct projector *projector)
{
    struct inputs *inputs = &projector->inputs;
    json_t *codes = state_value(&projector->state, list_control(projector->model));
    bool is_new = codes && !json_equal(codes, inputs->codes);
    bool is_read_anew = codes && !inputs->list_is_current;
    inputs->list_is_current = codes;
    if (is_new) {
        json_decref(inputs->codes);
        inputs->codes = json_incref(codes);
        json_object_clear(inputs->own_labels);
    }
    if ((is_new || is_read_anew) && projector->model->input->get_label) {
        line_cancel(projector->port->line, inputs->queued);
        inputs->queued = NULL;
        inputs->next_label = 0;
        timer_set_after(&inputs->timer, 0);
    }
    return is_new;
}

void inputs_update(struct projector *projector)
{
    bool has_new_board = update_boards(&projector->inputs, &projector->state);
    if (update_own_list(projector) || has_new_board)
        events_post_input_list(projector->events, projector);
}

void inputs_init(struct projector *projector)
{
    timer_init(&projector->inputs.timer, projector->port->clock, read_next_label, projector);
}

void inputs_finish(struct projector *projector)
{
    struct inputs *inputs = &projector->inputs;
    line_cancel(projector->port->line, inputs->queued);
    timer_finish(&inputs->timer);
    json_decref(inputs->boards);
    json_decref(inputs->codes);
    json_decref(inputs->own_labels);
}
