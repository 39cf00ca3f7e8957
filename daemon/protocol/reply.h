/* Says what a frame from a projector means. The protocol recognizes acknowledgements and refusals,
 * and the model's reply patterns decide whether the data in a reply makes sense. */
#pragma once

#include "protocol/command.h"

/* The control whose value reply_classify() parses. It is the command's own control, except that
 * power is derived from the status where one reply tells both. */
const struct control *reply_main_control(const struct model *model, const struct command *command);
/* True if the text is a valid reply to any of the model's reads. */
bool reply_fits_any_read(const struct model *model, const char *text);
/* Classifies a frame as a reply to the command, and stores the frame's text in `text`. If the model
 * lists the command, the result is REPLY_DATA only when the data parses. Unless `value` is NULL, it
 * receives the parsed value of reply_main_control(), or NULL; the caller owns that. */
struct reply reply_classify(const struct model *model, const struct command *command,
                            const struct frame *frame, struct wire_text *text, json_t **value);
/* Returns the data in the text of a reply of kind REPLY_DATA. */
struct wire_text reply_data(const struct reply *reply, const char *text);
/* Returns a control's value from a reply of kind REPLY_DATA, or NULL if the data does not match the
 * control's pattern. The caller owns the result. */
json_t *reply_value(const struct model *model, const struct control *control,
                    const struct reply *reply, const char *text);
/* True if the control is a list of flags, and the reply sets a bit that belongs to none of them. */
bool reply_has_unknown_flag(const struct model *model, const struct control *control,
                            const struct reply *reply, const char *text);
/* Fills in the error, with the projector's own code, from a reply that is a refusal. */
void reply_to_error(const struct reply *reply, struct error *error);

/* Returns a frame as it is shown to people: its text, or for a binary protocol all its bytes in
 * hex. PINs are not masked; see command_mask_pin(). */
struct hex_text frame_to_display_text(const struct protocol *protocol,
                                      const struct framing *framing, const struct frame *frame);
/* Returns the bytes as a JSON string. They are read as Latin-1, so that line noise still gives
 * valid UTF-8. The caller owns the result. */
json_t *bytes_to_json(const char *bytes);
