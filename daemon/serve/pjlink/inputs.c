#include "serve/pjlink/inputs.h"

#include "base/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char numbers[] = "123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";
_Static_assert(PJLINK_INPUTS_MAX < sizeof(numbers), "every input may be of the same kind");

static const char kinds[] = {[SIGNAL_RGB] = '1',
                             [SIGNAL_VIDEO] = '2',
                             [SIGNAL_DIGITAL] = '3',
                             [SIGNAL_STORAGE] = '4',
                             [SIGNAL_NETWORK] = '5'};

#define KIND_INTERNAL '6' /* only in class 2, and only among a PJLink projector's own codes */

static struct pjlink_input *find_input(struct pjlink_inputs *inputs, const struct choice *choice)
{
    for (size_t i = 0; i < inputs->count; i++) {
        if (inputs->at[i].choice == choice)
            return &inputs->at[i];
    }
    return NULL;
}

/* Gives an input the next free code of its kind, unless the input has a code already, cannot be
 * selected, or does not fit. */
static void add_input(struct pjlink_inputs *inputs, const struct choice *choice, bool reportable)
{
    size_t same_kind = 0;
    if (!choice_is_writable(choice) || inputs->count == PJLINK_INPUTS_MAX ||
        find_input(inputs, choice))
        return;
    for (size_t i = 0; i < inputs->count; i++)
        same_kind += inputs->at[i].choice->signal == choice->signal;
    inputs->at[inputs->count++] = (struct pjlink_input){
        {kinds[choice->signal], numbers[same_kind]}, choice, .reportable = reportable};
}

/* True for a pair of a slot and a source, such as input2_hdmi, on a model whose slots take any
 * source. There are more such pairs than PJLink can list, and a real projector has few of them,
 * so a pair gets a code only if it is labelled or is in the projector's list of inputs. */
static bool is_combination(const struct type *type, const struct choice *choice)
{
    return choice->source && choice->reads_as &&
           type_find_choice(type, choice->reads_as)->with_source;
}

/* Marks the inputs that INST lists, and adds those that have no code yet. A program that selects
 * a slot expects to read that slot back, whatever its source. So a pair that is added here is
 * reportable only if the configuration lists the inputs, or the pair itself was selected last. */
static void add_listed(struct pjlink_inputs *inputs, const struct projector *projector)
{
    json_t *names = projector_inputs(projector), *name;
    size_t i;
    json_array_foreach(names, i, name) {
        const struct choice *choice = type_choice_of(&projector->model->input->type, name);
        add_input(inputs, choice,
                  projector->config->inputs.count > 0 ||
                      choice == projector->state.input_switch.choice);
        struct pjlink_input *input = find_input(inputs, choice);
        if (input)
            input->listed = true;
    }
    json_decref(names);
}

/* The order decides the codes: first the model's inputs, then labelled pairs in the order of
 * their labels, then the inputs that a released model has gained, and last the other listed pairs.
 */
static void add_all(struct pjlink_inputs *inputs, const struct projector *projector)
{
    const struct type *type = &projector->model->input->type;
    const struct projector_config *config = projector->config;
    for (size_t i = 0; i < type->choice_count; i++) {
        if (!is_combination(type, &type->choices[i]) && !type->choices[i].yields)
            add_input(inputs, &type->choices[i], true);
    }
    for (size_t i = 0; i < config->label_count; i++) {
        const struct choice *choice = type_find_choice(type, config->labels[i].input);
        if (is_combination(type, choice))
            add_input(inputs, choice, true);
    }
    for (size_t i = 0; i < type->choice_count; i++) {
        if (type->choices[i].yields)
            add_input(inputs, &type->choices[i], true);
    }
    add_listed(inputs, projector);
}

/* A projector that itself speaks PJLink keeps its own codes. Its model has more inputs than fit,
 * so only the listed inputs and the present one are taken. */
static void add_with_own_codes(struct pjlink_inputs *inputs, const struct projector *projector)
{
    const struct control *control = projector->model->input;
    const struct choice *present =
        type_choice_of(&control->type, state_value(&projector->state, control));
    add_listed(inputs, projector);
    if (present)
        add_input(inputs, present, true);
    for (struct pjlink_input *input = inputs->at; input < inputs->at + inputs->count; input++) {
        if (input->choice->code)
            text_copy(input->code, sizeof(input->code), input->choice->code);
    }
}

static int compare_codes(const void *a, const void *b)
{
    return strcmp(((const struct pjlink_input *)a)->code, ((const struct pjlink_input *)b)->code);
}

void pjlink_inputs_list(struct pjlink_inputs *inputs, const struct projector *projector, int class)
{
    struct pjlink_inputs all = {0};
    if (projector->model->input)
        (model_speaks_pjlink(projector->model) ? add_with_own_codes : add_all)(&all, projector);
    qsort(all.at, all.count, sizeof(*all.at), compare_codes);
    inputs->count = 0;
    for (size_t i = 0; i < all.count; i++) {
        if (class > 1 ||
            (isdigit((unsigned char)all.at[i].code[1]) && all.at[i].code[0] != KIND_INTERNAL))
            inputs->at[inputs->count++] = all.at[i];
    }
}

const struct pjlink_input *pjlink_inputs_by_code(const struct pjlink_inputs *inputs,
                                                 const char *code)
{
    for (size_t i = 0; i < inputs->count; i++) {
        if (strcasecmp(inputs->at[i].code, code) == 0)
            return &inputs->at[i];
    }
    return NULL;
}

const struct pjlink_input *pjlink_inputs_by_name(const struct pjlink_inputs *inputs,
                                                 const char *input, const char *source)
{
    const struct pjlink_input *slot = NULL;
    for (size_t i = 0; input && i < inputs->count; i++) {
        const struct choice *choice = inputs->at[i].choice;
        if (source && inputs->at[i].reportable && text_equal(choice->source, source) &&
            text_equal(choice->reads_as, input))
            return &inputs->at[i];
        if (text_equal(choice->name, input))
            slot = &inputs->at[i];
    }
    return slot;
}
