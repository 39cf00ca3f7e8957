/* Simulated projectors on one serial line: the wire, its timing rules, and its ways to go wrong. */
#pragma once

#include "sim/unit.h"

enum injected_error {
    INJECT_NONE,
    INJECT_DROP, /* carried out, but not answered */
    INJECT_LATE,
    INJECT_GARBLE,
    INJECT_DOUBLE,
    INJECT_SPLIT,
    INJECT_IGNORE, /* a write is acknowledged and not carried out */
    INJECT_REPLY,  /* not carried out, and answered with a given text */
};

/* A unit as the line sees it. */
struct chain_member {
    struct unit unit;
    bool silent;

    enum injected_error injected; /* befalls the next so many commands */
    long injected_count;
    usec delay;
    struct wire_text reply;

    usec replied_at;
    usec reply_deadline; /* no frame may come before this, unless it answers first */
    bool last_was_repeatable;
    unsigned frames; /* that it has been sent */
};

/* What a unit made of one frame. */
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

/* A count, and the words for the last few. */
struct incident_log {
    unsigned long count;
    json_t *notes;
};

struct chain {
    struct clock *clock;
    int baud; /* 0: bytes take no time */
    struct chain_member *members;
    size_t member_count;

    void (*output)(void *data, const char *bytes, size_t size);
    /* If not NULL, hears of every frame that reaches a unit. */
    void (*on_command)(void *data, const struct received_command *received);
    void *data;

    struct framer framer;
    struct frame frame; /* the last that has arrived */
    usec frame_began_at, busy_until;
    struct chain_member *addressed;     /* by the last frame, and yet to answer */
    struct queued_output *output_queue; /* by time */
    struct timer timer, babble_timer;
    uint32_t noise_seed; /* the state of the noise */
    bool unplugged;
    bool deaf;          /* nothing comes back until the next connection */
    bool echoes;        /* the controller's own bytes do */
    struct frame stale; /* what the next connection is greeted with */

    unsigned long frames;
    struct incident_log breaches, ignored;
};

void chain_init(struct chain *chain, struct clock *clock, int baud);
void chain_finish(struct chain *chain);
/* Add every unit before the first byte. ADDRESS_NONE gives the factory's, 1. */
void chain_add(struct chain *chain, const struct model *model, const struct timing *timing,
               int address);

/* Bytes from the controller. Never calls output at once. */
void chain_input(struct chain *chain, const char *bytes, size_t size);
/* Sends bytes that nobody asked for. */
void chain_emit(struct chain *chain, const char *bytes, size_t size);
/* A text as its units would frame it. */
struct frame chain_wrap(const struct chain *chain, const char *text);
/* The controller has opened its port. */
void chain_connect(struct chain *chain);
void chain_set_babbling(struct chain *chain, bool babbling);
/* The cable is pulled: what was on its way is lost. */
void chain_disconnect(struct chain *chain);

bool chain_run_order(struct chain *chain, const char *order, struct error *error);

json_t *chain_to_json(struct chain *chain);
