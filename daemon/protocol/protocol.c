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

struct wire_text protocol_add_no_address(int address, const char *command)
{
    struct wire_text out;
    text_copy(out.text, sizeof(out.text), command);
    return out;
}
