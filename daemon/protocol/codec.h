/* Values in the spelling of the wire, both ways. Patterns are those of the model files. */
#pragma once

#include "protocol/protocol.h"

/* In a formatted reply, where another control's word or character belongs. */
enum {
    WIRE_OTHER_WORD = '\1',
    WIRE_OTHER_CHARACTER = '\2'
};

enum wire_side {
    WIRE_COMMAND,
    WIRE_REPLY,
};

static inline unsigned hex_digit_value(char digit)
{
    return (unsigned)(digit <= '9' ? digit - '0' : (digit | ' ') - 'a' + 10);
}

/* The value must be normalized, and have the fields that the pattern names.
 * "CF BRIGHT {}" and 32 give "CF BRIGHT 032". The model may be NULL for a command. */
struct wire_text codec_format(const struct model *model, const struct type *type,
                              const char *pattern, const json_t *value, enum wire_side side);

/* Returns NULL unless the whole text fits the pattern. Ranges are not checked: a projector knows
 * its own value best. The caller owns the result. */
json_t *codec_parse(const struct model *model, const struct type *type, const char *pattern,
                    const char *text, enum wire_side side);
