#include "protocol/frame.h"

#include "base/text.h"

#include <ctype.h>
#include <string.h>

void frame_add(struct frame *frame, const char *bytes, size_t size)
{
    size_t room = sizeof(frame->bytes) - frame->size;
    size = size < room ? size : room;
    memcpy(frame->bytes + frame->size, bytes, size);
    frame->size += size;
}

void frame_add_text(struct frame *frame, const char *text)
{
    frame_add(frame, text, strlen(text));
}

bool frame_equal(const struct frame *a, const struct frame *b)
{
    return a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
}

bool frame_to_text(const struct frame *frame, size_t head, size_t tail, struct wire_text *text)
{
    size_t size = frame->size > head + tail ? frame->size - head - tail : 0;
    memcpy(text->text, frame->bytes + head, size);
    text->text[size] = '\0';
    return strlen(text->text) == size;
}

char *write_hex_digits(char *out, const char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        *out++ = "0123456789ABCDEF"[(unsigned char)bytes[i] >> 4];
        *out++ = "0123456789ABCDEF"[bytes[i] & 0xF];
    }
    *out = '\0';
    return out;
}

struct hex_text frame_to_hex(const struct frame *frame)
{
    struct hex_text hex;
    char *end = hex.text;
    *end = '\0';
    for (size_t i = 0; i < frame->size; i++) {
        if (i > 0)
            *end++ = ' ';
        end = write_hex_digits(end, &frame->bytes[i], 1);
    }
    return hex;
}

struct wire_text bytes_to_digits(const char *bytes, size_t size)
{
    struct wire_text out;
    write_hex_digits(out.text, bytes, size < BINARY_FRAME_MAX ? size : BINARY_FRAME_MAX);
    return out;
}

bool frame_from_hex(struct frame *frame, const char *hex)
{
    frame->size = 0;
    for (; *(hex += strspn(hex, " ")); hex += 2) {
        if (!isxdigit((unsigned char)hex[0]) || !isxdigit((unsigned char)hex[1]) ||
            frame->size == sizeof(frame->bytes))
            return false;
        frame->bytes[frame->size++] = hex_to_byte(hex);
    }
    return true;
}

/* ---- The framer ---- */

void framer_push(struct framer *framer, char byte)
{
    frame_add(&framer->pending, &byte, 1);
}

static void take_front(struct frame *pending, size_t size, struct frame *frame)
{
    frame->size = size;
    memcpy(frame->bytes, pending->bytes, size);
    pending->size -= size;
    memmove(pending->bytes, pending->bytes + size, pending->size);
}

/* Drops the pending bytes of an overlong frame, and reports the frame only the first time. The
 * start of the frame is kept, so that framing_cut() still sees a frame in progress and can find its
 * end. */
static enum cut_kind skip_overlong(struct framer *framer, struct frame *frame)
{
    bool was_skipping = framer->skipping;
    *frame = framer->pending;
    framer->pending.size = framer->takes_long_frames ? FRAME_MAX : 1;
    framer->skipping = true;
    return was_skipping ? CUT_MORE : CUT_TOO_LONG;
}

enum cut_kind framer_take(struct framer *framer, const struct framing *framing, struct frame *frame)
{
    size_t most = framer->takes_long_frames ? LONG_FRAME_MAX - 1 : FRAME_MAX;
    while (framer->pending.size > 0) {
        struct cut found = framing_cut(framing, &framer->pending);
        if (found.kind == CUT_MORE)
            return framer->pending.size > most ? skip_overlong(framer, frame) : CUT_MORE;
        bool was_skipping = framer->skipping;
        take_front(&framer->pending, found.size, frame);
        framer->skipping = false;
        if (found.kind != CUT_FILLER && !was_skipping)
            return found.kind;
    }
    return CUT_MORE;
}

/* ---- Lines of text ---- */

static char last_byte(const struct frame *pending)
{
    return pending->bytes[pending->size - 1];
}

struct frame lines_wrap(const char *text)
{
    struct frame frame;
    frame.size = 0;
    frame_add_text(&frame, text);
    frame_add_text(&frame, "\r");
    return frame;
}

bool lines_unwrap(const struct frame *frame, struct wire_text *text)
{
    bool ended = frame->size > 0 && last_byte(frame) == '\r';
    return frame_to_text(frame, 0, ended, text) && ended;
}

bool lines_push(struct framer *framer, char byte, struct wire_text *line)
{
    struct frame frame;
    bool ended = false;
    framer_push(framer, byte);
    for (enum cut_kind cut; (cut = framer_take(framer, &plain_lines, &frame)) != CUT_MORE;)
        ended |= cut == CUT_FRAME && lines_unwrap(&frame, line);
    return ended;
}
