/* Mitsubishi. Every reply starts with an echo of its command, which proves receipt and no more.
 *
 *     00VL15         00VL15         00PSLOCK11234     00PSLOCK112341
 *     00vI           00vIv1         00VL99            silence, or 00VL99:N
 */
#include "protocol/protocol.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

#define ADDRESS "00"

static struct wire_text frame(int address, const char *command)
{
    struct wire_text out;
    snprintf(out.text, sizeof(out.text), ADDRESS "%s", command);
    return out;
}

static const char *unframe(const char *text, int *address)
{
    *address = ADDRESS_NONE;
    return text_starts_with(text, ADDRESS) ? text + strlen(ADDRESS) : NULL;
}

static bool is_read(const char *command)
{
    return command[0] == 'v';
}

static bool is_prompt(const char *command)
{
    return false;
}

static struct reply refusal(enum reply_kind kind, const char *code, enum error_code error,
                            const char *reason)
{
    struct reply reply = {kind, .error = error, .reason = reason};
    text_copy(reply.device_code, sizeof(reply.device_code), code);
    return reply;
}

static struct reply judge(const struct command *command, const char *text)
{
    struct wire_text echo = frame(ADDRESS_NONE, command->text);
    if (!text_starts_with(text, echo.text) || text_has_control(text))
        return (struct reply){.kind = REPLY_FOREIGN};
    const char *rest = text + strlen(echo.text);
    const struct control *control = command->control;

    if (strcmp(rest, ":N") == 0)
        return refusal(REPLY_DECLINED, ":N", ERROR_REJECTED, "it does not take the command");
    if (command->kind == COMMAND_READ && !rest[0])
        return refusal(REPLY_DECLINED, "", ERROR_WRONG_STATE, "it cannot tell at present");
    if (command->kind == COMMAND_READ || (!control && rest[0]))
        return (struct reply){REPLY_DATA, .data = strlen(echo.text)};
    if (control && control->success && (!rest[0] || strcmp(rest, control->failure) == 0))
        return refusal(REPLY_REFUSED, rest, ERROR_REJECTED,
                       "the PIN is wrong, or the lock cannot be changed now");
    bool complete = strcmp(rest, control && control->success ? control->success : "") == 0;
    return (struct reply){.kind = complete ? REPLY_ACCEPTED : REPLY_FOREIGN};
}

static struct wire_text answer(const struct command *command, enum answer answer, const char *data)
{
    if (answer == ANSWER_UNKNOWN_COMMAND || answer == ANSWER_BAD_VALUE)
        return (struct wire_text){""};
    struct wire_text out = frame(ADDRESS_NONE, command->text);
    const struct control *control = command->control;
    if (answer == ANSWER_DATA)
        text_append(out.text, sizeof(out.text), "%s", data);
    else if (answer == ANSWER_LATER)
        text_append(out.text, sizeof(out.text), ":N");
    else if (control->success)
        text_append(out.text, sizeof(out.text), "%s",
                    answer == ANSWER_DONE ? control->success : control->failure);
    return out;
}

const struct protocol protocol_mitsubishi = {
    .echoes = true,
    .replies = WIRE_REPLY,
    .frame = frame,
    .unframe = unframe,
    .is_read = is_read,
    .is_prompt = is_prompt,
    .judge = judge,
    .answer = answer,
};
