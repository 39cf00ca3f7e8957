#include "protocol/command.h"

#include "base/text.h"
#include "protocol/protocol.h"

#include <ctype.h>
#include <string.h>

static bool is(const char *known, const char *text)
{
    return known && strcmp(known, text) == 0;
}

static json_t *match_set(const struct model *model, const struct control *control, const char *text)
{
    const struct type *type = &control->type;
    for (size_t i = 0; i < type->choice_count; i++) {
        if (is(type->choices[i].set, text))
            return choice_to_json(type, &type->choices[i]);
    }
    if (!control->set || strncmp(control->set, text, strcspn(control->set, "{")) != 0)
        return NULL;
    return wire_parse(model, type, control->set, text, WIRE_COMMAND);
}

/* Whole commands come first: "SS" reads one control, and is no way to set "S". A step comes before
 * the action with the same command, because it also says which value changed. */
static bool recognize(struct command *command, const struct model *model, const char *text)
{
    for (size_t i = 0; i < model->control_count; i++) {
        const struct control *control = command->control = &model->controls[i];
        if (is(control->get, text)) {
            command->kind = COMMAND_READ;
            return true;
        }
        if (is(control->up, text) || is(control->down, text)) {
            command->kind = COMMAND_STEP;
            command->value = json_integer(is(control->up, text) ? 1 : -1);
            return true;
        }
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

void command_init(struct command *command, const struct model *model, const char *text)
{
    text_copy(command->text, sizeof(command->text), text);
    command->value = NULL;
    for (size_t i = 0; i < model->alias_count; i++) {
        if (is(model->aliases[i].spelling, command->text))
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
        return wire_format(&control->type, control->set, value, WIRE_COMMAND);
    struct wire_text command;
    text_copy(command.text, sizeof(command.text), choice->set);
    return command;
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

void mask_long_numbers(char *text)
{
    for (size_t length; *text; text += length ? length : 1) {
        length = strspn(text, "0123456789");
        if (length >= 4)
            memset(text, '*', length);
    }
}

bool command_mask(const struct model *model, char *text)
{
    for (size_t i = 0; i < model->control_count; i++) {
        const struct control *control = &model->controls[i];
        if (!control->set || !type_has_pin(&control->type))
            continue;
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
