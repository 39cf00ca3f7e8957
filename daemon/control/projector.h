/* One configured projector: its state, and the two things that act on it, poller and driver. */
#pragma once

#include "control/driver.h"
#include "control/history.h"
#include "control/poller.h"
#include "control/port.h"
#include "control/state.h"

/* How long a read or a write waits after the projector has said "later". */
#define LATER_DELAY SECONDS(1)

/* The last answer to a status read, for raw clients who ask again at once. */
struct recent_status {
    char command[16], reply[16];
    usec at;
    unsigned writes; /* the station's count when it was asked */
};

struct projector {
    struct site *site;
    struct port *port;
    struct station *station;
    const struct projector_config *config;
    const struct model *model; /* use this, not the configuration's: it outlives a reload */

    struct state state;
    struct poller poller;
    struct driver driver;
    struct history history;
    struct recent_status recent_status;

    char *announced; /* the state that watchers last heard of, less its time */
    char *text;      /* the whole state, made on demand */
    char *logged;
};

struct projector *projector_create(struct port *port, const struct projector_config *config);
/* Fails its pending operations. */
void projector_destroy(struct projector *projector);
/* Whether it is the same unit under this configuration, given that its port stays. */
bool projector_fits(const struct projector *projector, const struct projector_config *config);
void projector_configure(struct projector *projector, const struct projector_config *config);

void projector_observe(struct projector *projector, const struct request *request,
                       const struct result *result);
void projector_port_changed(struct projector *projector);
/* Tells the log and the site's watchers, if what is shown has changed. */
void projector_announce(struct projector *projector);

usec projector_now(const struct projector *projector);
/* Queues a command for this projector. The order's station and address are filled in. */
struct request *projector_submit(struct projector *projector, struct order order);
/* The command to read a control with. */
const char *projector_read_command(const struct projector *projector,
                                   const struct control *control);
/* Fills in no_reply. Returns false. */
bool projector_fail_silent(const struct projector *projector, struct error *error);
