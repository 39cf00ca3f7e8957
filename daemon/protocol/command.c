#include "protocol/command.h"

#include <ctype.h>
#include <string.h>

static bool command_equal(const char *known, const char *text)
{
    return known && known[0] == text[0] && strcmp(known, text) == 0;
}

/* If the text is a write to this control, returns the value written, which the caller owns.
 * Otherwise returns NULL. */
static json_t *match_set(const struct model *model, const struct control *control, const char *text)
{
    const struct type *type = &control->type;
    for (size_t i = 0; i < type->choice_count; i++) {
        const struct choice *choice = &type->choices[i];
        bool found = command_equal(choice->set, text);
        for (size_t j = 1; choice->set && j < choice->variant_count; j++)
            found |= command_equal(choice->variants[j], text);
        if (found)
            return choice_to_json(type, choice);
    }
    if (!control->set || strncmp(control->set, text, strcspn(control->set, "{")) != 0)
        return NULL;
    return codec_parse(model, type, control->set, text, WIRE_COMMAND);
}

/* Finds the control that a command belongs to, and fills in the kind and value. Exact get, up and
 * down commands are tried before "set" patterns, so that a read "SS" is not taken for the pattern
 * "S{}" with the value "S". That order also prefers a step to an action with the same command,
 * which is better because a step says which value has changed. */
static bool find_control(struct command *command, const struct model *model, const char *text)
{
    const struct control *control = command->control = index_get(&model->by_command, text);
    if (control) {
        command->kind = command_equal(control->get, text) ? COMMAND_READ : COMMAND_STEP;
        if (command->kind == COMMAND_STEP)
            command->value = json_integer(command_equal(control->up, text) ? 1 : -1);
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

static const char *resolve_alias(const struct model *model, const char *spelling)
{
    const char *text = spelling;
    for (size_t i = 0; i < model->alias_count; i++) {
        if (command_equal(model->aliases[i].spelling, spelling))
            text = model->aliases[i].command;
    }
    return text;
}

void command_init(struct command *command, const struct model *model, const char *text)
{
    const struct protocol *protocol = model->protocol;
    struct wire_text canonical = protocol_respell(protocol, text);
    text_copy(command->text, sizeof(command->text), text);
    command->value = NULL;
    text = resolve_alias(model, canonical.text);
    if (find_control(command, model, text))
        return;
    bool is_read = protocol_is_read(protocol, text);
    /* Where letter case does not matter, a raw client may use the other case than the model. */
    if (protocol->pattern_flags & PATTERN_IGNORE_CASE &&
        (find_control(command, model, text_to_lower(canonical.text)) ||
         find_control(command, model, text_to_upper(canonical.text))))
        return;
    command->kind = is_read ? COMMAND_READ : COMMAND_UNKNOWN;
}

void command_finish(struct command *command)
{
    json_decref(command->value);
    command->value = NULL;
}

bool command_is_listed(const struct model *model, const char *text)
{
    struct command command;
    command_init(&command, model, text);
    command_finish(&command);
    return command.control;
}

struct wire_text command_text_to_set(const struct control *control, const json_t *value)
{
    const struct choice *choice = type_choice_of(&control->type, value);
    if (!choice || !choice->set)
        return codec_format(NULL, &control->type, control->set, value, WIRE_COMMAND);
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
    const char *pattern = choice->set ? "{}" : control->set, *placeholder = strstr(pattern, "{}");
    struct wire_text command = {""};
    text_append(command.text, sizeof(command.text), "%.*s%s%s", (int)(placeholder - pattern),
                pattern, choice->variants[variant], placeholder + 2);
    return command;
}

size_t command_variant(const struct command *command)
{
    for (size_t i = 1; i < command_count_variants(command->control, command->value); i++) {
        if (command_equal(command_text_of_variant(command->control, command->value, i).text,
                          command->text))
            return i;
    }
    return 0;
}

/* On a chain, prefer an alias that is answered at once. A dead unit then blocks the line only for
 * chain_timeout, not for the model's full timeout. */
const char *command_text_to_read(const struct model *model, const struct control *control,
                                 int address)
{
    const struct protocol *protocol = model->protocol;
    for (size_t i = 0; address != ADDRESS_NONE && i < model->alias_count; i++) {
        const struct alias *alias = &model->aliases[i];
        if (command_equal(alias->command, control->get) &&
            protocol_answers_at_once(protocol, alias->spelling))
            return alias->spelling;
    }
    return control->get;
}

bool command_is_always_answered(const struct model *model, const struct command *command)
{
    return !model->protocol->ignores_unknown || (command->control && command->kind == COMMAND_READ);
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

bool command_mask_pin(const struct model *model, char *text)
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
