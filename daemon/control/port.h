/* A port is a configured line, with a limit on how much may wait for it. */
#pragma once

#include "bus/line.h"
#include "config/config.h"

#include <sys/queue.h>

enum {
    PORT_LOAD_MAX = 256
};

/* Embedded in something that waits on a port or a projector, such as a read. The hook is called
 * when a reload or a shutdown removes that port or projector. */
struct close_hook {
    LIST_ENTRY(close_hook) link;
    void (*on_close)(struct close_hook *close_hook); /* must remove the hook from its list */
};

LIST_HEAD(close_hooks, close_hook);

void close_hooks_run(struct close_hooks *close_hooks);

struct port {
    struct clock *clock;
    const struct port_config *config;
    struct line *line;
    size_t load; /* operations, reads and raw frames that have not ended */
    bool closing;
    struct close_hooks close_hooks;
};

/* Makes the transport of a port whose device is "simulated". */
typedef struct transport *port_simulate(struct clock *clock, const struct port_config *port);

struct port *port_create(struct clock *clock, const struct port_config *config,
                         port_simulate *simulate, usec not_before);
/* The port's projectors must be destroyed first. */
void port_destroy(struct port *port);
/* Whether the same line can serve this configuration. */
bool port_fits(const struct port *port, const struct port_config *config);
void port_configure(struct port *port, const struct port_config *config);

/* A request that comes during a port's first attempt to open waits for that, and looks this often.
 */
#define OPENING_CHECK_INTERVAL MILLISECONDS(20)

/* Fails with port_down if the port is down or about to be closed. A port that is making its first
 * attempt to open passes. */
bool port_check_open(const struct port *port, struct error *error);
/* Fails with busy unless `count` more requests fit. */
bool port_check_room(const struct port *port, size_t count, struct error *error);
/* Makes both checks. */
bool port_admit(const struct port *port, size_t count, struct error *error);
json_t *port_to_json(const struct port *port);
