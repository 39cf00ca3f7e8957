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
