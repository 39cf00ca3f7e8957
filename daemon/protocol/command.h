/* Converts between a command's text and its meaning to a model: which control it reads, sets or
 * steps, and to what value. The daemon's own commands and those of raw clients are both recognized
 * from their text, so pacing and state tracking treat them alike. */
#pragma once

#include "protocol/codec.h"

enum command_kind {
    COMMAND_UNKNOWN, /* not recognized, so it may change anything */
    COMMAND_READ,
    COMMAND_SET,
    COMMAND_STEP,
};

struct command {
    char text[FRAME_MAX + 1]; /* without address and envelope */
    enum command_kind kind;
    const struct control *control; /* NULL if the model does not list the command */
    json_t *value;                 /* the value set, +1 or -1 for a step, or NULL */
};

/* Recognizes a command from its text, which has no address or envelope. This cannot fail: a text
 * that the model does not list becomes a read without a control, or COMMAND_UNKNOWN. The caller
 * must call command_finish(). */
void command_init(struct command *command, const struct model *model, const char *text);
void command_finish(struct command *command);
/* True if the model lists the text as a command. */
bool command_is_listed(const struct model *model, const char *text);

/* Returns the command that writes a value. The value must be normalized and have all its fields. */
struct wire_text command_text_to_set(const struct control *control, const json_t *value);

/* Different generations of a projector may need different commands for one value; these are the
 * value's variants. Returns how many there are, which is at least 1. */
size_t command_count_variants(const struct control *control, const json_t *value);
/* Returns the command of one variant. The number is taken modulo the count of variants. */
struct wire_text command_text_of_variant(const struct control *control, const json_t *value,
                                         size_t variant);
/* Returns which variant a COMMAND_SET is. */
size_t command_variant(const struct command *command);

/* Returns the command that reads a control of the unit at this address. The model owns the text. */
const char *command_text_to_read(const struct model *model, const struct control *control,
                                 int address);

/* True if a working projector always answers this command, so that silence means that it is
 * unreachable. Of a make that ignores what it does not know, only a listed read is sure. */
bool command_is_always_answered(const struct model *model, const struct command *command);

/* Returns how long the reply may take. A control's own timeout applies only to writes. */
static inline usec command_timeout(const struct command *command, const struct timing *timing)
{
    bool own = command->kind != COMMAND_READ && command->control && command->control->timeout;
    return own ? command->control->timeout : timing->timeout;
}

/* True if the command switches power on (if `on` is true) or off (if `on` is false). */
bool command_is_power(const struct command *command, bool on);

/* True for a write to a control that can be held down, such as lens or volume. Such commands are
 * spaced by repeat_gap instead of gap. */
static inline bool command_is_repeatable(const struct command *command)
{
    return command->kind != COMMAND_READ && command->control && command->control->hold;
}

/* Hides a PIN before text is logged or traced. If the text contains the name of a command that
 * carries a PIN, every digit from there on becomes "*", even in a malformed command. Returns true
 * if such a name was found. */
bool command_mask_pin(const struct model *model, char *text);
/* Replaces every digit with "*". */
void mask_digits(char *text);
