/* A frame as it is on the wire, and the text that stands for it everywhere else. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    FRAME_MAX = 256,    /* bytes of text in one */
    FRAME_ENVELOPE = 4, /* the most that a protocol adds: delimiters, a checksum */
    LONG_FRAME_MAX = 1000,
};

/* Any bytes, NUL too, with all their delimiters. */
struct frame {
    size_t size;
    char bytes[FRAME_MAX + FRAME_ENVELOPE];
};

/* A reply that no frame can hold. It is only passed on, and never copied by value. */
struct long_frame {
    size_t size;
    char bytes[LONG_FRAME_MAX];
};

/* A frame without its envelope, or a part of one. A binary protocol spells it in hex digits. */
struct wire_text {
    char text[FRAME_MAX + 1];
};

struct hex_text {
    char text[3 * (FRAME_MAX + FRAME_ENVELOPE)];
};

/* Both add as much as fits. */
void frame_add(struct frame *frame, const char *bytes, size_t size);
void frame_add_text(struct frame *frame, const char *text);
bool frame_equal(const struct frame *a, const struct frame *b);

/* The bytes between so many at either end. False if they hold a NUL or are too many, and then the
 * text is cut short. */
bool frame_to_text(const struct frame *frame, size_t head, size_t tail, struct wire_text *text);

/* "02 00 A1" */
struct hex_text frame_to_hex(const struct frame *frame);
/* Takes either letter case, with or without spaces between the bytes. */
bool frame_from_hex(struct frame *frame, const char *hex);

/* ---- Cutting a byte stream into frames ---- */

enum cut_kind {
    CUT_MORE, /* it cannot tell yet */
    CUT_FRAME,
    CUT_FILLER,   /* bytes between frames that mean nothing */
    CUT_NOISE,    /* bytes that are no frame */
    CUT_TOO_LONG, /* the framer's own: the start of a frame, whose rest is dropped */
};

struct cut {
    enum cut_kind kind;
    size_t size; /* from the start; at least 1 unless the kind is CUT_MORE */
};

/* Says what the pending bytes start with. It is asked after every byte that is added and after
 * every cut, never with none, and may tidy them. */
typedef struct cut cutter(struct frame *pending);

struct framer {
    struct frame pending;
    bool skipping;
};

/* Take all that there is before the next push. */
void framer_push(struct framer *framer, char byte);
/* Gives a frame, noise or the start of a frame that is too long, and CUT_MORE for nothing. */
enum cut_kind framer_take(struct framer *framer, cutter *cut, struct frame *frame);

static inline bool framer_has_partial_frame(const struct framer *framer)
{
    return framer->pending.size > 0 || framer->skipping;
}

/* ---- Frames that are lines of text ending in CR ---- */

/* What a projector sends: LF, NUL and empty lines are dropped. */
cutter lines_cut;
/* What people and their drivers send: LF ends a line too, and trailing spaces are dropped. */
cutter lines_cut_leniently;
/* As a projector reads: LF and EOF clear its buffer. */
cutter lines_cut_as_projector;

struct frame lines_wrap(const char *text);
bool lines_unwrap(const struct frame *frame, struct wire_text *text);
bool lines_is_well_formed(const char *command);
/* For text that is no protocol's: adds a byte, and gives the line that it ends, cut leniently. */
bool lines_push(struct framer *framer, char byte, struct wire_text *line);
/* "?", whatever was asked. */
struct frame lines_refuse(const struct frame *request);
