/* Sanyo and Eiki. A unit with the expand commands takes the basic ones too, so the form of each
 * command decides how its reply is read.
 *
 *     C05            <ACK>          CF BRIGHT 032     000
 *     CR0            80             CR BRIGHT         000 032
 *     A002CR1        3              CF BRIGHT 099     102
 */
#include "protocol/protocol.h"

#include "base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ACK "\x06"

static const struct {
    const char *code;
    enum reply_kind kind;
    enum error_code error;
    const char *reason;
} refusals[] = {
    {"?", REPLY_REFUSED, ERROR_REJECTED, "it does not understand the command"},
    {"-", REPLY_REFUSED, ERROR_REJECTED, "it does not understand the command"},
    {"101", REPLY_REFUSED, ERROR_WRONG_STATE, "not available in its present mode"},
    {"102", REPLY_REFUSED, ERROR_INVALID_VALUE, "the value is out of range, or the PIN is wrong"},
    {"103", REPLY_REFUSED, ERROR_UNSUPPORTED, "it lacks the hardware for this"},
    {"201", REPLY_REFUSED, ERROR_INVALID_VALUE, "the value is at its limit"},
    {"301", REPLY_LATER, ERROR_BUSY, "it is capturing the screen"},
    {"302", REPLY_LATER, ERROR_BUSY, "it is busy"},
    {"303", REPLY_LATER, ERROR_BUSY, "it is busy"},
    {"402", REPLY_LATER, ERROR_BUSY, "it is asking for its PIN"},
};

static bool is_expand(const char *command)
{
    return text_starts_with(command, "CF ") || text_starts_with(command, "CR ");
}

static bool is_read(const char *command)
{
    return text_starts_with(command, "CR");
}

static bool is_prompt(const char *command)
{
    return !is_expand(command);
}

static struct wire_text frame(int address, const char *command)
{
    struct wire_text out = {""};
    if (address == ADDRESS_ALL)
        text_copy(out.text, sizeof(out.text), "AFFF");
    else if (address != ADDRESS_NONE)
        snprintf(out.text, sizeof(out.text), "A%03d", address);
    text_append(out.text, sizeof(out.text), "%s", command);
    return out;
}

static const char *unframe(const char *text, int *address)
{
    *address = ADDRESS_NONE;
    if (text_starts_with(text, "AFFF"))
        *address = ADDRESS_ALL;
    else if (text[0] == 'A' && strspn(text + 1, "0123456789") >= 3)
        *address = (text[1] - '0') * 100 + (text[2] - '0') * 10 + (text[3] - '0');
    return *address == ADDRESS_NONE ? text : text + 4;
}

static struct reply judge_refusal(const char *code)
{
    struct reply reply = {REPLY_REFUSED, .error = ERROR_REJECTED,
                          .reason = "with a code that is not known"};
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        if (strcmp(refusals[i].code, code) == 0)
            reply = (struct reply){refusals[i].kind, .error = refusals[i].error,
                                   .reason = refusals[i].reason};
    }
    text_copy(reply.device_code, sizeof(reply.device_code), code);
    return reply;
}

static struct reply judge(const struct command *command, const char *text, bool has_codes)
{
    struct wire_text copy;
    text_copy(copy.text, sizeof(copy.text), text);
    const char *word = text_trim(copy.text);
    bool read = command->kind == COMMAND_READ, expand = is_expand(command->text);
    bool numeric = strlen(word) == 3 && strspn(word, "0123456789") == 3;
    bool coded = numeric && (expand || (has_codes && !read));

    if (strcmp(word, ACK) == 0 || (coded && strcmp(word, "000") == 0))
        return (struct reply){.kind = read ? REPLY_FOREIGN : REPLY_ACCEPTED};
    if (coded || strcmp(word, "?") == 0 || strcmp(word, "-") == 0)
        return judge_refusal(word);
    if (text_has_control(text) || word[0] == '\0')
        return (struct reply){.kind = REPLY_FOREIGN};
    if (read && expand)
        return (struct reply){text_starts_with(text, "000 ") ? REPLY_DATA : REPLY_FOREIGN,
                              .data = 4};
    /* A frame that is not even shaped like a command could draw any answer. */
    return (struct reply){.kind = read || command->text[0] != 'C' ? REPLY_DATA : REPLY_FOREIGN};
}

static struct reply judge_basic(const struct command *command, const char *text)
{
    return judge(command, text, false);
}

static struct reply judge_expand(const struct command *command, const char *text)
{
    return judge(command, text, true);
}

static struct wire_text answer_basic(const struct command *command, enum answer answer,
                                     const char *data)
{
    struct wire_text out;
    bool refused = answer == ANSWER_UNKNOWN_COMMAND || command->kind == COMMAND_READ;
    text_copy(out.text, sizeof(out.text), answer == ANSWER_DATA ? data : refused ? "?" : ACK);
    return out;
}

static struct wire_text answer_expand(const struct command *command, enum answer answer,
                                      const char *data)
{
    static const char *const codes[] = {
        [ANSWER_DONE] = "000",          [ANSWER_DATA] = "000 ",    [ANSWER_NOT_NOW] = "101",
        [ANSWER_BAD_VALUE] = "102",     [ANSWER_AT_LIMIT] = "201", [ANSWER_WRONG_PIN] = "102",
        [ANSWER_UNKNOWN_COMMAND] = "?", [ANSWER_LATER] = "402",
    };
    if (!is_expand(command->text) && (answer == ANSWER_DONE || command->kind == COMMAND_READ))
        return answer_basic(command, answer, data);
    struct wire_text out;
    snprintf(out.text, sizeof(out.text), "%s%s", codes[answer], answer == ANSWER_DATA ? data : "");
    return out;
}

const struct protocol protocol_sanyo_basic = {
    .replies = WIRE_REPLY,
    .frame = frame,
    .unframe = unframe,
    .is_read = is_read,
    .is_prompt = is_prompt,
    .judge = judge_basic,
    .answer = answer_basic,
};

const struct protocol protocol_sanyo_expand = {
    .replies = WIRE_REPLY_WITH_STATES,
    .frame = frame,
    .unframe = unframe,
    .is_read = is_read,
    .is_prompt = is_prompt,
    .judge = judge_expand,
    .answer = answer_expand,
};
