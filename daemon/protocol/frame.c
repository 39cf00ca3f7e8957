#include "protocol/frame.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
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
    size_t kept = size < FRAME_MAX ? size : FRAME_MAX;
    memcpy(text->text, frame->bytes + head, kept);
    text->text[kept] = '\0';
    return strlen(text->text) == size;
}

struct hex_text frame_to_hex(const struct frame *frame)
{
    struct hex_text hex = {""};
    char *end = hex.text;
    for (size_t i = 0; i < frame->size; i++)
        end += sprintf(end, i ? " %02X" : "%02X", (unsigned char)frame->bytes[i]);
    return hex;
}

bool frame_from_hex(struct frame *frame, const char *hex)
{
    frame->size = 0;
    for (; *(hex += strspn(hex, " ")); hex += 2) {
        if (!isxdigit((unsigned char)hex[0]) || !isxdigit((unsigned char)hex[1]) ||
            frame->size == sizeof(frame->bytes))
            return false;
        frame->bytes[frame->size++] = (char)strtoul((const char[]){hex[0], hex[1], '\0'}, NULL, 16);
    }
    return true;
}
