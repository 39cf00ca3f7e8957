/* Mitsubishi. Every reply starts with an echo of its command, which proves receipt and no more.
 * Other frames may come at any time.
 *
 *     00VL15         00VL15         00PSLOCK11234     00PSLOCK112341
 *     00vI           00vIv1         00VL99            silence, or 00VL99:N
 */
#include "protocol/command.h"

#include <stdio.h>
#include <string.h>

#define ADDRESS "00"

static struct wire_text add_address(int address, const char *command)
{
    struct wire_text out;
    snprintf(out.text, sizeof(out.text), ADDRESS "%s", command);
    return out;
}

static const char *bare(const char *text)
{
    return text_starts_with(text, ADDRESS) ? text + strlen(ADDRESS) : text;
}

static bool split_address(const char *text, int *address, struct wire_text *command)
{
    *address = ADDRESS_NONE;
    text_copy(command->text, sizeof(command->text), bare(text));
    return bare(text) != text;
}

static bool is_read(const char *command)
{
    return command[0] == 'v';
}

/* The projector ignores a command or value that it does not know, so only a read that the model
 * lists is sure of an answer. */
static bool always_answers(const struct command *command)
{
    return command->control && command->kind == COMMAND_READ;
}

static struct reply classify(const struct command *command, const char *text)
{
    struct wire_text echo = add_address(ADDRESS_NONE, command->text);
    if (text_has_control(text))
        return (struct reply){REPLY_GARBAGE};
    if (!text_starts_with(text, echo.text))
        return (struct reply){text_is_ascii(text) ? REPLY_UNSOLICITED : REPLY_GARBAGE};
    const char *tail = text + strlen(echo.text);
    const struct control *control = command->control;

    if (strcmp(tail, ":N") == 0)
        return reply_refusal(REPLY_DECLINED, ":N", ERROR_REJECTED, "it does not take the command");
    if (command->kind == COMMAND_READ && !tail[0])
        return reply_refusal(REPLY_DECLINED, "", ERROR_WRONG_STATE, "it cannot tell at present");
    if (command->kind == COMMAND_READ || (!control && tail[0]))
        return (struct reply){REPLY_DATA, .data = (unsigned)strlen(echo.text)};
    if (control && control->success && (!tail[0] || strcmp(tail, control->failure) == 0))
        return reply_refusal(REPLY_REFUSED, tail, ERROR_REJECTED,
                             "the PIN is wrong, or the lock cannot be changed now");
    if (strcmp(tail, control && control->success ? control->success : "") == 0)
        return (struct reply){REPLY_ACCEPTED};
    return (struct reply){text_is_ascii(text) ? REPLY_UNEXPECTED : REPLY_GARBAGE};
}

static bool answer(const struct command *command, enum answer answer, const char *data,
                   struct wire_text *text)
{
    if (answer == ANSWER_UNKNOWN_COMMAND || answer == ANSWER_BAD_VALUE)
        return false;
    const struct control *control = command->control;
    const char *tail = answer == ANSWER_DATA    ? data
                       : answer == ANSWER_LATER ? ":N"
                       : !control->success      ? ""
                       : answer == ANSWER_DONE  ? control->success
                                                : control->failure;
    *text = add_address(ADDRESS_NONE, command->text);
    text_append(text->text, sizeof(text->text), "%s", tail);
    return true;
}

const struct protocol protocol_mitsubishi = {
    LINES_FRAMING,
    .add_address = add_address,
    .split_address = split_address,
    .replies_name_command = true,
    .is_read = is_read,
    .always_answers = always_answers,
    .classify = classify,
    .reply_without_address = bare,
    .answer = answer,
};
