#include "protocol/reply.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

struct wire_text reply_data(const struct reply *reply, const char *text)
{
    struct wire_text data;
    text_copy(data.text, strlen(text + reply->data) - reply->after_data + 1, text + reply->data);
    return data;
}

json_t *reply_value(const struct model *model, const struct control *control,
                    const struct reply *reply, const char *text)
{
    return codec_parse(model, &control->type, control->reply, reply_data(reply, text).text,
                       WIRE_REPLY);
}

/* This parses the reply again with a temporary type, whose only flag is the mask of all bits that
 * the control does not list. */
bool reply_has_unknown_flag(const struct model *model, const struct control *control,
                            const struct reply *reply, const char *text)
{
    if (control->type.packing != PACKING_FLAGS)
        return false;
    struct type list = control->type, item = *list.item;
    char mask[WIRE_TEXT_MAX + 1] = "";
    for (size_t digit = 0; item.choices[0].code[digit]; digit++) {
        unsigned others = 0xF;
        for (size_t i = 0; i < item.choice_count; i++)
            others &= ~hex_digit_value(item.choices[i].code[digit]);
        text_append(mask, sizeof(mask), "%X", others);
    }
    item.choices = &(struct choice){.name = "unknown", .code = mask};
    item.choice_count = 1;
    list.item = &item;
    json_t *raised =
        codec_parse(model, &list, control->reply, reply_data(reply, text).text, WIRE_REPLY);
    bool found = json_array_size(raised) > 0;
    json_decref(raised);
    return found;
}

bool reply_fits_any_read(const struct model *model, const char *text)
{
    bool answers = false;
    for (size_t i = 0; i < model->control_count && !answers; i++) {
        const struct control *control = &model->controls[i];
        struct command read;
        if (!control->get)
            continue;
        command_init(&read, model, control->get);
        const struct reply reply = protocol_classify(model->protocol, &read, text);
        json_t *value = reply.kind == REPLY_DATA ? reply_value(model, control, &reply, text) : NULL;
        answers = value;
        json_decref(value);
        command_finish(&read);
    }
    return answers;
}

/* Classifies a reply whose data does not match the control's pattern. One command's name may
 * begin with another's, so the reply to the longer command can look like bad data for the shorter
 * one. */
static enum reply_kind classify_unparsed(const struct model *model, const char *text)
{
    if (!text_is_ascii(text))
        return REPLY_GARBAGE;
    return model->protocol->replies_name_command && reply_fits_any_read(model, text)
               ? REPLY_UNSOLICITED
               : REPLY_UNEXPECTED;
}

const struct control *reply_main_control(const struct model *model, const struct command *command)
{
    const struct control *control = command->control, *status = model->status;
    bool reads_status = control == model->power && text_equal(control->get, status->get) &&
                        text_equal(control->reply, status->reply);
    return reads_status ? status : control;
}

struct reply reply_classify(const struct model *model, const struct command *command,
                            const struct frame *frame, struct wire_text *text, json_t **value)
{
    const struct protocol *protocol = model->protocol;
    if (value)
        *value = NULL;
    if (!framing_unwrap(&protocol->replies, frame, text))
        return (struct reply){REPLY_GARBAGE};
    struct reply reply = protocol_classify(protocol, command, text->text);
    /* A read of one list item has no argument but the item's number. If the projector calls that an
     * invalid value, it lacks the item: it has no second lamp, for example. */
    if (reply.error == ERROR_INVALID_VALUE && command->control && command->control->whole)
        reply.error = ERROR_UNSUPPORTED;
    if (reply.kind != REPLY_DATA || !command->control)
        return reply;
    json_t *parsed =
        strlen(text->text) <= FRAME_MAX
            ? reply_value(model, reply_main_control(model, command), &reply, text->text)
            : NULL;
    if (!parsed)
        reply.kind = classify_unparsed(model, text->text);
    if (value)
        *value = parsed;
    else
        json_decref(parsed);
    return reply;
}

void reply_to_error(const struct reply *reply, struct error *error)
{
    error_set(error, reply->error, "the projector refused: %s", reply->reason);
    text_copy(error->device_code, sizeof(error->device_code), reply->device_code);
}

struct hex_text frame_to_display_text(const struct protocol *protocol,
                                      const struct framing *framing, const struct frame *frame)
{
    if (!protocol->is_text)
        return frame_to_hex(frame);
    struct wire_text text;
    struct hex_text shown;
    framing_unwrap(framing, frame, &text);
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
