/* All front ends together, kept in step with the configuration. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct server;

/* Takes over the configuration, unless it fails, and makes the site that it describes. It listens
 * when this returns. The store must outlive it. */
struct server *server_create(struct clock *clock, struct config *config, struct store *store,
                             port_simulate *simulate, struct error *error);
void server_destroy(struct server *server);
struct site *server_site(const struct server *server);

/* Takes over the configuration, unless it fails; then nothing has changed. */
bool server_configure(struct server *server, struct config *config, struct error *error);

/* Begins to shut down. It is quiet once everyone who waited has been answered. */
void server_stop(struct server *server);
bool server_is_quiet(const struct server *server);
