#include "protocol/lines.h"

#define END_OF_FILE '\x1a'

static char last_of(const struct frame *pending)
{
    return pending->bytes[pending->size - 1];
}

struct cut lines_cut(struct frame *pending)
{
    char last = last_of(pending);
    if (last == '\r')
        return (struct cut){pending->size > 1 ? CUT_FRAME : CUT_FILLER, pending->size};
    pending->size -= last == '\n' || last == '\0';
    return (struct cut){CUT_MORE};
}

struct cut lines_cut_leniently(struct frame *pending)
{
    if (last_of(pending) == '\r' || last_of(pending) == '\n') {
        size_t end = pending->size - 1;
        while (end > 0 && pending->bytes[end - 1] == ' ')
            end--;
        pending->size = end;
        frame_add_text(pending, "\r");
    }
    return lines_cut(pending);
}

struct cut lines_cut_as_projector(struct frame *pending)
{
    bool clears = last_of(pending) == '\n' || last_of(pending) == END_OF_FILE;
    return clears ? (struct cut){CUT_FILLER, pending->size} : lines_cut(pending);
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
    bool ended = frame->size > 0 && last_of(frame) == '\r';
    return frame_to_text(frame, 0, ended, text) && ended;
}

bool lines_is_well_formed(const char *command)
{
    return command[0] && !text_has_control(command);
}

struct frame lines_refuse(const struct frame *request)
{
    return lines_wrap("?");
}

bool lines_push(struct framer *framer, char byte, struct wire_text *line)
{
    struct frame frame;
    bool ended = false;
    framer_push(framer, byte);
    for (enum cut_kind cut; (cut = framer_take(framer, lines_cut_leniently, &frame)) != CUT_MORE;)
        ended |= cut == CUT_FRAME && lines_unwrap(&frame, line);
    return ended;
}
