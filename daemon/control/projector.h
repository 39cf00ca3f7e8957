/* One configured projector. It owns its state, and the two things that act on that state: the
 * poller and the executor. Every exchange on the line comes here first. The projector has the state
 * and the jobs learn from it, wakes the poller, and posts events. */
#pragma once

#include "control/events.h"
#include "control/executor.h"
#include "control/idle.h"
#include "control/inputs.h"
#include "control/poller.h"
#include "control/port.h"
#include "control/temperature_history.h"

/* The last reply to a status read. A raw client that asks again at once gets this reply, and the
 * line is spared. */
struct recent_status {
    char command[16], reply[24];
    size_t reply_size;
    usec at;
    unsigned writes; /* the unit's write count when the read was queued */
};

/* The state as JSON text. Only state_json.c uses it. */
struct state_json_cache {
    char *text;
    size_t timeless_size; /* the length of the text before updated_at */
    usec stamped;         /* the updated_at in the text */
    bool is_current, has_changed;
};

/* What a reload or a shutdown must know of a restore that is under way. */
struct restore_hook {
    const struct operation *operation;
    json_t *temporary_changes; /* the values that the restore has yet to put back, by name */
    /* Ends the restore. The values to put back are with the executor when this returns. */
    void (*stop)(struct restore_hook *hook, const struct error *error);
};

struct projector {
    struct port *port;
    struct bus_unit *unit;
    const struct projector_config *config;
    const struct model *model; /* use this, and not config->model, which a reload frees */
    struct operation_table *operations;
    struct events *events;

    struct state state;
    struct poller poller;
    struct executor executor;
    struct temperature_history temperatures;
    struct recent_status recent_status;
    usec raw_power_at; /* when a raw client's power command last came, or 0 */
    struct close_hooks close_hooks;
    struct idle_timers idle;
    struct inputs inputs;
    STAILQ_HEAD(, member_write) unstarted_writes; /* see projector_start_group_writes */
    struct restore_hook *restore;                 /* that is under way, or NULL */

    struct state_json_cache json_cache;
    /* The summary that site_log.c logged last; empty for silence. */
    char *logged;
};

struct projector *projector_create(struct port *port, const struct projector_config *config,
                                   struct operation_table *operations, struct events *events);
/* Fails the projector's pending operations and reads. */
void projector_destroy(struct projector *projector);
/* Whether this configuration describes the same unit, so that a reload can keep the projector. The
 * caller checks that the port stays. */
bool projector_fits(const struct projector *projector, const struct projector_config *config);
void projector_configure(struct projector *projector, const struct projector_config *config);

/* Like executor_add, for a client's request, which also counts as use of the room. */
struct job *projector_add_job(struct projector *projector, const struct changes *changes,
                              struct operation *operation);

/* Queues a request for this projector on its line, which must be open. The request goes to the
 * projector's own address, unless it names ADDRESS_ALL. */
struct queued_request *projector_submit(const struct projector *projector, struct request request);

/* Posts events for whatever has changed in the state, the jobs or the auto-off time. Call it after
 * changing any of those. */
void projector_announce(struct projector *projector);

static inline usec projector_now(const struct projector *projector)
{
    return clock_now(projector->port->clock);
}
