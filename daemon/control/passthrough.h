/* A passthrough carries one raw client's own frames to the line, in order, and brings back the
 * replies. The frames take their turn and their pauses like any others, and the state learns from
 * them. A passthrough knows its target by id, so it outlives a reload. */
#pragma once

#include "control/projector.h"
#include "control/site.h"

enum {
    PASSTHROUGH_FRAMES_MAX = 32
};

enum passthrough_scope {
    PASSTHROUGH_PORT,      /* frames are as on the wire */
    PASSTHROUGH_PROJECTOR, /* the projector's address is added to frames that lack it */
};

/* What a client has sent. Exactly one of `frame` and `command` is not NULL. */
struct raw_frame {
    const struct frame *frame; /* as on the wire; a projector's address may be left out */
    const char *command;       /* as the manual spells it, with or without the address */
    enum cut_kind cut;         /* what the client's framer made of the frame */
    /* The reply is to follow the projector's prompt and echo, which drivers wait for. */
    bool wants_preamble;
};

struct passthrough;

/* Called once for each frame, in order, and never from within passthrough_send. With an error, the
 * projector gave no reply. ERROR_BAD_REQUEST means that the frame was not sent, and `reply` is then
 * the protocol's refusal. `reply` may be NULL. The callback may destroy the passthrough. */
typedef void passthrough_done(void *data, const struct frame *reply, const struct error *error);

struct passthrough *passthrough_create(struct site *site, enum passthrough_scope scope,
                                       const char *id, const char *sender, passthrough_done *done,
                                       void *data);
/* Drops the frames that have not been sent. */
void passthrough_destroy(struct passthrough *passthrough);

/* Fails with busy while the passthrough or its port is too full for another frame. */
bool passthrough_has_room(const struct passthrough *passthrough, struct error *error);
/* Queues a frame. A status read may be answered with the last reply if that is at most `max_age`
 * old. A negative `max_age` stands for the model's gap. */
void passthrough_send(struct passthrough *passthrough, const struct raw_frame *given, usec max_age);
/* What came of the last frame that was queued on the line. */
struct round_trip {
    int address;
    enum outcome outcome;
    usec span; /* from its first byte to the end of the reply, or of the wait */
};

struct round_trip passthrough_last_round_trip(const struct passthrough *passthrough);
/* The protocol of the target, or NULL if a reload has removed the target. */
const struct protocol *passthrough_protocol(const struct passthrough *passthrough);
size_t passthrough_pending(const struct passthrough *passthrough);
