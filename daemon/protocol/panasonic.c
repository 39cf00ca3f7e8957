/* Panasonic. A frame lies between STX and ETX. A write is acknowledged by its echo, a read gets the
 * bare value, and no reply says which unit it is from.
 *
 *     AD01;OSH:1     OSH:1          Q$S            2
 *     QIN            ER401          QVX:ERRS2      ERRS2=H001
 */
#include "protocol/command.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define STX "\x02"
#define ETX "\x03"
#define DIGITS "0123456789"
#define TO_ALL "ADZZ;"
#define NOT_TAKEN "ER401"
#define BAD_VALUE "ER402"

/* An STX always begins a new frame, so any unfinished frame before it is noise. */
static struct cut cut_reply(struct frame *pending)
{
    char last = pending->bytes[pending->size - 1];
    if (pending->size == 1 && (last == '\r' || last == '\n' || last == '\0'))
        return (struct cut){CUT_FILLER, 1};
    if (pending->size > 1 && last == *STX)
        return (struct cut){CUT_NOISE, pending->size - 1};
    if (last == *ETX)
        return (struct cut){pending->bytes[0] == *STX ? CUT_FRAME : CUT_NOISE, pending->size};
    return (struct cut){CUT_MORE};
}

/* A projector ignores all bytes outside a frame. */
static struct cut cut_request(struct frame *pending)
{
    return pending->bytes[0] == *STX ? cut_reply(pending) : (struct cut){CUT_FILLER, 1};
}

static struct frame wrap(const char *text)
{
    struct frame frame = {0};
    frame_add_text(&frame, STX);
    frame_add_text(&frame, text);
    frame_add_text(&frame, ETX);
    return frame;
}

static bool unwrap(const struct frame *frame, struct wire_text *text)
{
    bool begun = frame->size > 0 && frame->bytes[0] == *STX;
    bool ended = frame->size > 0 && frame->bytes[frame->size - 1] == *ETX;
    return frame_to_text(frame, begun, ended, text) && begun && ended;
}

static struct frame refuse(const struct frame *request)
{
    struct wire_text text;
    return unwrap(request, &text) ? wrap(NOT_TAKEN) : (struct frame){0};
}

static struct wire_text add_address(int address, const char *command)
{
    struct wire_text out = {""};
    if (address == ADDRESS_ALL)
        text_copy(out.text, sizeof(out.text), TO_ALL);
    else if (address != ADDRESS_NONE)
        snprintf(out.text, sizeof(out.text), "AD%02d;", address);
    text_append(out.text, sizeof(out.text), "%s", command);
    return out;
}

static bool split_address(const char *text, int *address, struct wire_text *command)
{
    *address = ADDRESS_NONE;
    if (text_starts_with(text, TO_ALL))
        *address = ADDRESS_ALL;
    else if (text_starts_with(text, "AD") && strspn(text + 2, DIGITS) == 2 && text[4] == ';')
        *address = (int)strtol(text + 2, NULL, 10);
    text_copy(command->text, sizeof(command->text),
              *address == ADDRESS_NONE ? text : text + strlen(TO_ALL));
    return true;
}

/* A command that still has an address is refused. That is a group address such as "AD0A;", and
 * there is no telling which units it would reach. */
static bool is_well_formed(const char *command)
{
    bool addressed = text_starts_with(command, "AD") && strcspn(command, ";") == 4 && command[4];
    return command[0] && !text_has_control(command) && !addressed;
}

static bool is_read(const char *command)
{
    return command[0] == 'Q';
}

/* Returns where the value starts in a reply. Older models repeat the command first, as in "QIN:",
 * and the reply to "QVX:NAME0" starts with "NAME0=". */
static unsigned find_value(const char *command, const char *text)
{
    size_t length = strcspn(command, ":");
    const char *name = command + length + (command[length] == ':');
    if (strncmp(text, command, length) == 0 && text[length] == ':')
        return (unsigned)length + 1;
    return name[0] && text_starts_with(text, name) && text[strlen(name)] == '='
               ? (unsigned)strlen(name) + 1
               : 0;
}

/* A write is acknowledged by its echo. Older models echo the command without its value. */
static bool is_acknowledgement(const char *command, const char *text)
{
    size_t length = strlen(text);
    return strncmp(command, text, length) == 0 && (!command[length] || command[length] == ':');
}

static struct reply classify(const struct command *command, const char *text)
{
    if (!text[0] || text_has_control(text) || !text_is_ascii(text))
        return (struct reply){REPLY_GARBAGE};
    if (strcmp(text, NOT_TAKEN) == 0)
        return reply_refusal(REPLY_DECLINED, text, ERROR_REJECTED,
                             "it lacks this, or cannot do it at present");
    if (strcmp(text, BAD_VALUE) == 0)
        return reply_refusal(REPLY_REFUSED, text, ERROR_INVALID_VALUE, "it lacks this value");
    if (command->kind == COMMAND_READ)
        return (struct reply){REPLY_DATA, .data = find_value(command->text, text)};
    return (struct reply){is_acknowledgement(command->text, text) ? REPLY_ACCEPTED
                                                                  : REPLY_UNEXPECTED};
}

/* "0030/0086": Celsius, then Fahrenheit. */
static json_t *parse_temperature(const char **text)
{
    const char *digits = *text + (**text == '-');
    size_t length = strspn(digits, DIGITS);
    if (length == 0 || length > 4 || digits[length] != '/')
        return NULL;
    double celsius = (double)strtol(*text, NULL, 10);
    *text = digits + length + 1 + strspn(digits + length + 1, "-" DIGITS);
    return json_pack("{sf ss}", "celsius", celsius, "state", "ok");
}

static struct wire_text format_temperature(const json_t *sensor)
{
    double celsius = json_number_value(json_object_get(sensor, "celsius"));
    struct wire_text out;
    snprintf(out.text, sizeof(out.text), "%04.0f/%04.0f", celsius, celsius * 9 / 5 + 32);
    return out;
}

/* A Panasonic acknowledges a power command even when the command has no effect. */
static bool answer(const struct command *command, enum answer answer, const char *data,
                   struct wire_text *text)
{
    bool power = command->kind == COMMAND_SET && command->control->type.kind == TYPE_POWER;
    bool acknowledged =
        answer == ANSWER_DONE || answer == ANSWER_AT_LIMIT || (answer == ANSWER_NOT_NOW && power);
    text_copy(text->text, sizeof(text->text),
              acknowledged                 ? command->text
              : answer == ANSWER_DATA      ? data
              : answer == ANSWER_BAD_VALUE ? BAD_VALUE
                                           : NOT_TAKEN);
    return true;
}

const struct protocol protocol_panasonic = {
    .is_text = true,
    .requests = {cut_request, wrap, unwrap},
    .replies = {cut_reply, wrap, unwrap},
    .has_long_replies = true,
    .refuse = refuse,
    .add_address = add_address,
    .split_address = split_address,
    .answers_broadcasts = true,
    .is_well_formed = is_well_formed,
    .is_read = is_read,
    .answers_at_once = is_read,
    .classify = classify,
    .parse_temperature = parse_temperature,
    .format_temperature = format_temperature,
    .cut_as_projector = cut_request,
    .answer = answer,
};
