/* Converts a control's value between JSON and its spelling on the wire, using a pattern from a
 * model file. The daemon formats commands and parses replies. The simulator does the reverse with
 * the same code, and the commands of raw clients are parsed too.
 *
 * A pattern is literal text with placeholders:
 *     {}        the whole value
 *     {name}    one field of an object
 *     {*}       skips a word
 *     {?} {?12} skips one or twelve characters
 *     {...}     skips all remaining text
 *     {#}       one digit that counts the items of a list
 * Only the first two may appear in a command. */
#pragma once

#include "protocol/protocol.h"

/* When a reply is formatted, these bytes mark what {*} and {?} skip. The simulator fills the gaps
 * from the other controls that share the reply. */
enum {
    WIRE_OTHER_WORD = '\1',
    WIRE_OTHER_CHARACTER = '\2'
};

/* Whether a text is a command or a reply. The two may use different codes and widths for the same
 * value, and replies are parsed more leniently. */
enum wire_side {
    WIRE_COMMAND,
    WIRE_REPLY,
};

static inline unsigned hex_digit_value(char digit)
{
    return (unsigned)(digit <= '9' ? digit - '0' : (digit | ' ') - 'a' + 10);
}

/* Fills in a pattern: "CF BRIGHT {}" and 32 give "CF BRIGHT 032". The value must be normalized and
 * have every field that the pattern names. `model` may be NULL for a command. */
struct wire_text codec_format(const struct model *model, const struct type *type,
                              const char *pattern, const json_t *value, enum wire_side side);

/* Returns the value in the text, which the caller owns, or NULL unless the whole text matches the
 * pattern. Ranges are not checked, because a projector knows its own value better than the model
 * file does. */
json_t *codec_parse(const struct model *model, const struct type *type, const char *pattern,
                    const char *text, enum wire_side side);
