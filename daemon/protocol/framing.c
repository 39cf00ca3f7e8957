/* Puts a text into its envelope, takes it out again, and finds frames in a stream of bytes, all by
 * the layouts of a protocol's description.
 *
 *     lead  start  text, with the checksum anywhere in it  end
 *
 * A length field is part of the text, as manuals print it, but framing_wrap() fills it in. Escapes
 * apply to all between the marks, after the checksum has been computed.
 *
 * Everything rests on measure(), which says whether bytes can begin a frame. A frame starts at the
 * first position that it does not rule out, and whatever lies before that is noise. So the stream
 * is back in step with the first whole frame after any noise. Noise that looks like the start of a
 * long frame is dropped by bus/ when the exchange ends. */
#include "protocol/native.h"

#include <stdio.h>
#include <string.h>

#define END_OF_FILE '\x1a'

/* What measure() returns in place of a frame's size. */
enum {
    NO_FRAME = -1,
    INCOMPLETE = 0
};

static const struct layout line = {.end = {1, "\r"}, .line_end = {1, "\r"}};
const struct framing plain_lines = {FROM_CLIENT, true, .layouts = &line, .layout_count = 1};

/* ---- Checksums ---- */

static unsigned reflect(unsigned number, size_t bits)
{
    unsigned reflected = 0;
    for (size_t i = 0; i < bits; i++)
        reflected = reflected << 1 | (number >> i & 1);
    return reflected;
}

static unsigned add_byte(const struct checksum *sum, unsigned value, unsigned byte)
{
    size_t bits = 8 * sum->size;
    switch (sum->type) {
    case CHECKSUM_OR:
        return value | byte;
    case CHECKSUM_XOR:
        return value ^ byte;
    case CHECKSUM_NEGATED_SUM:
        return value - byte;
    case CHECKSUM_CRC:
        value ^= (sum->reflected ? reflect(byte, 8) : byte) << (bits - 8);
        for (int i = 0; i < 8; i++)
            value = (value << 1 ^ (value >> (bits - 1) & 1 ? sum->polynomial : 0)) & 0xFFFF;
        return value;
    default:
        return value + byte;
    }
}

/* Returns where the checksum lies in a frame of this size, or NO_FRAME if the frame is too short
 * for it. Without a checksum, that is an empty place before the end mark. */
static long checksum_place(const struct layout *layout, size_t size)
{
    const struct checksum *sum = &layout->checksum;
    long last = (long)size - (long)(layout->end.size + sum->width);
    long at = sum->type ? position_in(size, sum->at) : last;
    return at >= (long)layout->start.size && at <= last ? at : NO_FRAME;
}

/* Returns the checksum as it is sent. Its own place counts as zeros. */
static struct mark checksum_of(const struct checksum *sum, const struct frame *frame, long at)
{
    struct mark mark = {sum->width};
    unsigned value = sum->initial;
    long to = earlier(position_in(frame->size, sum->to), (long)frame->size - 1);
    for (long i = later(position_in(frame->size, sum->from), 0); sum->type && i <= to; i++)
        value = add_byte(sum, value,
                         i >= at && i < at + (long)sum->width ? 0 : (unsigned char)frame->bytes[i]);
    value = (sum->reflected ? reflect(value, 8 * sum->size) : value) ^ sum->final_xor;
    for (size_t i = 0; i < sum->size; i++) {
        unsigned byte = value >> 8 * (sum->little_endian ? i : sum->size - 1 - i) & 0xFF;
        if (sum->width == sum->size)
            mark.bytes[i] = (char)byte;
        else
            snprintf(mark.bytes + 2 * i, 3, "%02X", byte);
    }
    return mark;
}

/* ---- Recognizing a frame ---- */

/* Returns how many bytes the escape at `bytes` takes, which is 1 for a plain byte. */
static size_t unescape(const struct layout *layout, const char *bytes, size_t left, char *byte)
{
    for (size_t i = 0; left > 1 && i < layout->escape_count; i++) {
        *byte = layout->escapes[i].byte;
        if (memcmp(bytes, layout->escapes[i].sent.bytes, 2) == 0)
            return 2;
    }
    *byte = *bytes;
    return 1;
}

/* Copies a frame into `body` without its marks, escapes and checksum. Returns false if the checksum
 * is wrong. The bytes must be at least as many as both marks. */
static bool open_envelope(const struct layout *layout, const char *bytes, size_t size,
                          struct frame *body)
{
    size_t start = layout->start.size, end = size - layout->end.size;
    const struct checksum *sum = &layout->checksum;
    body->size = 0;
    frame_add(body, bytes, start);
    for (size_t i = start; i < end;)
        i += unescape(layout, bytes + i, end - i, &body->bytes[body->size++]);
    frame_add(body, bytes + end, layout->end.size);
    long at = checksum_place(layout, body->size);
    bool valid = at != NO_FRAME;
    if (valid) {
        const struct mark right = checksum_of(sum, body, at);
        char *given = body->bytes + at;
        valid = sum->width == sum->size ? memcmp(given, right.bytes, right.size) == 0
                                        : strncasecmp(given, right.bytes, right.size) == 0;
        body->size -= sum->width;
        memmove(given, given + sum->width, body->size - (size_t)at);
    }
    body->size -= start + layout->end.size;
    memmove(body->bytes, body->bytes + start, body->size);
    return valid;
}

static bool may_begin(const struct framing *framing, const struct layout *layout, const char *bytes,
                      size_t size)
{
    size_t start = layout->start.size;
    if (memcmp(bytes, layout->start.bytes, size < start ? size : start) != 0)
        return false;
    if (!layout->begins || size <= start)
        return true;
    size = (size_t)earlier((usec)(size - start), MARK_MAX);
    char text[2 * MARK_MAX + 1] = "";
    if (framing->is_text)
        memcpy(text, bytes + start, size);
    else
        write_hex_digits(text, bytes + start, size);
    return text[0] && patterns_match(layout->begins, text, PATTERN_PREFIX, NULL);
}

static long measure_by_length(const struct length *length, const char *bytes, size_t size)
{
    size_t header = length->at + length_field_size(length);
    if (size < header)
        return INCOMPLETE;
    size_t counted = length->bits ? length_read(length, bytes + length->at) : 0;
    size_t total = length->plus + counted;
    return counted > length->max || total < header ? NO_FRAME
           : size < total                          ? INCOMPLETE
                                                   : (long)total;
}

/* Returns the first place where a mark stands and is no part of an escape, or NULL. */
static const char *find_mark(const struct layout *layout, const char *bytes, size_t size,
                             const struct mark *mark)
{
    if (layout->escape_count == 0)
        return memmem(bytes, size, mark->bytes, mark->size);
    for (size_t i = 0, step; i + mark->size <= size; i += step) {
        char byte;
        step = unescape(layout, bytes + i, size - i, &byte);
        if (step == 1 && memcmp(bytes + i, mark->bytes, mark->size) == 0)
            return bytes + i;
    }
    return NULL;
}

/* A line ends at its line end, whatever stands before that. In any other text, and wherever escapes
 * keep it out of the data, a start mark always begins a new frame. */
static long measure_by_mark(const struct framing *framing, const struct layout *layout,
                            const char *bytes, size_t size)
{
    const struct mark *start = &layout->start;
    const struct mark *end = layout->line_end.size ? &layout->line_end : &layout->end;
    if (size <= start->size)
        return INCOMPLETE;
    const char *body = bytes + start->size;
    const char *found = find_mark(layout, body, size - start->size, end);
    bool restarts =
        start->size && (framing->is_text ? !layout->line_end.size : layout->escape_count);
    if (restarts && find_mark(layout, body, (size_t)((found ? found : bytes + size) - body), start))
        return NO_FRAME;
    if (found)
        return found + end->size - bytes;
    return framing->is_text || size < BINARY_FRAME_MAX ? INCOMPLETE : NO_FRAME;
}

/* Returns the size of the valid frame with which the bytes begin, INCOMPLETE or NO_FRAME. */
static long measure(const struct framing *framing, const struct layout *layout, const char *bytes,
                    size_t size)
{
    if (!may_begin(framing, layout, bytes, size))
        return NO_FRAME;
    long total = layout_has_length(layout) ? measure_by_length(&layout->length, bytes, size)
                                           : measure_by_mark(framing, layout, bytes, size);
    if (total <= INCOMPLETE)
        return total;
    const struct mark *end = &layout->end;
    struct frame body;
    bool valid = (size_t)total >= layout->start.size + end->size &&
                 memcmp(bytes + total - end->size, end->bytes, end->size) == 0 &&
                 (!layout->checksum.type || open_envelope(layout, bytes, (size_t)total, &body));
    return valid ? total : NO_FRAME;
}

/* The first layout that the bytes do not rule out decides. */
static long measure_any(const struct framing *framing, const char *bytes, size_t size)
{
    long total = NO_FRAME;
    for (size_t i = 0; i < framing->layout_count && total == NO_FRAME; i++)
        total = measure(framing, &framing->layouts[i], bytes, size);
    return total;
}

/* ---- Cutting a stream ---- */

/* Gives a line that has just ended the protocol's own line end, and drops NULs and other line ends.
 * People and control systems end lines in any way, and may leave spaces at the end. A projector's
 * line ends only at the first character of the protocol's line end. */
static void tidy_line(const struct framing *framing, const struct mark *line_end,
                      struct frame *pending)
{
    bool ended = false;
    for (char last;
         pending->size > 0 && (is_line_end(last = pending->bytes[pending->size - 1]) || !last);
         pending->size--)
        ended |= last == line_end->bytes[0] || (last && framing->role == FROM_CLIENT);
    while (ended && framing->role == FROM_CLIENT && pending->size > 0 &&
           pending->bytes[pending->size - 1] == ' ')
        pending->size--;
    if (ended && pending->size > 0)
        frame_add(pending, line_end->bytes, line_end->size);
}

/* Whether a byte between frames is harmless. A projector ignores all that comes before a start
 * mark. */
static bool is_filler(const struct framing *framing, char byte)
{
    bool may_start = false;
    for (size_t i = 0; i < framing->layout_count; i++) {
        const struct mark *start = &framing->layouts[i].start;
        may_start |= start->size == 0 || start->bytes[0] == byte;
    }
    return memchr(framing->skip.bytes, byte, framing->skip.size) ||
           (framing->is_text && (is_line_end(byte) || !byte)) ||
           (!may_start && framing->role != FROM_PROJECTOR);
}

struct cut framing_cut(const struct framing *framing, struct frame *pending)
{
    const struct mark *line_end = &framing->layouts[framing->layout_count - 1].line_end;
    char last = pending->bytes[pending->size - 1];
    if (framing->native == NATIVE_EPSON && framing->role == FROM_PROJECTOR)
        return epson_cut_reply(pending);
    if (framing->native == NATIVE_EPSON && pending->size == 1 && last == '\r')
        return (struct cut){CUT_FRAME, 1}; /* Control systems ask for the prompt with a lone CR. */
    if (framing->native == NATIVE_EPSON)
        return framing_cut(&plain_lines, pending);
    /* A projector that waits for a bare CR discards the line so far on LF or EOF. */
    if (framing->role == AS_PROJECTOR && line_end->size == 1 && line_end->bytes[0] == '\r' &&
        (last == '\n' || last == END_OF_FILE))
        return (struct cut){CUT_FILLER, pending->size};
    if (is_filler(framing, pending->bytes[0]))
        return (struct cut){CUT_FILLER, 1};
    if (line_end->size)
        tidy_line(framing, line_end, pending);
    if (pending->size == 0)
        return (struct cut){CUT_FILLER}; /* The line had only spaces. */
    for (size_t start = 0; start < pending->size; start++) {
        long size = measure_any(framing, pending->bytes + start, pending->size - start);
        if (size != NO_FRAME && start > 0)
            return (struct cut){CUT_NOISE, start};
        if (size != NO_FRAME)
            return (struct cut){size == INCOMPLETE ? CUT_MORE : CUT_FRAME, (size_t)size};
    }
    /* Noise is collected until a frame may begin, or in a text until an end mark comes. */
    const struct mark *end = &framing->layouts[framing->layout_count - 1].end;
    bool ended = framing->is_text && end->size && last == end->bytes[end->size - 1];
    return (struct cut){ended ? CUT_NOISE : CUT_MORE, pending->size};
}

/* ---- Wrapping and unwrapping ---- */

static void write_length(const struct length *length, struct frame *frame)
{
    if (!length->bits || frame->size < length->plus ||
        frame->size < length->at + length_field_size(length))
        return;
    size_t mask = (1U << length->bits) - 1, number = (frame->size - length->plus) & mask;
    for (size_t i = 0, count = length_field_size(length); i < count; i++) {
        char *byte = &frame->bytes[length->at + (length->little_endian ? i : count - 1 - i)];
        *byte = (char)(((unsigned char)*byte & ~(mask >> 8 * i)) | number >> 8 * i);
    }
}

static void add_escaped(const struct layout *layout, struct frame *frame, char byte)
{
    for (size_t i = 0; i < layout->escape_count; i++) {
        if (layout->escapes[i].byte == byte) {
            frame_add(frame, layout->escapes[i].sent.bytes, 2);
            return;
        }
    }
    frame_add(frame, &byte, 1);
}

static struct frame close_envelope(const struct layout *layout, const struct frame *body)
{
    const struct mark *start = &layout->start, *end = &layout->end;
    size_t width = layout->checksum.width;
    long at = checksum_place(layout, start->size + body->size + width + end->size);
    size_t before = at == NO_FRAME ? body->size : (size_t)at - start->size;
    struct frame plain, frame;
    plain.size = frame.size = 0;
    frame_add(&plain, start->bytes, start->size);
    frame_add(&plain, body->bytes, before);
    frame_add(&plain, (const char[MARK_MAX]){0}, width);
    frame_add(&plain, body->bytes + before, body->size - before);
    size_t body_end = plain.size;
    frame_add(&plain, end->bytes, end->size);
    write_length(&layout->length, &plain);
    if (at != NO_FRAME && (size_t)at + width <= plain.size)
        memcpy(plain.bytes + at, checksum_of(&layout->checksum, &plain, at).bytes, width);

    frame_add(&frame, layout->lead.bytes, layout->lead.size);
    frame_add(&frame, start->bytes, start->size);
    for (size_t i = start->size; i < body_end; i++)
        add_escaped(layout, &frame, plain.bytes[i]);
    frame_add(&frame, end->bytes, end->size);
    return frame;
}

static size_t lead_size(const struct layout *layout, const struct frame *frame)
{
    const struct mark *lead = &layout->lead;
    return frame->size > lead->size && memcmp(frame->bytes, lead->bytes, lead->size) == 0
               ? lead->size
               : 0;
}

static bool is_whole(const struct framing *framing, const struct layout *layout,
                     const struct frame *frame)
{
    size_t lead = lead_size(layout, frame), size = frame->size - lead;
    return size > 0 && measure(framing, layout, frame->bytes + lead, size) == (long)size;
}

/* The text gets the first layout in which it makes a valid frame, or else the last layout. */
struct frame framing_wrap(const struct framing *framing, const char *text)
{
    if (framing->native == NATIVE_EPSON && framing->role == FROM_PROJECTOR)
        return epson_wrap_reply(text);
    struct frame body;
    body.size = 0;
    if (framing->is_text)
        frame_add_text(&body, text);
    else
        frame_from_hex(&body, text);
    for (size_t i = 0;; i++) {
        struct frame frame = close_envelope(&framing->layouts[i], &body);
        if (i + 1 == framing->layout_count || is_whole(framing, &framing->layouts[i], &frame))
            return frame;
    }
}

bool framing_unwrap(const struct framing *framing, const struct frame *frame,
                    struct wire_text *text)
{
    if (framing->native == NATIVE_EPSON && framing->role == FROM_PROJECTOR)
        return epson_unwrap_reply(frame, text);
    struct frame body;
    bool valid = false;
    for (size_t i = 0; i < framing->layout_count && !valid; i++) {
        const struct layout *layout = &framing->layouts[i];
        size_t lead = lead_size(layout, frame);
        valid = is_whole(framing, layout, frame) &&
                open_envelope(layout, frame->bytes + lead, frame->size - lead, &body);
    }
    const struct frame *content = valid ? &body : frame;
    if (framing->is_text)
        return frame_to_text(content, 0, 0, text) && valid;
    *text = bytes_to_digits(content->bytes, content->size);
    return valid;
}
