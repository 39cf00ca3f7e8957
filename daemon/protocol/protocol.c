#include "protocol/protocol.h"

#include "model/protocols.h"

#define DECLARE(id, ...) extern const struct protocol protocol_##id;
PROTOCOLS(DECLARE)

const struct protocol *protocol_of(const struct model *model)
{
#define LIST(id, ...) &protocol_##id,
    static const struct protocol *const protocols[] = {PROTOCOLS(LIST)};
    return protocols[model->protocol];
}
