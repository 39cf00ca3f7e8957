/* Epson's ESC/VP21. A command is a line. Every message from the projector ends with its prompt, a
 * colon, which after a write comes only once that has been carried out.
 *
 *     SOURCE 30      :              PWR?           PWR=01<CR>:
 *     SOURCE 99      ERR<CR>:       unasked        IMEVENT=0001 03 00000000 00000000 T1 F1<CR>:
 */
#include "protocol/command.h"

#include <stdio.h>
#include <string.h>

#define PROMPT ":"
#define REFUSAL "ERR"
#define ANNOUNCEMENT "IMEVENT="

static bool is_printable(char byte)
{
    return byte >= ' ' && byte <= '~';
}

/* A lone CR is a valid request. It asks for the prompt, which is how control systems check that a
 * projector is there. */
static struct cut cut_request(struct frame *pending)
{
    if (pending->size == 1 && pending->bytes[0] == '\r')
        return (struct cut){CUT_FRAME, 1};
    return lines_cut_leniently(pending);
}

/* Returns the start of the run of printable bytes that ends at `end`. */
static size_t start_of_text(const struct frame *frame, size_t end)
{
    while (end > 0 && is_printable(frame->bytes[end - 1]))
        end--;
    return end;
}

static bool has_value(const struct frame *frame, size_t start, size_t end)
{
    return memchr(frame->bytes + start, '=', end - start) != NULL;
}

static bool is_refusal(const struct frame *frame, size_t start, size_t end)
{
    return end - start == strlen(REFUSAL) &&
           memcmp(frame->bytes + start, REFUSAL, end - start) == 0;
}

/* A reply ends at a colon, unless the colon is inside a value such as "NAME=a:b". Unprintable bytes
 * are cut off as noise. If the text before a prompt is corrupted, the prompt is noise too: that
 * text may have been "ERR", and a bare prompt would be taken for success. */
static struct cut cut_reply(struct frame *pending)
{
    size_t last = pending->size - 1, junk = 0;
    if (pending->bytes[last] == '\n') {
        pending->size--;
        return (struct cut){CUT_MORE};
    }
    while (junk <= last && !is_printable(pending->bytes[junk]))
        junk++;
    if (junk > last)
        return (struct cut){CUT_MORE};
    if (junk > 0 && !(junk == 1 && pending->bytes[0] == '\r'))
        return (struct cut){CUT_NOISE, junk};
    if (pending->bytes[last] != ':')
        return (struct cut){CUT_MORE};

    size_t end = last - (last > 0 && pending->bytes[last - 1] == '\r');
    size_t start = start_of_text(pending, end);
    if (end == last && has_value(pending, start, end))
        return (struct cut){CUT_MORE};
    if (start > 0 &&
        (start == junk || has_value(pending, start, end) || is_refusal(pending, start, end)))
        return (struct cut){CUT_NOISE, start};
    return (struct cut){start > 0 ? CUT_NOISE : CUT_FRAME, pending->size};
}

static struct frame wrap_reply(const char *text)
{
    struct frame frame = text_equal(text, PROMPT) ? (struct frame){0} : lines_wrap(text);
    frame_add_text(&frame, PROMPT);
    return frame;
}

/* The text of a bare prompt is ":". Any other reply loses its closing CR and colon. */
static bool unwrap_reply(const struct frame *frame, struct wire_text *text)
{
    bool ended = frame->size > 0 && frame->bytes[frame->size - 1] == ':';
    bool has_line = ended && frame->size > 1 && frame->bytes[frame->size - 2] == '\r';
    bool whole = frame_to_text(frame, 0, ended + has_line, text);
    if (ended && whole && !text->text[0])
        text_copy(text->text, sizeof(text->text), PROMPT);
    return whole && ended && (has_line || frame->size == 1);
}

static struct frame refuse(const struct frame *request)
{
    return wrap_reply(REFUSAL);
}

static bool is_well_formed(const char *command)
{
    return !text_has_control(command);
}

static bool is_read(const char *command)
{
    return !command[0] || strchr(command, '?');
}

static bool is_announcement(const char *text)
{
    return text_starts_with(text, ANNOUNCEMENT);
}

static int name_length(const char *command)
{
    return (int)strcspn(command, "? ");
}

static struct reply classify(const struct command *command, const char *text)
{
    size_t length = (size_t)name_length(command->text);
    if (text_has_control(text) || !text_is_ascii(text))
        return (struct reply){REPLY_GARBAGE};
    if (strcmp(text, REFUSAL) == 0)
        return reply_refusal(REPLY_DECLINED, REFUSAL, ERROR_REJECTED,
                             "it lacks this, or cannot do it at present");
    if (strcmp(text, PROMPT) == 0)
        return (struct reply){strchr(command->text, '?') ? REPLY_UNEXPECTED : REPLY_ACCEPTED};
    if (strncasecmp(text, command->text, length) == 0 && text[length] == '=' &&
        (command->kind == COMMAND_READ || !command->control))
        return (struct reply){REPLY_DATA, .data = (unsigned)length + 1};
    /* A write is answered only by the prompt or "ERR", and that answer may take long. Any other
     * text is therefore unsolicited, and the wait goes on. So is another command's "NAME=value"
     * during a read. */
    bool unsolicited = command->control && (command->kind != COMMAND_READ || strchr(text, '='));
    return (struct reply){unsolicited ? REPLY_UNSOLICITED : REPLY_UNEXPECTED};
}

static bool answer(const struct command *command, enum answer answer, const char *data,
                   struct wire_text *text)
{
    bool done = answer == ANSWER_DONE || answer == ANSWER_AT_LIMIT || !command->text[0];
    text_copy(text->text, sizeof(text->text), done ? PROMPT : REFUSAL);
    if (answer == ANSWER_DATA)
        snprintf(text->text, sizeof(text->text), "%.*s=%s", name_length(command->text),
                 command->text, data);
    return true;
}

static struct wire_text announce(enum power power)
{
    static const int codes[] = {
        [POWER_OFF] = 1, [POWER_WARMING] = 2, [POWER_ON] = 3, [POWER_COOLING] = 4};
    struct wire_text out;
    snprintf(out.text, sizeof(out.text), ANNOUNCEMENT "0001 %02d 00000000 00000000 T1 F1",
             codes[power]);
    return out;
}

static bool split_address(const char *text, int *address, struct wire_text *command)
{
    *address = ADDRESS_NONE;
    text_copy(command->text, sizeof(command->text), text);
    return true;
}

const struct protocol protocol_epson = {
    .is_text = true,
    .requests = {cut_request, lines_wrap, lines_unwrap},
    .replies = {cut_reply, wrap_reply, unwrap_reply},
    .has_long_replies = true,
    .refuse = refuse,
    .add_address = protocol_add_no_address,
    .split_address = split_address,
    .is_well_formed = is_well_formed,
    .is_read = is_read,
    .is_announcement = is_announcement,
    .classify = classify,
    .cut_as_projector = cut_request,
    .answer = answer,
    .answers_when_done = true,
    .announce = announce,
};
