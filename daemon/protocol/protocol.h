/* How commands are framed and replies are understood. Pure functions: no I/O and no time. */
#pragma once

#include "protocol/command.h"

enum {
    ADDRESS_NONE = 0,
    ADDRESS_MAX = 999,
    ADDRESS_ALL = 1000,
};

enum reply_kind {
    REPLY_FOREIGN, /* not shaped like an answer to this command */
    REPLY_ACCEPTED,
    REPLY_DATA,
    REPLY_REFUSED,
    REPLY_DECLINED, /* a refusal without a reason: "never" and "not now" look alike */
    REPLY_LATER,
};

struct reply {
    enum reply_kind kind;
    size_t data;         /* where the data starts in the frame */
    char device_code[4]; /* of a refusal */
    enum error_code error;
    const char *reason;
};

static inline bool reply_is_refusal(const struct reply *reply)
{
    return reply->kind == REPLY_REFUSED || reply->kind == REPLY_DECLINED ||
           reply->kind == REPLY_LATER;
}

/* What a simulated projector has to say. */
enum answer {
    ANSWER_DONE,
    ANSWER_DATA,
    ANSWER_NOT_NOW, /* in its present state the command has no effect */
    ANSWER_LATER,   /* the same, and it says so if its protocol can */
    ANSWER_BAD_VALUE,
    ANSWER_AT_LIMIT,
    ANSWER_WRONG_PIN,
    ANSWER_UNKNOWN_COMMAND,
};

struct protocol {
    /* Replies say which command they answer, and other frames are to be expected at any time. */
    bool echoes;
    enum wire_side replies;

    /* Adds the address, but not the CR. */
    struct wire_text (*frame)(int address, const char *command);
    /* Returns the command within a frame, or NULL if the frame lacks what all must have. */
    const char *(*unframe)(const char *frame, int *address);
    /* For a command that the model does not know. */
    bool (*is_read)(const char *command);
    /* Whether an addressed projector answers this within 60 ms or never. */
    bool (*is_prompt)(const char *command);
    /* Judges the envelope; reply_judge goes on to the data. */
    struct reply (*judge)(const struct command *command, const char *frame);
    /* The projector's side. An empty result is silence. */
    struct wire_text (*answer)(const struct command *command, enum answer answer, const char *data);
};

extern const struct protocol protocol_sanyo_basic, protocol_sanyo_expand, protocol_mitsubishi;

const struct protocol *protocol_of(const struct model *model);

/* The command that reads a control of the unit at this address. */
const char *command_text_to_read(const struct model *model, const struct control *control,
                                 int address);

struct reply reply_judge(const struct model *model, const struct command *command,
                         const char *frame);
/* A control's value in a reply of kind REPLY_DATA, or NULL. The caller owns it. */
json_t *reply_value(const struct model *model, const struct control *control,
                    const struct reply *reply, const char *frame);
/* The frame as /raw shows it: without Mitsubishi's address. */
const char *reply_without_address(const struct model *model, const char *frame);
/* Describes a refusal. */
void reply_to_error(const struct reply *reply, struct error *error);
