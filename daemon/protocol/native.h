/* The parts of two makes that a description cannot express. The key "native" selects them. */
#pragma once

#include "protocol/protocol.h"

/* Epson's framing, which takes the place of the description's layouts. */
struct cut epson_cut_reply(struct frame *pending);
struct frame epson_wrap_reply(const char *text);
bool epson_unwrap_reply(const struct frame *frame, struct wire_text *text);

/* Sanyo's replies, which take the place of the description's rules. */
bool sanyo_answers_at_once(const char *command);
struct reply sanyo_classify(const struct protocol *protocol, const struct command *command,
                            const char *text);
struct wire_text sanyo_answer(const struct protocol *protocol, const struct command *command,
                              enum answer answer, const char *data);
/* These convert one sensor's reading, such as {"celsius":31.5,"state":"ok"}. The first advances
 * *text past the reading, and returns a value that the caller owns, or NULL. */
json_t *sanyo_parse_temperature(const char **text);
struct wire_text sanyo_format_temperature(const struct protocol *protocol, const json_t *sensor);
