#include "protocol/reply.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

json_t *reply_value(const struct model *model, const struct control *control,
                    const struct reply *reply, const char *text)
{
    return wire_parse(model, &control->type, control->reply, text + reply->data, WIRE_REPLY);
}

struct reply reply_judge(const struct model *model, const struct command *command,
                         const struct frame *frame, struct wire_text *text)
{
    const struct protocol *protocol = protocol_of(model);
    if (!protocol->replies.unwrap(frame, text))
        return (struct reply){REPLY_GARBAGE};
    struct reply reply = protocol->judge(command, text->text);
    if (reply.kind != REPLY_DATA || !command->control)
        return reply;
    json_t *value = reply_value(model, command->control, &reply, text->text);
    if (!value)
        reply.kind = text_is_ascii(text->text) ? REPLY_UNEXPECTED : REPLY_GARBAGE;
    json_decref(value);
    return reply;
}

void reply_to_error(const struct reply *reply, struct error *error)
{
    error_set(error, reply->error, "the projector refused: %s", reply->reason);
    text_copy(error->device_code, sizeof(error->device_code), reply->device_code);
}

struct hex_text frame_show(const struct protocol *protocol, const struct framing *framing,
                           const struct frame *frame)
{
    if (!protocol->is_text)
        return frame_to_hex(frame);
    struct wire_text text;
    struct hex_text shown;
    framing->unwrap(frame, &text);
    text_copy(shown.text, sizeof(shown.text), text.text);
    return shown;
}

json_t *bytes_to_json(const char *bytes)
{
    char *text = xcalloc(strlen(bytes) * 2 + 1, 1), *out = text;
    for (const unsigned char *byte = (const unsigned char *)bytes; *byte; byte++) {
        if (*byte >= 0x80)
            *out++ = (char)(0xc0 | *byte >> 6);
        *out++ = (char)(*byte >= 0x80 ? *byte & 0xbf : *byte);
    }
    json_t *json = json_string(text);
    free(text);
    return json;
}
