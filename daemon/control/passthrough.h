/* Carries one client's own frames to the line, in order, and brings back the replies. A relay
 * knows its target by id, so it outlives a reload. */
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

/* What a client has sent: one of the first two is not NULL. */
struct raw_frame {
    const struct frame *frame; /* as on the wire; a projector's address may be left out */
    const char *command;       /* as the manual spells it, with or without the address */
    enum cut_kind cut;         /* of a frame: what its framer made of it */
};

struct passthrough;

/* Called once for each frame, in order and from the loop. Unless the error is ERROR_NONE the
 * projector gave no reply; ERROR_BAD_REQUEST means that the frame was not sent, and comes with the
 * protocol's refusal as the reply. reply may be NULL. The callback may destroy the relay. */
typedef void passthrough_done(void *data, const struct frame *reply, const struct error *error);

struct passthrough *passthrough_create(struct site *site, enum passthrough_scope scope,
                                       const char *id, const char *sender, passthrough_done *done,
                                       void *data);
/* Drops the frames that have not been sent. */
void passthrough_destroy(struct passthrough *passthrough);

/* False, with busy, while the relay or its port is too full for another frame. */
bool passthrough_has_room(const struct passthrough *passthrough, struct error *error);
/* For a status read, the last answer will do if it is at most max_age old; negative means the gap.
 */
void passthrough_send(struct passthrough *passthrough, const struct raw_frame *given, usec max_age);
/* The last frame that was on the line. */
struct round_trip {
    int address;
    enum outcome outcome;
    usec span; /* from its first byte to the end of the reply, or of the wait */
};

struct round_trip passthrough_last_round_trip(const struct passthrough *passthrough);
/* That of its target, or NULL if that is gone. */
const struct protocol *passthrough_protocol(const struct passthrough *passthrough);
size_t passthrough_pending(const struct passthrough *passthrough);

/* Where a raw client's frame is to go, and what command it holds. */
