/* A chain: the simulated projectors (units) that share one serial line. The chain splits the
 * controller's bytes into frames, hands each frame to the units that it addresses, and sends
 * their replies after the time that a real line would take.
 *
 * The chain also checks the controller. A frame that breaks a timing rule, for example by
 * arriving before the previous reply, is counted as a breach. Orders make the line or a unit
 * misbehave.
 *
 * simulated.c connects a chain to the daemon in the same process, and main.c to a pty or TCP
 * port. */
#pragma once

#include "sim/unit.h"

/* An error that an order injects into a unit's next commands. */
enum injected_error {
    INJECT_NONE,
    INJECT_DROP,   /* the command is carried out, but not answered */
    INJECT_LOSE,   /* the command never arrives */
    INJECT_CLIP,   /* the last byte of the reply is lost */
    INJECT_LATE,   /* the reply comes after the member's `delay` */
    INJECT_GARBLE, /* one byte of the reply is corrupted */
    INJECT_DOUBLE, /* the reply is sent twice */
    INJECT_SPLIT,  /* the reply comes in two halves, with a pause */
    INJECT_IGNORE, /* a write is acknowledged and not carried out */
    INJECT_REPLY,  /* the command is not carried out, and is answered with the member's `reply` */
};

/* A unit together with its state on the line: injected errors, and the timing of its replies. */
struct chain_member {
    struct unit unit;
    bool silent;

    enum injected_error injected; /* applies to the next injected_count commands */
    long injected_count;
    usec delay;
    struct wire_text reply;

    usec replied_at;
    /* A frame that arrives before this time is a breach. Cleared when the unit replies. */
    usec reply_deadline;
    bool was_heard; /* the controller got the reply to the unit's last frame */
    bool last_was_repeatable;
    unsigned frames; /* how many frames the unit has been sent */
};

/* A command that has reached a unit, and how the unit responded. */
struct received_command {
    const struct chain_member *member;
    const struct command *command;
    enum answer answer;
    const struct frame *reply; /* empty for silence */
    enum injected_error injected;
    usec at;
};

enum {
    NOTES_MAX = 16
};

/* Counts incidents of one kind, and keeps descriptions of the last NOTES_MAX. */
struct incident_log {
    unsigned long count;
    json_t *notes;
};

struct chain {
    struct clock *clock;
    int baud; /* 0 means that bytes take no time */
    struct chain_member *members;
    size_t member_count;

    /* Receives the bytes for the controller. The chain's owner must set it. */
    void (*output)(void *data, const char *bytes, size_t size);
    /* If not NULL, is called for every command that a listening unit receives. */
    void (*on_command)(void *data, const struct received_command *received);
    void *data;
    struct pjlink_server *pjlink; /* NULL unless the unit is a network projector */

    struct framer framer;
    struct frame frame; /* the last complete frame from the controller */
    usec frame_began_at, busy_until;
    /* the unit whose reply the controller is waiting for, or NULL */
    struct chain_member *addressed;
    struct queued_output *output_queue; /* sorted by the time at which they are due */
    struct timer timer, babble_timer;
    uint32_t noise_seed;
    bool unplugged;
    bool deaf;          /* nothing is sent to the controller until it connects again */
    bool echoes;        /* the controller's own bytes are sent back to it */
    struct frame stale; /* a frame to send just after the next connection opens */

    unsigned long frames;
    struct incident_log breaches; /* frames that broke a timing rule */
    struct incident_log ignored;  /* commands that came when the unit could not carry them out */
};

void chain_init(struct chain *chain, struct clock *clock, int baud);
void chain_finish(struct chain *chain);
/* Adds a unit. All units must be added before the first input, because adding one moves the
 * others in memory. ADDRESS_NONE gives the factory address, 1. */
void chain_add(struct chain *chain, const struct model *model, const struct timing *timing,
               int address);

/* Feeds in bytes from the controller. `output` is never called before this function returns;
 * `on_command` may be. */
void chain_input(struct chain *chain, const char *bytes, size_t size);
/* Sends unsolicited bytes to the controller. */
void chain_emit(struct chain *chain, const char *bytes, size_t size);
/* Frames a text as a reply in the units' protocol. The frame is empty if there are no units. */
struct frame chain_wrap(const struct chain *chain, const char *text);
/* Tells the chain that the controller has opened its port. */
void chain_connect(struct chain *chain);
/* Starts or stops a continuous stream of noise. */
void chain_set_babbling(struct chain *chain, bool babbling);
/* Drops the replies that a unit has yet to send. */
void chain_drop_replies(struct chain *chain, const struct chain_member *member);
/* Drops all bytes that are on their way in either direction, as pulling the cable would. */
void chain_disconnect(struct chain *chain);

/* Carries out an order, such as "overheat" for all units or "2 late 6s" for the unit with
 * address 2. projectorsim(1) lists the orders. Returns false and sets the error if the order is
 * not valid. If the order changes chain->unplugged, the caller must close or reopen its end of
 * the line. */
bool chain_run_order(struct chain *chain, const char *order, struct error *error);

/* Returns the counters and the state of each unit. The caller owns the result. */
json_t *chain_to_json(struct chain *chain);
