/* Those who want to hear of every change at a site. A zeroed list is empty. */
#pragma once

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

LIST_HEAD(watchers, site_watcher);

void watchers_tell_state(const struct watchers *watchers, struct projector *projector);
void watchers_tell_operation(const struct watchers *watchers, const struct operation *operation);
void watchers_tell_reconfigured(const struct watchers *watchers);
