/* A command, and what it means to a model. The daemon's own commands and those of raw clients are
 * both known by their text, so that the line and the state treat them alike. */
#pragma once

#include "protocol/codec.h"

enum command_kind {
    COMMAND_UNKNOWN, /* might do anything */
    COMMAND_READ,
    COMMAND_SET,
    COMMAND_STEP,
};

struct command {
    char text[FRAME_MAX + 1]; /* without address and envelope */
    enum command_kind kind;
    const struct control *control; /* NULL if the model does not know it */
    json_t *value;                 /* what is set, or +1 or -1 for a step */
};

void command_init(struct command *command, const struct model *model, const char *text);
void command_finish(struct command *command);
/* The text by which the model would know a raw client's command. */
struct wire_text command_canonicalize(const struct model *model, const char *text);

/* The command that writes a normalized and complete value. */
struct wire_text command_text_to_set(const struct control *control, const json_t *value);

/* How many commands there are for the value, which differ by generation; at least one. */
size_t command_count_variants(const struct control *control, const json_t *value);
/* One of them. Their numbers go round. */
struct wire_text command_text_of_variant(const struct control *control, const json_t *value,
                                         size_t variant);
/* Which of them a command that sets a value is. */
size_t command_variant(const struct command *command);

/* The command that reads a control of the unit at this address. */
const char *command_text_to_read(const struct model *model, const struct control *control,
                                 int address);

/* What the protocol says of it; see there. */
bool command_is_answered_at_once(const struct model *model, const struct command *command);
bool command_is_always_answered(const struct model *model, const struct command *command);

static inline usec command_timeout(const struct command *command, const struct timing *timing)
{
    bool own = command->kind != COMMAND_READ && command->control && command->control->timeout;
    return own ? command->control->timeout : timing->timeout;
}

/* Whether it sets power to "on", or to "off". */
bool command_is_power(const struct command *command, bool on);

/* Lens and volume commands may follow each other more closely than others. */
static inline bool command_is_repeatable(const struct command *command)
{
    return command->kind != COMMAND_READ && command->control && command->control->hold;
}

/* Overwrites the digits after any command in the bytes that carries a PIN, well formed or not.
 * Returns whether there was one. */
bool command_mask_pin(const struct model *model, char *text);
/* Overwrites every digit. */
void mask_digits(char *text);
