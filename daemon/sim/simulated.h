/* The transport behind `device: simulated`. It connects a port of the daemon to a chain in the
 * same process, with one simulated unit for each projector that is configured on the port. */
#pragma once

#include "bus/transport.h"
#include "config/config.h"
#include "sim/chain.h"

/* Never fails. The caller owns the transport, and destroys it like any other. */
struct transport *simulated_transport_create(struct clock *clock, const struct port_config *port);
/* Returns the chain of a simulated transport, which keeps owning it. */
struct chain *simulated_chain(struct transport *transport);
