/* The running daemon: the site, the front ends that serve it, and the schedules, auto-off,
 * notifications and persistence that follow it. The server creates all of these, applies each
 * reload to them, and destroys them in the right order. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct server;

/* Creates the site that the configuration describes, and is listening when it returns. Takes over
 * the configuration on success. Returns NULL if, for example, an address cannot be bound or a
 * certificate is bad. The store must outlive the server. */
struct server *server_create(struct clock *clock, struct config *config, struct store *store,
                             port_simulate *simulate, struct error *error);
void server_destroy(struct server *server);
struct site *server_site(const struct server *server);

/* Applies a reload, and takes over the configuration. On failure nothing has changed, and the
 * caller still owns the configuration. */
bool server_configure(struct server *server, struct config *config, struct error *error);

/* Begins to shut down. Keep the loop running until server_is_quiet(), which is true once every
 * waiting client has been answered. */
void server_stop(struct server *server);
bool server_is_quiet(const struct server *server);
