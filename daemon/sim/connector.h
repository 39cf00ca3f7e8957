/* Where projectorsim's chain can be reached: a pty, or a TCP port like a device server's. */
#pragma once

#include "base/net.h"
#include "sim/chain.h"

struct connector {
    struct chain *chain;
    const char *link;              /* to the pty, or NULL */
    const struct address *address; /* to listen on; NULL for a pty */
    int baud;                      /* a pty at any other rate hears nothing */

    char device[128]; /* what a port's `device` would be */
    int fd;           /* the pty's master or the connection; -1 for none */
    int passive_fd;   /* the pty's slave or the listening socket; -1 for none */
    struct channel *channel;
    struct event *accepting;
};

/* The first four fields must be set. */
bool connector_open(struct connector *connector, struct error *error);
void connector_close(struct connector *connector);
