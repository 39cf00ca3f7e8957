/* What a frame from a projector means, by its protocol and its model together. */
#pragma once

#include "protocol/command.h"

/* Gives the frame's text too. */
struct reply reply_classify(const struct model *model, const struct command *command,
                            const struct frame *frame, struct wire_text *text);
/* A control's value in a reply of kind REPLY_DATA, or NULL. The caller owns it. */
json_t *reply_value(const struct model *model, const struct control *control,
                    const struct reply *reply, const char *text);
/* Whether such a reply has a bit set that is in none of the control's flags. */
bool reply_has_unknown_flag(const struct model *model, const struct control *control,
                            const struct reply *reply, const char *text);
/* Describes a refusal. */
void reply_to_error(const struct reply *reply, struct error *error);

/* A frame as people are shown it: its text, or all its bytes in hex. A PIN is not masked. */
struct hex_text frame_to_display_text(const struct protocol *protocol,
                                      const struct framing *framing, const struct frame *frame);
/* Any bytes as a JSON string, each standing for the character of its number. */
json_t *bytes_to_json(const char *bytes);
