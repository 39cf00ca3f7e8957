/* What a client asks of a line, and what comes of it. */
#pragma once

#include "protocol/command.h"

struct exchange;
struct bus_unit;

enum priority {
    PRIORITY_CLIENT,
    PRIORITY_POLL, /* served when no client waits, and from urgent_at on before the clients */
    PRIORITY_HOLD, /* served first, and alone while the line is reserved */
};

struct request {
    struct bus_unit *station;
    int address; /* as framed: the unit's own, ADDRESS_ALL, or a raw client's choice */
    const char *text;
    const char *sender;
    enum priority priority;
    usec urgent_at;
    uint64_t place;  /* in the queue, of a request that this one replaces; 0 for the last */
    bool verbatim;   /* a raw client's own frame */
    const void *tag; /* by which the units' owners can know it */

    /* Called just before sending, if not NULL; false withdraws it. It may not touch the line. */
    bool (*confirm)(void *data);
    /* Called exactly once, from the loop, unless the request is cancelled. */
    void (*done)(void *data, const struct exchange *exchange);
    void *data;
};

enum outcome {
    OUTCOME_REPLY,       /* understood or not: see its kind */
    OUTCOME_BROADCAST,   /* sent, and no reply is due */
    OUTCOME_TIMEOUT,     /* silence */
    OUTCOME_GARBLED,     /* something came, but no reply */
    OUTCOME_TWO_REPLIES, /* two replies came */
    OUTCOME_ABANDONED,   /* its client gave up before the timeout */
    OUTCOME_CUT_OFF,     /* sent, and then the port went down */
    OUTCOME_PORT_DOWN,   /* not sent */
    OUTCOME_WITHDRAWN,   /* not sent */
};

/* What came that was no reply: the most telling of it. */
enum heard_kind {
    HEARD_NOTHING,
    HEARD_ECHO,
    HEARD_TEXT,
    HEARD_NOISE,
};

struct exchange {
    const struct request *request;
    const struct model *model; /* by which command and reply were understood */
    const struct command *command;
    unsigned writes_before; /* bus_unit_write_count when the request was made */

    enum outcome outcome;
    usec sent_at, ended_at;

    /* With OUTCOME_REPLY. */
    const struct frame *frame;
    const char *text;               /* the frame's */
    const struct long_frame *whole; /* NULL unless those two are abridged */
    struct reply reply;
    bool suspect;     /* it might be a late reply to something else */
    bool may_be_echo; /* it is our own frame over again, which proves little */

    /* Without. */
    enum heard_kind heard;
    bool others_answer; /* on the same line */
};

/* The projector said yes, or had no way to. */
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

struct bus_unit_handler {
    /* Once for each frame that was sent to it or to all, before the request's `done`. */
    void (*exchanged)(void *owner, const struct exchange *exchange);
    /* Whether this answer to a read would change the state. Such a one is treated with care. */
    bool (*is_news)(void *owner, const struct exchange *exchange);
    /* It has sent something unasked, after a time of quiet. */
    void (*stirred)(void *owner);
    /* The line opened or closed. When it closes, this comes before the waiting requests fail. */
    void (*link_changed)(void *owner);
};

/* Both are NULL for none. */
void bus_unit_set_owner(struct bus_unit *unit, const struct bus_unit_handler *handler, void *owner);
void *bus_unit_owner(const struct bus_unit *unit);
const struct model *bus_unit_model(const struct bus_unit *unit);
/* How many writes have been queued for it. A read from before one of them is out of date. */
unsigned bus_unit_write_count(const struct bus_unit *unit);
/* How many commands in a row it has left unanswered, of those that it always answers. */
unsigned bus_unit_silences(const struct bus_unit *unit);
/* When the last of those ended, if there is one. */
usec bus_unit_missed_at(const struct bus_unit *unit);
