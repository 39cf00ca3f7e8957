/* The transport behind `device: simulated`: a chain of the port's projectors, in this process. */
#pragma once

#include "bus/transport.h"
#include "config/config.h"
#include "sim/chain.h"

struct transport *simulated_transport_create(struct clock *clock, const struct port_config *port);
struct chain *simulated_chain(struct transport *transport);
