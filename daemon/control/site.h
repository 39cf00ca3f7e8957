/* Everything that one daemon runs: its ports, projectors and operations. Front ends start here. */
#pragma once

#include "control/group.h"
#include "control/projector.h"

struct site {
    struct clock *clock;
    port_simulate *simulate;
    struct config *config;
    struct port **ports;           /* as many as in the configuration, and in its order */
    struct projector **projectors; /* likewise */
    struct events events;
    struct subscriber log;
    struct operation_table operations;
    struct group_starter starter;

    unsigned configurations; /* how many it has had */
    bool stopping;
};

/* Takes over the configuration. The ports open from the loop. */
struct site *site_create(struct clock *clock, struct config *config, port_simulate *simulate);
void site_destroy(struct site *site);
/* Takes over a new configuration and frees the old. What has not changed runs on undisturbed. */
void site_configure(struct site *site, struct config *config);

/* Fails all that waits, or if `resumable` suspends the operations that can go on in the next run.
 * The site is quiet once no frame is in flight and every mute that it lifted
 * is back. */
void site_stop(struct site *site, bool resumable);
bool site_is_quiet(const struct site *site);

/* Ids match in any letter case. NULL means not_found; error may be NULL. */
struct port *site_find_port(const struct site *site, const char *id, struct error *error);
struct projector *site_find_projector(const struct site *site, const char *id, struct error *error);
const struct group_config *site_find_group(const struct site *site, const char *id,
                                           struct error *error);

static inline struct projector *site_member(const struct site *site,
                                            const struct group_config *group, size_t number)
{
    return site->projectors[group->positions[number]];
}
