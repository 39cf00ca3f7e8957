#include "control/watchers.h"

#include <stddef.h>

#define TELL(watchers, callback, ...)                                                              \
    for (const struct site_watcher *each = LIST_FIRST(watchers); each;                             \
         each = LIST_NEXT(each, link))                                                             \
        if (each->callback)                                                                        \
    each->callback(__VA_ARGS__)

void watchers_tell_state(const struct watchers *watchers, struct projector *projector)
{
    TELL(watchers, state, each->data, projector);
}

void watchers_tell_inputs(const struct watchers *watchers, const struct projector *projector)
{
    TELL(watchers, inputs, each->data, projector);
}

void watchers_tell_operation(const struct watchers *watchers, const struct operation *operation)
{
    TELL(watchers, operation, each->data, operation);
}

void watchers_tell_rest(const struct watchers *watchers, const struct operation *operation)
{
    TELL(watchers, rest, each->data, operation);
}

void watchers_tell_written(const struct watchers *watchers, const struct projector *projector,
                           const struct exchange *exchange, bool taken)
{
    TELL(watchers, written, each->data, projector, exchange, taken);
}

void watchers_tell_reconfigured(const struct watchers *watchers)
{
    TELL(watchers, reconfigured, each->data);
}
