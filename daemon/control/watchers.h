/* Those who want to hear of every change at a site. A zeroed list is empty. */
#pragma once

#include <stdbool.h>
#include <sys/queue.h>

struct exchange;
struct operation;
struct projector;

/* Any callback may be NULL. They run in the midst of things: they may read, and must not write. */
struct site_watcher {
    LIST_ENTRY(site_watcher) link;
    void (*state)(void *data, struct projector *projector);
    void (*inputs)(void *data, const struct projector *projector); /* others are offered now */
    void (*operation)(void *data, const struct operation *operation);
    void (*rest)(void *data, const struct operation *operation); /* its `rest` has changed */
    /* Each write on the line, whoever sent it, and whether the projector took it. */
    void (*written)(void *data, const struct projector *projector, const struct exchange *exchange,
                    bool taken);
    void (*reconfigured)(void *data); /* any port or projector may be gone or new */
    void *data;
};

LIST_HEAD(watchers, site_watcher);

void watchers_tell_state(const struct watchers *watchers, struct projector *projector);
void watchers_tell_inputs(const struct watchers *watchers, const struct projector *projector);
void watchers_tell_operation(const struct watchers *watchers, const struct operation *operation);
void watchers_tell_rest(const struct watchers *watchers, const struct operation *operation);
void watchers_tell_written(const struct watchers *watchers, const struct projector *projector,
                           const struct exchange *exchange, bool taken);
void watchers_tell_reconfigured(const struct watchers *watchers);
