/* Frames, and how a byte stream is cut into them.
 *
 * A frame is one message exactly as it is on the wire. Its envelope is the delimiters and checksum,
 * and its text is what remains without the envelope. Commands and replies are handled as text
 * everywhere above the wire. Frames and texts have a fixed size and are passed by value, so nothing
 * here allocates. */
#pragma once

#include "model/protocols.h"

enum {
    FRAME_MAX = 256,       /* the most bytes of text in a command, and in most replies */
    LONG_FRAME_MAX = 1000, /* the most bytes in a long reply, such as an Epson's list of sources */
};

/* A frame with its envelope. The bytes may include NUL. */
struct frame {
    size_t size;
    char bytes[LONG_FRAME_MAX];
};

/* The text of a frame, or a part of that text. In a binary protocol the text is hex digits. */
struct wire_text {
    char text[LONG_FRAME_MAX + 1];
};

struct hex_text {
    char text[3 * LONG_FRAME_MAX + 1];
};

/* Both functions append to the frame, and silently drop what does not fit. */
void frame_add(struct frame *frame, const char *bytes, size_t size);
void frame_add_text(struct frame *frame, const char *text);
bool frame_equal(const struct frame *a, const struct frame *b);

/* Copies the frame into `text` without its first `head` and last `tail` bytes. Returns false, and
 * cuts the text short, if the bytes include a NUL. */
bool frame_to_text(const struct frame *frame, size_t head, size_t tail, struct wire_text *text);

/* Returns all the frame's bytes in the form "02 00 A1". */
struct hex_text frame_to_hex(const struct frame *frame);
/* Writes two hex digits for each byte, and a NUL. Returns the place of the NUL. */
char *write_hex_digits(char *out, const char *bytes, size_t size);
/* Returns up to BINARY_FRAME_MAX bytes in the form "0200A1". */
struct wire_text bytes_to_digits(const char *bytes, size_t size);
/* Parses hex digits in either letter case, with or without spaces between the bytes. Returns false
 * for anything else, or for too many bytes. */
bool frame_from_hex(struct frame *frame, const char *hex);

/* ---- Cutting a byte stream into frames ---- */

enum cut_kind {
    CUT_MORE, /* more bytes are needed */
    CUT_FRAME,
    CUT_FILLER, /* harmless bytes between frames, which are dropped */
    CUT_NOISE,  /* bytes that are not a valid frame */
    /* The start of an overlong frame, whose other bytes are dropped. Only the framer gives this. */
    CUT_TOO_LONG,
};

struct cut {
    enum cut_kind kind;
    size_t size; /* bytes from the start; at least 1 for a frame or noise */
};

/* Says what the pending bytes start with. The framer calls it after every byte that is added and
 * after every cut, but never with an empty buffer. It may edit the pending bytes, for example to
 * drop a line feed. */
struct cut framing_cut(const struct framing *framing, struct frame *pending);
/* Adds the envelope. The text must be one that framing_unwrap() could return. */
struct frame framing_wrap(const struct framing *framing, const char *text);
/* Removes the envelope. Returns false if the envelope is broken; `text` then has as much as can be
 * made out. */
bool framing_unwrap(const struct framing *framing, const struct frame *frame,
                    struct wire_text *text);

/* Collects a byte stream in bounded memory until a frame is complete. A zeroed framer is ready
 * for use. */
struct framer {
    struct frame pending;
    /* An overlong frame is being dropped. */
    bool skipping;
    /* The limit is LONG_FRAME_MAX instead of FRAME_MAX. The owner sets this. */
    bool takes_long_frames;
};

/* Adds one byte. Call framer_take() until it returns CUT_MORE before adding the next. */
void framer_push(struct framer *framer, char byte);
/* Moves the next frame, run of noise or start of an overlong frame into `frame`, and returns which
 * of these it is. Returns CUT_MORE if nothing is complete yet. */
enum cut_kind framer_take(struct framer *framer, const struct framing *framing,
                          struct frame *frame);

static inline bool framer_has_partial_frame(const struct framer *framer)
{
    return framer->pending.size > 0 || framer->skipping;
}

/* ---- Frames that are lines of text ending in CR ---- */

/* Lines as people send them: LF also ends a line, and trailing spaces are dropped. */
extern const struct framing plain_lines;

struct frame lines_wrap(const char *text);
bool lines_unwrap(const struct frame *frame, struct wire_text *text);
/* Reads plain lines that belong to no projector protocol, such as the simulator's console. Adds a
 * byte, and returns true with `line` filled in if the byte ends a line. */
bool lines_push(struct framer *framer, char byte, struct wire_text *line);
