/* The interface that each make's protocol implements: where frames end, how they are addressed, and
 * what a reply means. Which commands exist is the model's business, not the protocol's.
 *
 * A command's text goes through add_address() and requests.wrap() to become a frame. Received bytes
 * go through replies.cut(), replies.unwrap() and classify() to become a `struct reply`. The
 * simulator and raw clients use the same hooks in the other direction.
 *
 * Every hook is a pure function, with no I/O and no clock. To add a protocol, fill in a `struct
 * protocol` in a new file and add a line to model/protocols.h. */
#pragma once

#include "base/text.h"
#include "model/model.h"
#include "protocol/frame.h"

struct command;

enum {
    ADDRESS_NONE = 0,
    ADDRESS_MAX = 999,
    ADDRESS_ALL = 1000,
};

/* What a received frame means for the command that was sent. The refusals must stay last, for
 * reply_is_refusal(). */
enum reply_kind {
    /* The frame is malformed, as from line noise or a wrong baud rate. */
    REPLY_GARBAGE,
    REPLY_UNSOLICITED, /* well formed, but clearly not the answer to this command */
    REPLY_UNEXPECTED,  /* well formed and possibly the answer, but not understood */
    REPLY_ACCEPTED,
    REPLY_DATA,
    REPLY_REFUSED,
    REPLY_DECLINED, /* refused, but "never" and "not now" cannot be told apart */
    /* The projector is busy, and the same command may work later. */
    REPLY_LATER,
};

struct reply {
    enum reply_kind kind;
    unsigned data; /* where the data starts in the frame's text */
    /* These are set only for a refusal. `reason` is a static string. */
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

/* The outcome of a command in the simulator. The `answer` hook turns it into the make's reply. */
enum answer {
    ANSWER_DONE,
    ANSWER_DATA,
    ANSWER_NOT_NOW, /* the command has no effect in the projector's present state */
    ANSWER_LATER,   /* as ANSWER_NOT_NOW, but the reply says so if the protocol can */
    ANSWER_BAD_VALUE,
    ANSWER_AT_LIMIT,
    ANSWER_WRONG_PIN,
    ANSWER_UNKNOWN_COMMAND,
};

/* The framing of one direction: requests to the projector, or replies from it. */
struct framing {
    cutter *cut;
    /* Adds the envelope. The text must be one that `unwrap` could return. */
    struct frame (*wrap)(const char *text);
    /* Removes the envelope. Returns false if the envelope is broken; `text` then has as much as can
     * be made out. */
    bool (*unwrap)(const struct frame *frame, struct wire_text *text);
};

struct protocol {
    bool is_text; /* if false, any byte may be data and frames are shown in hex */
    struct framing requests, replies;
    /* True if a reply may be longer than FRAME_MAX, up to LONG_FRAME_MAX. Such a reply is passed on
     * to raw clients, but gives no control a value. */
    bool has_long_replies;
    /* Returns the reply that a raw client gets when its request is not passed on to the projector.
     * An empty frame means that the client gets no reply. */
    struct frame (*refuse)(const struct frame *request);

    /* Returns a request's text. The address may be ADDRESS_NONE or ADDRESS_ALL. */
    struct wire_text (*add_address)(int address, const char *command);
    /* Splits a request's text into its address and its command. Returns false if the text lacks
     * something that every request must have, such as Mitsubishi's leading "00". */
    bool (*split_address)(const char *text, int *address, struct wire_text *command);
    /* True if a frame to ADDRESS_ALL may be answered, by one unit or by several at once. */
    bool answers_broadcasts;
    /* Rewrites a command in place to the spelling used in model files, where two spellings mean the
     * same. May be NULL. */
    void (*canonicalize)(char *command);

    /* True if each reply names its command, so that it cannot be taken for another command's
     * reply. */
    bool replies_name_command;
    /* True if the text can be sent as a command at all. */
    bool (*is_well_formed)(const char *command);
    /* True if the command is a read. This is asked only for commands that the model does not
     * list. */
    bool (*is_read)(const char *command);
    /* True if a unit on a chain answers this command either at once or never, so that the short
     * chain_timeout applies. A NULL hook means false. */
    bool (*answers_at_once)(const char *command);
    /* True if a working projector always answers this command, so that silence means that it is
     * unreachable. A NULL hook means true. */
    bool (*always_answers)(const struct command *command);
    /* True for a message that the projector sends on its own in normal operation. A NULL hook means
     * false. */
    bool (*is_announcement)(const char *text);
    /* Says what a reply's text means for the command. For REPLY_DATA it only finds where the data
     * starts; reply_classify() checks the data against the model's pattern. */
    struct reply (*classify)(const struct command *command, const char *text);
    /* Returns the part of a reply to show to a client that sent its command without an address. A
     * NULL hook means the whole reply. */
    const char *(*reply_without_address)(const char *text);

    /* These convert one sensor's reading, such as {"celsius":31.5,"state":"ok"}.
     * parse_temperature() advances *text past the reading and returns a value that the caller owns,
     * or NULL. NULL hooks mean a plain decimal number. */
    json_t *(*parse_temperature)(const char **text);
    struct wire_text (*format_temperature)(const json_t *sensor);

    /* The remaining members play the projector's side, for the simulator. `answer` writes the
     * reply's text, or returns false if the projector stays silent. */
    cutter *cut_as_projector;
    bool (*answer)(const struct command *command, enum answer answer, const char *data,
                   struct wire_text *text);
    bool answers_when_done; /* a change of power or input is answered only once it is over */
    /* Returns the message that announces a new power state. May be NULL. */
    struct wire_text (*announce)(enum power power);
};

/* Initializes the framing members of a protocol whose frames are lines that end with CR. */
#define LINES_FRAMING                                                                              \
    .is_text = true, .requests = {lines_cut_leniently, lines_wrap, lines_unwrap},                  \
    .replies = {lines_cut, lines_wrap, lines_unwrap}, .refuse = lines_refuse,                      \
    .is_well_formed = lines_is_well_formed, .cut_as_projector = lines_cut_as_projector

/* Never returns NULL. */
const struct protocol *protocol_of(const struct model *model);

/* The `add_address` of a protocol that has no addresses. */
static inline struct wire_text protocol_add_no_address(int address, const char *command)
{
    struct wire_text out;
    text_copy(out.text, sizeof(out.text), command);
    return out;
}
