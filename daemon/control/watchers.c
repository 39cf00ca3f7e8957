#include "control/watchers.h"

#include <stddef.h>

void watchers_tell_state(const struct watchers *watchers, struct projector *projector)
{
    const struct site_watcher *watcher;
    LIST_FOREACH(watcher, watchers, link) {
        if (watcher->state)
            watcher->state(watcher->data, projector);
    }
}

void watchers_tell_operation(const struct watchers *watchers, const struct operation *operation)
{
    const struct site_watcher *watcher;
    LIST_FOREACH(watcher, watchers, link) {
        if (watcher->operation)
            watcher->operation(watcher->data, operation);
    }
}

void watchers_tell_reconfigured(const struct watchers *watchers)
{
    const struct site_watcher *watcher;
    LIST_FOREACH(watcher, watchers, link) {
        if (watcher->reconfigured)
            watcher->reconfigured(watcher->data);
    }
}
