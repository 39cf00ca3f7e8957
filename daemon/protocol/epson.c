/* The framing of Epson's replies; config/protocols/epson.yaml has the rest of ESC/VP21. Every
 * message ends with the prompt, a colon, which may stand alone and may also occur inside a value.
 *
 *     SOURCE 30      :              PWR?           PWR=01<CR>:
 *     SOURCE 99      ERR<CR>:       NAME?          NAME=a:b<CR>:
 */
#include "protocol/native.h"

#include <string.h>

#define PROMPT ":"
#define REFUSAL "ERR"

static bool is_printable(char byte)
{
    return byte >= ' ' && byte <= '~';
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
struct cut epson_cut_reply(struct frame *pending)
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

struct frame epson_wrap_reply(const char *text)
{
    struct frame frame = text_equal(text, PROMPT) ? (struct frame){0} : lines_wrap(text);
    frame_add_text(&frame, PROMPT);
    return frame;
}

/* The text of a bare prompt is ":". Any other reply loses its closing CR and colon. */
bool epson_unwrap_reply(const struct frame *frame, struct wire_text *text)
{
    bool ended = frame->size > 0 && frame->bytes[frame->size - 1] == ':';
    bool has_line = ended && frame->size > 1 && frame->bytes[frame->size - 2] == '\r';
    bool whole = frame_to_text(frame, 0, ended + has_line, text);
    if (ended && whole && !text->text[0])
        text_copy(text->text, sizeof(text->text), PROMPT);
    return whole && ended && (has_line || frame->size == 1);
}
