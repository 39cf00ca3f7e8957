/* Values in the spelling of the wire, both ways. Patterns are those of the model files. */
#pragma once

#include "model/model.h"

enum {
    FRAME_MAX = 256
}; /* bytes before the CR */

struct wire_text {
    char text[FRAME_MAX + 1];
};

/* In a formatted reply, where another control's word or character belongs. */
enum {
    WIRE_OTHER_WORD = '\1',
    WIRE_OTHER_CHARACTER = '\2'
};

enum wire_side {
    WIRE_COMMAND,
    WIRE_REPLY,
    WIRE_REPLY_WITH_STATES, /* temperatures carry a letter for their state */
};

/* The value must be normalized, and have the fields that the pattern names.
 * "CF BRIGHT {}" and 32 give "CF BRIGHT 032". */
struct wire_text wire_format(const struct type *type, const char *pattern, const json_t *value,
                             enum wire_side side);

/* Returns NULL unless the whole text fits the pattern. Ranges are not checked: a projector knows
 * its own value best. The caller owns the result. */
json_t *wire_parse(const struct model *model, const struct type *type, const char *pattern,
                   const char *text, enum wire_side side);
