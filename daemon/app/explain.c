#include "app/explain.h"

#include "model/value.h"
#include "protocol/example.h"

#include <stdlib.h>
#include <string.h>

static bool find_write(const struct control *control, const char *text, struct wire_text *command,
                       struct error *error)
{
    json_t *given = !text            ? json_null()
                    : text[0] == '{' ? json_loads(text, 0, NULL)
                                     : json_string(text);
    json_t *value = given && control->writable
                        ? value_normalize(&control->type, given, VALUE_TO_WRITE, error)
                        : NULL;
    bool complete = value && value_is_complete(&control->type, value);
    if (complete)
        *command = command_text_to_set(control, value);
    else if (value || !given || !control->writable)
        error_set(error, ERROR_BAD_REQUEST, "%s %s", control->name,
                  control->writable ? "needs all its fields, in JSON" : "cannot be written");
    json_decref(value);
    json_decref(given);
    error->code = complete ? ERROR_NONE : ERROR_BAD_REQUEST;
    return complete;
}

/* A make's own command may look like a write, as "freeze=?" does, so a read goes first. */
static bool find_command(const struct model *model, const char *send, struct wire_text *command,
                         struct error *error)
{
    const struct protocol *protocol = model->protocol;
    text_copy(command->text, sizeof(command->text), send);
    char *value = strchr(command->text, '=');
    if (value)
        *value++ = '\0';
    const struct control *control = value && protocol_is_read(protocol, send)
                                        ? NULL
                                        : index_get(&model->by_name, command->text);
    if (control && (value || !control->get))
        return find_write(control, value, command, error);
    text_copy(command->text, sizeof(command->text), control ? control->get : send);
    struct frame bytes;
    if (!protocol->is_text && frame_from_hex(&bytes, command->text))
        *command = bytes_to_digits(bytes.bytes, bytes.size);
    return (strlen(command->text) <= FRAME_MAX &&
            protocol_is_well_formed(protocol, command->text)) ||
           error_set(error, ERROR_BAD_REQUEST,
                     "\"%.60s\" is no control of %s, and no command without marks and checksum",
                     send, model->id);
}

static bool parse_escaped(const char *text, struct frame *bytes)
{
    for (bytes->size = 0; *text && bytes->size < sizeof(bytes->bytes); text++) {
        struct frame byte = {1, {*text}};
        char digits[3];
        bool escaped = *text == '\\';
        text += escaped;
        if (escaped && *text == 'x') {
            text_copy(digits, sizeof(digits), text + 1);
            if (!frame_from_hex(&byte, digits) || byte.size != 1)
                return false;
            text += 2;
        } else if (escaped) {
            if (!*text || !strchr("rn\\\"", *text))
                return false;
            byte.bytes[0] = (char)(*text == 'r' ? '\r' : *text == 'n' ? '\n' : *text);
        }
        frame_add(bytes, byte.bytes, 1);
    }
    return !*text;
}

static void print_request(const struct model *model, const struct command *command)
{
    static const char *const verbs[] = {
        [COMMAND_READ] = "reads", [COMMAND_SET] = "sets", [COMMAND_STEP] = "steps"};
    const struct protocol *protocol = model->protocol;
    const struct frame frame = protocol_request(protocol, ADDRESS_NONE, command->text);
    if (command->control)
        printf("command  %s, which %s %s\n", command->text, verbs[command->kind],
               command->control->name);
    else
        printf("command  %s, a %s that the model does not list\n", command->text,
               command->kind == COMMAND_READ ? "read" : "write");
    printf("request  %s\n", bytes_to_source(protocol, frame.bytes, frame.size).text);
    if (protocol->is_text)
        printf("in hex   %s\n", frame_to_hex(&frame).text);
    if (protocol_never_answers(protocol, command->text))
        printf("         No reply is expected.\n");
}

bool explain(const struct model *model, const char *send, const char *reply, struct error *error)
{
    struct wire_text text;
    struct frame bytes;
    bool is_text = model->protocol->is_text, understood = true;
    if (!find_command(model, send, &text, error))
        return false;
    if (reply && !(is_text ? parse_escaped(reply, &bytes) : frame_from_hex(&bytes, reply)))
        return error_set(
            error, ERROR_BAD_REQUEST, "--reply takes up to %d bytes, %s", LONG_FRAME_MAX,
            is_text ? "as text with \\r, \\n and \\x02" : "in hex, such as \"1D 01 00\"");
    struct command command;
    command_init(&command, model, text.text);
    print_request(model, &command);
    if (reply) {
        json_t *value;
        const struct span span = {bytes.bytes, bytes.size};
        understood =
            example_judge(model, &command, span, &text, &value, stdout).kind > REPLY_UNEXPECTED;
        json_decref(value);
    }
    command_finish(&command);
    fflush(stdout);
    return understood || error_set(error, ERROR_UNEXPECTED_REPLY, "The reply is not understood.");
}
