#include "protocol/command.h"

#include <ctype.h>
#include <string.h>

static bool is(const char *known, const char *text)
{
    return known && known[0] == text[0] && strcmp(known, text) == 0;
}

static json_t *match_set(const struct model *model, const struct control *control, const char *text)
{
    const struct type *type = &control->type;
    for (size_t i = 0; i < type->choice_count; i++) {
        const struct choice *choice = &type->choices[i];
        bool found = is(choice->set, text);
        for (size_t j = 1; choice->set && j < choice->variant_count; j++)
            found |= is(choice->variants[j], text);
        if (found)
            return choice_to_json(type, choice);
    }
    if (!control->set || strncmp(control->set, text, strcspn(control->set, "{")) != 0)
        return NULL;
    return wire_parse(model, type, control->set, text, WIRE_COMMAND);
}

/* Whole commands come first: "SS" reads one control, and is no way to set "S". A step comes before
 * the action with the same command, because it also says which value changed. */
static bool recognize(struct command *command, const struct model *model, const char *text)
{
    const struct control *control = command->control = index_get(&model->by_command, text);
    if (control) {
        command->kind = is(control->get, text) ? COMMAND_READ : COMMAND_STEP;
        if (command->kind == COMMAND_STEP)
            command->value = json_integer(is(control->up, text) ? 1 : -1);
        return true;
    }
    for (size_t i = 0; i < model->control_count; i++) {
        command->control = &model->controls[i];
        command->value = match_set(model, command->control, text);
        if (command->value) {
            command->kind = COMMAND_SET;
            return true;
        }
    }
    command->control = NULL;
    return false;
}

struct wire_text command_spell_as_model(const struct model *model, const char *text)
{
    struct wire_text spelled;
    text_copy(spelled.text, sizeof(spelled.text), text);
    if (protocol_of(model)->spell_as_model)
        protocol_of(model)->spell_as_model(spelled.text);
    return spelled;
}

void command_init(struct command *command, const struct model *model, const char *text)
{
    const struct wire_text spelled = command_spell_as_model(model, text);
    text_copy(command->text, sizeof(command->text), text);
    command->value = NULL;
    text = spelled.text;
    for (size_t i = 0; i < model->alias_count; i++) {
        if (is(model->aliases[i].spelling, spelled.text))
            text = model->aliases[i].command;
    }
    if (!recognize(command, model, text))
        command->kind = protocol_of(model)->is_read(text) ? COMMAND_READ : COMMAND_UNKNOWN;
}

void command_finish(struct command *command)
{
    json_decref(command->value);
    command->value = NULL;
}

struct wire_text command_text_to_set(const struct control *control, const json_t *value)
{
    const struct choice *choice = type_choice_of(&control->type, value);
    if (!choice || !choice->set)
        return wire_format(NULL, &control->type, control->set, value, WIRE_COMMAND);
    struct wire_text command;
    text_copy(command.text, sizeof(command.text), choice->set);
    return command;
}

size_t command_count_variants(const struct control *control, const json_t *value)
{
    const struct choice *choice = type_choice_of(&control->type, value);
    return choice && choice->variant_count > 1 ? choice->variant_count : 1;
}

struct wire_text command_text_of_variant(const struct control *control, const json_t *value,
                                         size_t variant)
{
    variant %= command_count_variants(control, value);
    if (variant == 0)
        return command_text_to_set(control, value);
    const struct choice *choice = type_choice_of(&control->type, value);
    const char *pattern = choice->set ? "{}" : control->set, *place = strstr(pattern, "{}");
    struct wire_text command = {""};
    text_append(command.text, sizeof(command.text), "%.*s%s%s", (int)(place - pattern), pattern,
                choice->variants[variant], place + 2);
    return command;
}

size_t command_variant(const struct command *command)
{
    for (size_t i = 1; i < command_count_variants(command->control, command->value); i++) {
        if (is(command_text_of_variant(command->control, command->value, i).text, command->text))
            return i;
    }
    return 0;
}

/* On a chain a prompt spelling is better: a dead unit then holds the line only for chain_timeout.
 */
const char *command_text_to_read(const struct model *model, const struct control *control,
                                 int address)
{
    const struct protocol *protocol = protocol_of(model);
    for (size_t i = 0; address != ADDRESS_NONE && protocol->is_prompt && i < model->alias_count;
         i++) {
        const struct alias *alias = &model->aliases[i];
        if (is(alias->command, control->get) && protocol->is_prompt(alias->spelling))
            return alias->spelling;
    }
    return control->get;
}

bool command_is_prompt(const struct model *model, const struct command *command)
{
    return protocol_of(model)->is_prompt && protocol_of(model)->is_prompt(command->text);
}

bool command_is_always_answered(const struct model *model, const struct command *command)
{
    return !protocol_of(model)->always_answers || protocol_of(model)->always_answers(command);
}

bool command_is_power(const struct command *command, bool on)
{
    return command->kind == COMMAND_SET && command->control->type.kind == TYPE_POWER &&
           text_equal(json_string_value(command->value), on ? "on" : "off");
}

void mask_digits(char *text)
{
    for (; *text; text++) {
        if (isdigit((unsigned char)*text))
            *text = '*';
    }
}

bool command_mask(const struct model *model, char *text)
{
    for (const struct control *const *each = model->secret; *each; each++) {
        const struct control *control = *each;
        char name[WIRE_TEXT_MAX + 1];
        text_copy(name, strcspn(control->set, "{") + 1, control->set);
        char *found = strcasestr(text, text_trim(name));
        if (found) {
            mask_digits(found);
            return true;
        }
    }
    return false;
}
