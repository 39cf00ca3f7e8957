/* What a protocol must say for itself: where frames end, how they are addressed, and what a reply
 * means. Pure functions: no I/O and no time. A new one is a file that fills in this struct, and a
 * line in model/protocols.h. */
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

enum reply_kind {
    REPLY_GARBAGE,
    REPLY_UNSOLICITED, /* well formed, and plainly no answer to this command */
    REPLY_UNEXPECTED,  /* well formed, and may be the answer, but is not understood */
    REPLY_ACCEPTED,
    REPLY_DATA,
    REPLY_REFUSED,
    REPLY_DECLINED, /* a refusal without a reason: "never" and "not now" look alike */
    REPLY_LATER,
};

struct reply {
    enum reply_kind kind;
    unsigned data; /* where the data starts in the frame's text */
    /* Of a refusal. */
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

/* The frames of one direction. */
struct framing {
    cutter *cut;
    /* Adds the envelope. The text is one that `unwrap` could give. */
    struct frame (*wrap)(const char *text);
    /* False if the envelope is broken. The text is then as much as can be made out. */
    bool (*unwrap)(const struct frame *frame, struct wire_text *text);
};

struct protocol {
    bool is_text; /* else frames are shown as hex, and any byte may be data */
    struct framing requests, replies;
    /* A reply may be longer than a frame. Its two ends must be enough to cut and judge it. */
    bool has_long_replies;
    /* What a raw client gets for a frame that is not passed on. It may be empty, for silence. */
    struct frame (*refuse)(const struct frame *request);

    struct wire_text (*add_address)(int address, const char *command);
    /* False if the text lacks what all requests must have. */
    bool (*split_address)(const char *text, int *address, struct wire_text *command);
    /* One unit may answer a frame to ADDRESS_ALL, or several at once. */
    bool answers_broadcasts;
    /* Rewrites what may differ between two frames that mean the same. May be NULL. */
    void (*canonicalize)(char *command);

    /* Replies say which command they answer, so none can be mistaken for another's. */
    bool replies_name_command;
    /* Whether a text can be sent as a command at all. */
    bool (*is_well_formed)(const char *command);
    /* For a command that the model does not know. */
    bool (*is_read)(const char *command);
    /* Whether an addressed projector answers this at once or never. May be NULL, for no. */
    bool (*answers_at_once)(const char *command);
    /* Whether silence to this says that nobody is there. May be NULL, for yes. */
    bool (*always_answers)(const struct command *command);
    /* Whether this is what a projector sends unasked in the normal way. May be NULL, for no. */
    bool (*is_announcement)(const char *text);
    /* Judges all but the data, which the model's patterns read. */
    struct reply (*classify)(const struct command *command, const char *text);
    /* The part of a reply's text that is shown for a bare command. May be NULL, for all of it. */
    const char *(*reply_without_address)(const char *text);

    /* One sensor's reading, {"celsius":31.5,"state":"ok"}. The first takes it off the front of
     * the text, or gives NULL. Both may be NULL, for a plain decimal number. */
    json_t *(*parse_temperature)(const char **text);
    struct wire_text (*format_temperature)(const json_t *sensor);

    /* The projector's side, for the simulator. `answer` returns false for silence. */
    cutter *cut_as_projector;
    bool (*answer)(const struct command *command, enum answer answer, const char *data,
                   struct wire_text *text);
    bool answers_when_done; /* a change of power or input is answered only once it is over */
    struct wire_text (*announce)(enum power power); /* may be NULL */
};

#define LINES_FRAMING                                                                              \
    .is_text = true, .requests = {lines_cut_leniently, lines_wrap, lines_unwrap},                  \
    .replies = {lines_cut, lines_wrap, lines_unwrap}, .refuse = lines_refuse,                      \
    .is_well_formed = lines_is_well_formed, .cut_as_projector = lines_cut_as_projector

const struct protocol *protocol_of(const struct model *model);

/* The `add_address` of a protocol that has no addresses. */
static inline struct wire_text protocol_add_no_address(int address, const char *command)
{
    struct wire_text out;
    text_copy(out.text, sizeof(out.text), command);
    return out;
}
