/* The engine that runs a protocol from its description (model/protocols.h): how frames are
 * addressed, and what a reply means. Which commands exist is the model's business.
 *
 * A command's text goes through protocol_add_address() and framing_wrap() to become a frame.
 * Received bytes go through framer_take(), framing_unwrap() and protocol_classify() to become a
 * `struct reply`. The simulator and raw clients use the same functions in the other direction.
 *
 * Every function is pure, with no I/O and no clock. */
#pragma once

#include "base/text.h"
#include "model/model.h"
#include "protocol/frame.h"

struct command;

struct reply {
    enum reply_kind kind;
    /* How many characters of the frame's text stand before the data, and how many after it. */
    unsigned short data, after_data;
    /* These are set only for a refusal. `reason` is never freed. */
    enum error_code error;
    char device_code[DEVICE_CODE_SIZE];
    const char *reason;
};

static inline bool reply_is_refusal(const struct reply *reply)
{
    return reply->kind >= REPLY_REFUSED;
}

static inline struct reply reply_refusal(enum reply_kind kind, const char *code,
                                         enum error_code error, const char *reason)
{
    struct reply reply = {kind, .error = error, .reason = reason};
    text_copy(reply.device_code, sizeof(reply.device_code), code);
    return reply;
}

/* ---- Requests ---- */

/* Returns a request's text. The address may be ADDRESS_NONE or ADDRESS_ALL. */
struct wire_text protocol_add_address(const struct protocol *protocol, int address,
                                      const char *command);
/* Splits a request's text into its address and its command. Returns false if the text lacks
 * something that every request must have, such as Mitsubishi's leading "00". */
bool protocol_split_address(const struct protocol *protocol, const char *text, int *address,
                            struct wire_text *command);
/* Returns the address that a frame to ADDRESS_NONE carries on the wire. That is ADDRESS_NONE
 * itself, unless every frame needs an id and the protocol's default is that of a unit. */
int protocol_default_address(const struct protocol *protocol);
/* Returns the command as it goes on the wire. */
struct frame protocol_request(const struct protocol *protocol, int address, const char *command);
/* True if the text can be sent as a command at all, and makes exactly one frame. */
bool protocol_is_well_formed(const struct protocol *protocol, const char *command);
/* True if the command is a read. This is asked only for commands that the model does not list. */
bool protocol_is_read(const struct protocol *protocol, const char *command);
/* True if the projector never answers this command, as with a key of the remote control. */
bool protocol_never_answers(const struct protocol *protocol, const char *command);
/* True if a unit on a chain answers this command either at once or never, so that the short
 * chain_timeout applies. */
bool protocol_answers_at_once(const struct protocol *protocol, const char *command);
/* Returns the command in the spelling of model files, where two spellings mean the same. */
struct wire_text protocol_respell(const struct protocol *protocol, const char *command);
/* Returns the reply that a raw client gets when its request is not passed on to the projector. An
 * empty frame means that the client gets no reply. */
struct frame protocol_refuse(const struct protocol *protocol, const struct frame *request);

/* ---- Replies ---- */

/* True for a message that the projector sends on its own in normal operation. */
bool protocol_is_announcement(const struct protocol *protocol, const struct frame *frame);
/* Returns the fault that such a message tells of, or 0. */
unsigned protocol_announced_fault(const struct protocol *protocol, const struct frame *frame);
/* True if the frame is the projector's repetition of the command, which comes before the reply.
 * The reply may look the same, so only the first such frame of an exchange is the echo. */
bool protocol_is_echo(const struct protocol *protocol, const char *command,
                      const struct frame *frame);
/* Says what a reply's text means for the command. For REPLY_DATA it only finds where the data is;
 * reply_classify() checks the data against the model's pattern. */
struct reply protocol_classify(const struct protocol *protocol, const struct command *command,
                               const char *text);
/* Returns the pattern that decides protocol_classify(), and sets *number to that of its rule,
 * counted from 1. Returns NULL if no rule matches. */
const char *protocol_find_rule(const struct protocol *protocol, const struct command *command,
                               const char *text, size_t *number);
/* Returns the part of a reply to show to a client that sent its command without an address. */
const char *protocol_reply_without_address(const struct protocol *protocol, const char *text);

/* ---- The projector's side, for the simulator ---- */

/* Returns all the bytes that answer the command, which may be several frames or none. */
struct frame protocol_answer(const struct protocol *protocol, const struct command *command,
                             enum answer answer, const char *data);
/* Returns the message that announces a new power state, which is empty if the make has none. */
struct frame protocol_announce(const struct protocol *protocol, enum power power);
