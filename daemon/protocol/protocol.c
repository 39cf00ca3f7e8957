#include "protocol/protocol.h"

#include "base/text.h"

const struct protocol *protocol_of(const struct model *model)
{
    static const struct protocol *const protocols[] = {
        [PROTOCOL_SANYO_BASIC] = &protocol_sanyo_basic,
        [PROTOCOL_SANYO_EXPAND] = &protocol_sanyo_expand,
        [PROTOCOL_MITSUBISHI] = &protocol_mitsubishi,
    };
    return protocols[model->protocol];
}

/* On a chain the basic spelling is better: a dead unit then holds the line for chain_timeout, not
 * for the 8 s that an expand command may take. */
const char *command_text_to_read(const struct model *model, const struct control *control,
                                 int address)
{
    for (size_t i = 0; address != ADDRESS_NONE && i < model->alias_count; i++) {
        const struct alias *alias = &model->aliases[i];
        if (text_equal(alias->command, control->get) &&
            protocol_of(model)->is_prompt(alias->spelling))
            return alias->spelling;
    }
    return control->get;
}

json_t *reply_value(const struct model *model, const struct control *control,
                    const struct reply *reply, const char *frame)
{
    return wire_parse(model, &control->type, control->reply, frame + reply->data, WIRE_REPLY);
}

struct reply reply_judge(const struct model *model, const struct command *command,
                         const char *frame)
{
    struct reply reply = protocol_of(model)->judge(command, frame);
    if (reply.kind != REPLY_DATA || !command->control)
        return reply;
    json_t *value = reply_value(model, command->control, &reply, frame);
    if (!value)
        reply.kind = REPLY_FOREIGN;
    json_decref(value);
    return reply;
}

const char *reply_without_address(const struct model *model, const char *frame)
{
    int address;
    const struct protocol *protocol = protocol_of(model);
    const char *bare = protocol->echoes ? protocol->unframe(frame, &address) : NULL;
    return bare ? bare : frame;
}

void reply_to_error(const struct reply *reply, struct error *error)
{
    error_set(error, reply->error, "the projector refused: %s", reply->reason);
    text_copy(error->device_code, sizeof(error->device_code), reply->device_code);
}
