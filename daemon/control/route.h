/* Where a raw client's frame is to go, and what command it holds. */
#pragma once

#include "control/projector.h"

/* What a client has sent: one of the first two is not NULL. */
struct raw_frame {
    const struct frame *frame; /* as on the wire; a projector's address may be left out */
    const char *command;       /* as the manual spells it, with or without the address */
    enum cut_kind cut;         /* of a frame: what its framer made of it */
};

/* The projector is NULL for a frame that was sent to the port. Fails with bad_request. */
bool route_frame(const struct port *port, const struct projector *projector,
                 const struct raw_frame *given, int *address, struct wire_text *command,
                 struct error *error);
/* Makes a station for an address that no projector has. */
struct station *route_station(struct port *port, int address);
