#include "control/inputs.h"

#include "base/text.h"
#include "config/config.h"

void input_boards_finish(struct input_boards *boards)
{
    json_decref(boards->by_slot);
}

bool input_boards_update(struct input_boards *boards, const struct state *state)
{
    const struct model *model = state->model;
    bool changed = false;
    for (size_t i = 0; model->input && i < model->input->type.choice_count; i++) {
        const char *name = model->input->type.choices[i].slot;
        json_t *board = name ? state_value(state, model_find_control(model, name, NULL)) : NULL;
        if (!board || json_equal(board, json_object_get(boards->by_slot, name)))
            continue;
        boards->by_slot = boards->by_slot ? boards->by_slot : json_object();
        json_object_set(boards->by_slot, name, board);
        changed = true;
    }
    return changed;
}

/* The sources that the board in this slot takes, or NULL if the board is not known. */
static const char **sources_of(const struct input_boards *boards, const struct model *model,
                               const char *name)
{
    const struct control *slot = model_find_control(model, name, NULL);
    const struct choice *board =
        slot ? type_choice_of(&slot->type, json_object_get(boards->by_slot, name)) : NULL;
    return board ? board->sources : NULL;
}

/* Whether the projector can have this input. While a slot's board is unknown, the slot is listed
 * without its sources. */
static bool can_exist(const struct input_boards *boards, const struct model *model,
                      const struct choice *choice)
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

json_t *inputs_list(const struct input_boards *boards, const struct model *model,
                    const struct projector_config *config)
{
    json_t *names = string_list_to_json(config->inputs);
    if (config->inputs.count > 0 || !model->input)
        return names;
    for (size_t i = 0; i < model->input->type.choice_count; i++) {
        const struct choice *choice = &model->input->type.choices[i];
        if (choice_is_writable(choice) &&
            (projector_config_label(config, choice->name) || can_exist(boards, model, choice)))
            json_array_append_new(names, json_string(choice->name));
    }
    return names;
}
