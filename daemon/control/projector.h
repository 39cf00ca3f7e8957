/* One configured projector. It owns what is known of it and the two things that act on it, poller
 * and driver, and passes on to them what happens on the line. */
#pragma once

#include "control/events.h"
#include "control/executor.h"
#include "control/idle.h"
#include "control/inputs.h"
#include "control/poller.h"
#include "control/port.h"
#include "control/temperature_history.h"

/* The last answer to a status read, for raw clients who ask again at once. */
struct recent_status {
    char command[16], reply[24];
    size_t reply_size;
    usec at;
    unsigned writes; /* the station's count when it was asked */
};

/* The state as text, for view.h to keep. */
struct state_json_cache {
    char *text;
    size_t timeless_size; /* of all that stands before updated_at */
    usec stamped;         /* the time that it gives */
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
    const struct model *model; /* use this, not the configuration's: it outlives a reload */
    struct operation_table *operations;
    struct events *events;

    struct state state;
    struct poller poller;
    struct executor executor;
    struct temperature_history temperatures;
    struct recent_status recent_status;
    struct close_hooks close_hooks;
    struct idle_timers idle;
    struct input_boards boards;
    STAILQ_HEAD(, member_write) unstarted_writes; /* of groups' operations; see launch.h */
    struct restore_hook *restore;                 /* that is under way, or NULL */

    struct state_json_cache json_cache;
    char *logged;
};

struct projector *projector_create(struct port *port, const struct projector_config *config,
                                   struct operation_table *operations, struct events *events);
/* Fails its pending operations. */
void projector_destroy(struct projector *projector);
/* Whether it is the same unit under this configuration, given that its port stays. */
bool projector_fits(const struct projector *projector, const struct projector_config *config);
void projector_configure(struct projector *projector, const struct projector_config *config);

/* Fails with port_down or busy unless a job with these changes can be added. */
bool projector_admit(const struct projector *projector, const struct changes *changes,
                     struct error *error);
/* As driver_add, for what someone has asked for. */
struct job *projector_add_job(struct projector *projector, const struct changes *changes,
                              struct operation *operation);

/* Queues a request for this projector on its line, which must be open. The request goes to the
 * projector's own address, unless it names ADDRESS_ALL. */
struct queued_request *projector_submit(const struct projector *projector, struct request request);

/* Tells the log and the watchers, if what is shown has changed. */
void projector_announce(struct projector *projector);

/* The names of the inputs that people are offered, as a list for the caller to own. */
static inline json_t *projector_inputs(const struct projector *projector)
{
    return inputs_list(&projector->boards, projector->model, projector->config);
}

static inline usec projector_now(const struct projector *projector)
{
    return clock_now(projector->port->clock);
}
