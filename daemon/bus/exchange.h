/* The types that a line shares with its clients. A request is one command to send. An exchange
 * is that request together with its outcome. A unit is one address on the line, whether or not a
 * configured projector stands there; it remembers its pacing for as long as the line exists. */
#pragma once

#include "protocol/command.h"

struct exchange;
struct bus_unit;

enum priority {
    PRIORITY_CLIENT,
    /* Served when no client waits, but ahead of the clients from `urgent_at` on. */
    PRIORITY_POLL,
    /* A frame of a held key. Served first, and even while the line is reserved. */
    PRIORITY_HOLD,
};

/* line_submit() copies this struct and its two strings. */
struct request {
    struct bus_unit *unit; /* The unit whose model and pacing apply. */
    int address; /* For the frame: the unit's own, ADDRESS_ALL, or a raw client's choice. */
    const char *text;
    const char *sender; /* Who asked, for the trace. */
    enum priority priority;
    usec urgent_at;  /* When a poll becomes urgent. */
    uint64_t place;  /* A place in the queue from line_retract(), or 0 for the end. */
    bool verbatim;   /* The text is a raw client's own frame. */
    const void *tag; /* Lets a unit's owner recognise the request in `exchanged`. */

    /* Optional. Called just before sending; returning false withdraws the request. The callback
     * must not submit or cancel anything on the line. */
    bool (*confirm)(void *data);
    /* Optional, and under the same rule. Called again before sending if the transport had to
     * connect first; returning false ends the exchange as abandoned. */
    bool (*is_still_wanted)(void *data);
    /* Called exactly once unless the request is cancelled, and never from within line_submit().
     * The exchange is valid only during the call. */
    void (*done)(void *data, const struct exchange *exchange);
    void *data;
};

enum outcome {
    OUTCOME_REPLY,       /* A reply came. `reply.kind` says whether it was understood. */
    OUTCOME_BROADCAST,   /* No reply is due: a broadcast, or a command that has none. */
    OUTCOME_TIMEOUT,     /* Nothing came, or only our own echo. */
    OUTCOME_GARBLED,     /* Bytes came, but no reply. */
    OUTCOME_TWO_REPLIES, /* Two replies came, so neither can be trusted. */
    OUTCOME_ABANDONED,   /* The client gave up before the timeout. */
    OUTCOME_CUT_OFF,     /* Sent, and then the port went down. */
    OUTCOME_PORT_DOWN,   /* Not sent, because the port is down. */
    OUTCOME_WITHDRAWN,   /* Not sent, because `confirm` returned false. */
};

/* What arrived instead of a reply, for the hint about a silent projector. If several kinds
 * arrived, the last in this list is reported. */
enum heard_kind {
    HEARD_NOTHING,
    HEARD_ECHO,
    HEARD_TEXT,
    HEARD_NOISE,
};

struct exchange {
    const struct request *request;
    const struct model *model; /* The model by which the command and reply were parsed. */
    const struct command *command;
    unsigned writes_before; /* bus_unit_write_count() when the request was submitted. */

    enum outcome outcome;
    usec sent_at, ended_at;
    /* For a slow write that has timed out after its usual time: until when the unit may still be
     * carrying it out. Otherwise 0. */
    usec overdue_until;

    /* These are valid only with OUTCOME_REPLY. */
    const struct frame *frame;
    /* The prompt and the repetition of the command that came before the frame, byte for byte. It
     * is empty unless the protocol has an `echo`. */
    const struct frame *preamble;
    const char *text; /* The frame without its envelope. */
    struct reply reply;
    json_t *value;    /* The value of reply_main_control() in a REPLY_DATA, or NULL. */
    bool suspect;     /* The reply may be a late reply to another command. */
    bool may_be_echo; /* The reply equals our own frame, so it proves little. */

    /* These help to explain why no reply came. */
    enum heard_kind heard;
    bool others_answer; /* Another projector on the same line does answer. */
    const char *hint;   /* The transport's own explanation, which is a constant; or NULL. */
};

/* True if the projector acknowledged the command or sent data, or if the command was a
 * broadcast, which gets no acknowledgement. */
static inline bool exchange_is_accepted(const struct exchange *exchange)
{
    return exchange->outcome == OUTCOME_BROADCAST ||
           (exchange->outcome == OUTCOME_REPLY &&
            (exchange->reply.kind == REPLY_ACCEPTED || exchange->reply.kind == REPLY_DATA));
}

static inline bool exchange_is_refused(const struct exchange *exchange)
{
    return exchange->outcome == OUTCOME_REPLY && reply_is_refusal(&exchange->reply);
}

/* Some projectors answer a write only once they have carried it out. True if this write may then
 * take as long as a warm-up or a cooling: it is a power command, or the model does not know it. */
static inline bool command_is_slow(const struct model *model, const struct command *command)
{
    return model->protocol->answers_when_done && command->kind != COMMAND_READ &&
           (!command->control || command->control == model->power);
}

/* The longest that the unit may take over a command. */
static inline usec command_longest_time(const struct model *model, const struct command *command,
                                        const struct timing *timing)
{
    return command_is_slow(model, command) ? later(model->power->timeout, timing->timeout)
                                           : command_timeout(command, timing);
}

/* How long nothing else is sent to the unit while its reply is outstanding. */
static inline usec command_usual_time(const struct model *model, const struct command *command,
                                      const struct timing *timing)
{
    usec longest = command_longest_time(model, command, timing);
    usec change = command_is_power(command, false) ? timing->cooling : timing->warm_up;
    return command_is_slow(model, command) ? earlier(longest, change + SECONDS(5)) : longest;
}

/* How the line reports to a unit's owner, which is the projector at that address. */
struct bus_unit_handler {
    /* Called for each frame that was sent to this unit, whoever asked, and for each broadcast
     * other than a read. Runs before the request's `done`. */
    void (*exchanged)(void *owner, const struct exchange *exchange);
    /* Returns whether this answer to a read would change the projector's known state. If so, the
     * line listens longer for a second reply, and on a suspect line reads again. May be asked
     * more than once for an exchange, and must not change anything. */
    bool (*would_change_state)(void *owner, const struct exchange *exchange);
    /* A slow write has not been answered at once, so the unit is presumably carrying it out. The
     * exchange has no outcome yet. Returns false if the unit is offline; the line may then wait
     * only for the plain timeout. */
    bool (*working)(void *owner, const struct exchange *exchange);
    /* A slow write that was reported as timed out has been acknowledged after all. */
    void (*acknowledged_late)(void *owner, const struct command *command);
    /* The unit has sent something unasked after a quiet time, which is a sign of life. */
    void (*sign_of_life)(void *owner);
    /* The unit has told of these faults unasked. */
    void (*faults_announced)(void *owner, unsigned faults);
    /* The line has opened or closed, or its first attempt to open has failed. On closing, this runs
     * before the waiting requests fail. */
    void (*link_changed)(void *owner);
};

/* Pass NULL for both the handler and the owner to leave the unit without an owner. */
void bus_unit_set_owner(struct bus_unit *unit, const struct bus_unit_handler *handler, void *owner);
void *bus_unit_owner(const struct bus_unit *unit);
const struct model *bus_unit_model(const struct bus_unit *unit);
/* How many writes have ever been queued for the unit. A reading is out of date if this count has
 * grown since the read was submitted. */
unsigned bus_unit_write_count(const struct bus_unit *unit);
/* How many commands in a row the unit has left unanswered. Commands that a working unit may
 * leave unanswered do not count. */
unsigned bus_unit_silences(const struct bus_unit *unit);
/* When such a command last timed out, or LONG_AGO. */
usec bus_unit_missed_at(const struct bus_unit *unit);
