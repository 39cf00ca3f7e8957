/* Simulated projectors that outlive the daemon: a transport to them that can be made again, as a
 * real port is opened again after a restart. */
#pragma once

#include "sim/simulated.h"

struct cable {
    struct transport *far_end; /* the simulator's own, which lives as long as the cable */
};

/* Leaves the simulator as it is, if the cable has one already. */
struct transport *cable_plug(struct cable *cable, struct clock *clock,
                             const struct port_config *port);
/* Harmless on a zeroed cable. */
void cable_finish(struct cable *cable);
