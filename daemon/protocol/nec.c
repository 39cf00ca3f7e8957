/* NEC's binary frames: class, command, unit id, model code and length in 4 and 12 bits, data, and
 * the sum of all that. A frame's text is its hex digits without the sum. A reply has the command's
 * class plus 20, or plus A0 for a refusal.
 *
 *     02 03 00 00 02 01 A1 A9     22 03 01 10 01 00 37
 *                                 A2 03 01 10 02 02 0D C7
 */
#include "protocol/command.h"

#include <stdio.h>
#include <string.h>

enum {
    HEADER = 5,
    DATA_MAX = FRAME_MAX / 2 - HEADER,
    CLASS_BITS = 0x03,
    CLASS_DONE = 0x20,
    CLASS_REFUSED = 0xA0,
};

static const struct {
    const char *code;
    enum reply_kind kind;
    enum error_code error;
    const char *reason;
} refusals[] = {
    {"0000", REPLY_REFUSED, ERROR_UNSUPPORTED, "it does not know the command"},
    {"0001", REPLY_REFUSED, ERROR_UNSUPPORTED, "this model lacks the command"},
    {"0100", REPLY_REFUSED, ERROR_INVALID_VALUE, "the value is out of range"},
    {"0101", REPLY_REFUSED, ERROR_INVALID_VALUE, "it has no such input"},
    {"0203", REPLY_DECLINED, ERROR_WRONG_STATE, "this cannot be set at present"},
    {"0207", REPLY_DECLINED, ERROR_WRONG_STATE, "it has no signal"},
    {"020D", REPLY_DECLINED, ERROR_WRONG_STATE, "not in its present power state"},
    {"020E", REPLY_DECLINED, ERROR_REJECTED, "the command failed"},
    {"020F", REPLY_REFUSED, ERROR_REJECTED, "the command is not permitted"},
    {"0300", REPLY_REFUSED, ERROR_REJECTED, "the adjustment failed"},
    {"0301", REPLY_REFUSED, ERROR_REJECTED, "the adjustment failed"},
    {"0302", REPLY_REFUSED, ERROR_REJECTED, "the adjustment failed"},
};

static unsigned byte_at(const struct frame *frame, size_t position)
{
    return (unsigned char)frame->bytes[position];
}

static char checksum(const char *bytes, size_t size)
{
    unsigned sum = 0;
    for (size_t i = 0; i < size; i++)
        sum += (unsigned char)bytes[i];
    return (char)sum;
}

static size_t data_size(const struct frame *frame, size_t start)
{
    return (byte_at(frame, start + 3) & 0x0F) << 8 | byte_at(frame, start + 4);
}

static bool is_valid_frame(const struct frame *frame)
{
    return frame->size > HEADER && data_size(frame, 0) <= DATA_MAX &&
           frame->size == HEADER + data_size(frame, 0) + 1 &&
           checksum(frame->bytes, frame->size - 1) == frame->bytes[frame->size - 1];
}

/* No byte marks the start of a frame, so a frame may start wherever the bytes so far do not rule
 * that out. All commands of class 0 are 0x80 or above, which rules out a run of zeros. */
static bool may_start_at(const struct frame *pending, size_t start, bool is_reply)
{
    size_t left = pending->size - start;
    unsigned class = byte_at(pending, start), mark = class & ~(unsigned)CLASS_BITS;
    if (is_reply ? mark != CLASS_DONE && mark != CLASS_REFUSED : mark != 0)
        return false;
    if (class == 0 && left > 1 && byte_at(pending, start + 1) < 0x80)
        return false;
    if (left < HEADER)
        return true;
    size_t size = HEADER + data_size(pending, start);
    return size <= HEADER + DATA_MAX &&
           (left <= size || checksum(pending->bytes + start, size) == pending->bytes[start + size]);
}

static struct cut cut(const struct frame *pending, bool is_reply)
{
    size_t start = 0;
    while (start < pending->size && !may_start_at(pending, start, is_reply))
        start++;
    if (start > 0)
        return (struct cut){start < pending->size ? CUT_NOISE : CUT_MORE, start};
    size_t size = pending->size > HEADER ? HEADER + data_size(pending, 0) + 1 : SIZE_MAX;
    return (struct cut){pending->size >= size ? CUT_FRAME : CUT_MORE, size};
}

static struct cut cut_request(struct frame *pending)
{
    return cut(pending, false);
}

static struct cut cut_reply(struct frame *pending)
{
    return cut(pending, true);
}

static struct frame wrap(const char *text)
{
    struct frame frame;
    frame_from_hex(&frame, text);
    frame_add(&frame, (const char[]){checksum(frame.bytes, frame.size)}, 1);
    return frame;
}

static bool unwrap(const struct frame *frame, struct wire_text *text)
{
    text->text[0] = '\0';
    for (size_t i = 0; i + 1 < frame->size && i < FRAME_MAX / 2; i++)
        snprintf(text->text + 2 * i, 3, "%02X", byte_at(frame, i));
    return is_valid_frame(frame);
}

/* A raw client is refused only for bytes that are not a frame. An NEC refusal must name a command,
 * which those bytes lack, so the client gets no reply. */
static struct frame refuse(const struct frame *request)
{
    return (struct frame){0};
}

/* People copy commands from a manual or from the trace, so spaces and a checksum are accepted and
 * removed. */
static bool split_address(const char *text, int *address, struct wire_text *command)
{
    struct frame frame;
    *address = ADDRESS_NONE;
    if (!frame_from_hex(&frame, text))
        return false;
    if (!is_valid_frame(&frame))
        frame = wrap(text);
    return unwrap(&frame, command);
}

static bool is_well_formed(const char *command)
{
    struct frame frame;
    if (!frame_from_hex(&frame, command))
        return false;
    frame = wrap(command);
    return is_valid_frame(&frame) && may_start_at(&frame, 0, false);
}

/* A client may fill in the unit id and model code, which model files leave as zeros. */
static void canonicalize(char *command)
{
    if (strlen(command) >= 2 * HEADER)
        memset(command + 4, '0', 3);
}

static bool is_one_of(const char *command, const char *const *names)
{
    char name[5];
    text_copy(name, sizeof(name), command);
    return text_find(names, name) >= 0;
}

static bool is_read(const char *command)
{
    return is_one_of(command, (const char *const[]){"0081", "0085", "0088", "00BF", "0304", "0305",
                                                    "038A", "0396", NULL});
}

static struct reply classify_refusal(const char *code)
{
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        if (strcmp(refusals[i].code, code) == 0)
            return reply_refusal(refusals[i].kind, code, refusals[i].error, refusals[i].reason);
    }
    return reply_refusal(REPLY_REFUSED, code, ERROR_REJECTED, "with a code that is not known");
}

static struct reply classify(const struct command *command, const char *text)
{
    const struct frame asked = wrap(command->text), reply = wrap(text);
    if (asked.size <= HEADER || reply.size <= HEADER)
        return (struct reply){REPLY_GARBAGE};
    const char *data = text + 2 * HEADER;
    unsigned mark = byte_at(&reply, 0) ^ byte_at(&asked, 0);
    if (reply.bytes[1] != asked.bytes[1] || (mark != CLASS_DONE && mark != CLASS_REFUSED))
        return (struct reply){REPLY_UNSOLICITED};
    if (mark == CLASS_REFUSED)
        return strlen(data) == 4 ? classify_refusal(data) : (struct reply){REPLY_UNEXPECTED};
    if (command->kind == COMMAND_READ || (!command->control && data[0]))
        return (struct reply){REPLY_DATA, .data = 2 * HEADER};
    /* Some writes report failure as a nonzero result inside a frame of the success class. */
    if (data[strspn(data, "0")])
        return reply_refusal(REPLY_DECLINED, data, ERROR_REJECTED, "the command failed");
    return (struct reply){REPLY_ACCEPTED};
}

static const char *result_of(const char *command)
{
    if (is_one_of(command, (const char *const[]){"0203", "0198", NULL}))
        return "00";
    return text_starts_with(command, "0310") ? "0000" : "";
}

/* The simulator answers as the unit with id 1 and model code 1. */
static bool answer(const struct command *command, enum answer answer, const char *data,
                   struct wire_text *text)
{
    static const char *const codes[] = {
        [ANSWER_NOT_NOW] = "020D",  [ANSWER_LATER] = "0203",     [ANSWER_BAD_VALUE] = "0100",
        [ANSWER_AT_LIMIT] = "0100", [ANSWER_WRONG_PIN] = "020F", [ANSWER_UNKNOWN_COMMAND] = "0000",
    };
    const struct frame asked = wrap(command->text);
    if (asked.size <= HEADER)
        return false;
    if (answer != ANSWER_DATA)
        data = answer == ANSWER_DONE ? result_of(command->text) : codes[answer];
    text->text[0] = '\0';
    text_append(text->text, sizeof(text->text), "%02X%02X011%03zX%s",
                byte_at(&asked, 0) | (codes[answer] ? CLASS_REFUSED : CLASS_DONE),
                byte_at(&asked, 1), strlen(data) / 2, data);
    return true;
}

const struct protocol protocol_nec = {
    .requests = {cut_request, wrap, unwrap},
    .replies = {cut_reply, wrap, unwrap},
    .refuse = refuse,
    .add_address = protocol_add_no_address,
    .split_address = split_address,
    .canonicalize = canonicalize,
    .is_well_formed = is_well_formed,
    .is_read = is_read,
    .classify = classify,
    .cut_as_projector = cut_request,
    .answer = answer,
};
