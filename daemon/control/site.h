/* Everything that one daemon runs: its ports, projectors and operations. Front ends start here. */
#pragma once

#include "bus/transport.h"
#include "config/config.h"

#include <sys/queue.h>

struct operation;
struct projector;

/* Any callback may be NULL. They run in the midst of things: they may read, and must not write. */
struct site_watcher {
    LIST_ENTRY(site_watcher) link;
    void (*state)(void *data, struct projector *projector);
    void (*operation)(void *data, const struct operation *operation);
    void (*reconfigured)(void *data); /* any port or projector may be gone or new */
    void *data;
};

/* Makes the transport of a port whose device is "simulated". */
typedef struct transport *site_simulate(struct clock *clock, const struct port_config *port);

struct site {
    struct clock *clock;
    site_simulate *simulate;
    struct config *config;
    struct port **ports;           /* as many as in the configuration, and in its order */
    struct projector **projectors; /* likewise */
    LIST_HEAD(, site_watcher) watchers;

    struct index operations; /* pending and remembered, by id */
    TAILQ_HEAD(, operation) history;
    size_t history_size, pending_count;
    uint64_t operation_count;
};

/* Takes over the configuration. The ports open from the loop. */
struct site *site_create(struct clock *clock, struct config *config, site_simulate *simulate);
void site_destroy(struct site *site);
/* Takes over a new configuration and frees the old. What has not changed runs on undisturbed. */
void site_configure(struct site *site, struct config *config);

/* Fails all that waits. The site is quiet once no frame is in flight and no operation is pending.
 */
void site_stop(struct site *site);
bool site_is_quiet(const struct site *site);

/* Ids match in any letter case. NULL means not_found; error may be NULL. */
struct port *site_find_port(const struct site *site, const char *id, struct error *error);
struct projector *site_find_projector(const struct site *site, const char *id, struct error *error);
const struct group_config *site_find_group(const struct site *site, const char *id,
                                           struct error *error);
struct operation *site_find_operation(const struct site *site, const char *id, struct error *error);

/* As JSON, oldest first. The caller owns the list. */
json_t *site_pending_operations(const struct site *site);

void site_watch(struct site *site, struct site_watcher *watcher);
void site_unwatch(struct site_watcher *watcher);

/* For the rest of control/. */
void site_announce_state(struct site *site, struct projector *projector);
void site_announce_operation(struct site *site, const struct operation *operation);
void site_trim_history(struct site *site, size_t most, const struct operation *spared);
