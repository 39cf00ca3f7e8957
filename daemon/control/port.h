/* A line with its projectors, and the bound on what may wait for it. */
#pragma once

#include "bus/line.h"
#include "config/config.h"

enum {
    PORT_LOAD_MAX = 256
};

/* Something that waits on a port, and must be told when the port goes. */
struct port_user {
    LIST_ENTRY(port_user) link;
    void (*evict)(struct port_user *user); /* it has to leave the list */
};

struct port {
    struct site *site;
    const struct port_config *config;
    struct line *line;
    size_t load; /* operations, reads and raw frames that have not ended */
    LIST_HEAD(, port_user) users;
};

struct port *port_create(struct site *site, const struct port_config *config, usec not_before);
/* Its projectors must be destroyed first. */
void port_destroy(struct port *port);
/* Whether the same line can serve this configuration. */
bool port_fits(const struct port *port, const struct port_config *config);
void port_configure(struct port *port, const struct port_config *config);

/* Fails with port_down, or with busy unless so many more fit. */
bool port_admit(const struct port *port, size_t count, struct error *error);
json_t *port_to_json(const struct port *port);
