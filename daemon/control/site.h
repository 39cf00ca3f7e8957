/* The site is everything that one daemon runs: its ports, projectors, operations and events. Front
 * ends start here. A reload may replace any port or projector, so front ends keep ids across turns
 * of the loop, and never pointers. */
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

    unsigned configurations; /* how many configurations the site has had */
    bool stopping;
};

/* Takes over the configuration. The ports open from the loop. */
struct site *site_create(struct clock *clock, struct config *config, port_simulate *simulate);
void site_destroy(struct site *site);
/* Takes over a new configuration and frees the old. What has not changed runs on undisturbed. */
void site_configure(struct site *site, struct config *config);

/* Begins a shutdown. Fails everything that waits, except that with `resumable` it suspends the
 * operations that the next run can go on with. */
void site_stop(struct site *site, bool resumable);
/* After site_stop: true once no frame is in flight, every lifted mute is back, and every event is
 * delivered. */
bool site_is_quiet(const struct site *site);

/* Ids match in any letter case. Each returns NULL with not_found for an unknown id. The error may
 * be NULL. */
struct port *site_find_port(const struct site *site, const char *id, struct error *error);
struct projector *site_find_projector(const struct site *site, const char *id, struct error *error);
const struct group_config *site_find_group(const struct site *site, const char *id,
                                           struct error *error);

static inline struct projector *site_member(const struct site *site,
                                            const struct group_config *group, size_t number)
{
    return site->projectors[group->positions[number]];
}
