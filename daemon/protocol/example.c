#include "protocol/example.h"

#include "model/value.h"

#include <stdlib.h>
#include <string.h>

struct hex_text bytes_to_source(const struct protocol *protocol, const char *bytes, size_t size)
{
    struct frame frame = {0};
    frame_add(&frame, bytes, size);
    if (!protocol->is_text)
        return frame_to_hex(&frame);
    struct hex_text out = {"\""};
    for (size_t i = 0; i < frame.size; i++) {
        unsigned char byte = (unsigned char)bytes[i];
        if (byte == '\r' || byte == '\n')
            text_append(out.text, sizeof(out.text), byte == '\r' ? "\\r" : "\\n");
        else if (byte < ' ' || byte > '~')
            text_append(out.text, sizeof(out.text), "\\x%02X", byte);
        else
            text_append(out.text, sizeof(out.text), "%s%c", strchr("\"\\", byte) ? "\\" : "", byte);
    }
    text_append(out.text, sizeof(out.text), "\"");
    return out;
}

static void log_bytes(FILE *log, const struct protocol *protocol, const char *label,
                      const struct frame *frame)
{
    if (log)
        fprintf(log, "%-9s%s\n", label, bytes_to_source(protocol, frame->bytes, frame->size).text);
}

static void log_verdict(FILE *log, const struct model *model, const struct command *command,
                        const char *text, const json_t *value)
{
    size_t number;
    const char *pattern = protocol_find_rule(model->protocol, command, text, &number);
    const struct reply reply = protocol_classify(model->protocol, command, text);
    if (pattern)
        fprintf(log, "rule     %zu, which matches \"%s\"\n", number, pattern);
    else if (model->protocol->rules.count > 0)
        fprintf(log, "rule     none of \"replies\" matches\n");
    fprintf(log, "means    %s\n", reply_kind_names[reply.kind]);
    if (reply_is_refusal(&reply))
        fprintf(log, "error    %s, code \"%s\": %s\n", error_code_name(reply.error),
                reply.device_code, reply.reason);
    if (reply.kind == REPLY_DATA)
        fprintf(log, "data     %s\n", reply_data(&reply, text).text);
    if (reply.kind != REPLY_DATA || !command->control)
        return;
    const struct control *control = reply_main_control(model, command);
    char *shown = json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(10));
    if (shown)
        fprintf(log, "value    %s = %s\n", control->name, shown);
    else
        fprintf(log, "value    none: the data is no %s that fits \"%s\"\n", control->name,
                control->reply);
    free(shown);
}

struct reply example_judge(const struct model *model, const struct command *command,
                           struct span bytes, struct wire_text *text, json_t **value, FILE *log)
{
    const struct protocol *protocol = model->protocol;
    struct framer framer = {.takes_long_frames = protocol->has_long_replies};
    struct reply best = {REPLY_GARBAGE};
    struct frame frame;
    bool echoed = false;
    *value = NULL;
    text->text[0] = '\0';
    for (size_t i = 0; i < bytes.size; i++) {
        framer_push(&framer, bytes.text[i]);
        for (enum cut_kind cut; (cut = framer_take(&framer, &protocol->replies, &frame));) {
            if (cut != CUT_FRAME) {
                log_bytes(log, protocol, "noise", &frame);
            } else if (!echoed && protocol_is_echo(protocol, command->text, &frame)) {
                log_bytes(log, protocol, "echo", &frame);
                echoed = true;
            } else if (protocol_is_announcement(protocol, &frame)) {
                log_bytes(log, protocol, "ignored", &frame);
                if (best.kind == REPLY_GARBAGE)
                    best.kind = REPLY_UNSOLICITED;
            } else {
                struct reply reply = reply_classify(model, command, &frame, text, value);
                log_bytes(log, protocol, "reply", &frame);
                if (log)
                    log_verdict(log, model, command, text->text, *value);
                if (reply.kind > REPLY_UNEXPECTED)
                    return reply;
                best = reply.kind > best.kind ? reply : best;
            }
        }
    }
    if (framer.pending.size > 0 && log) {
        log_bytes(log, protocol, "left", &framer.pending);
        fprintf(log,
                "         These bytes are no whole frame: check the marks, length and checksum.\n");
    }
    return best;
}

static bool check_request(const struct protocol *protocol, const struct example *example,
                          struct error *error)
{
    const struct frame built = protocol_request(protocol, example->address, example->command);
    if (!protocol_is_well_formed(protocol, example->command))
        return error_set(error, ERROR_INVALID_VALUE, "the command does not fit \"request\"");
    return (built.size == example->request.size &&
            memcmp(built.bytes, example->request.text, built.size) == 0) ||
           error_set(error, ERROR_INVALID_VALUE, "the request comes out as %.150s, not %.150s",
                     bytes_to_source(protocol, built.bytes, built.size).text,
                     bytes_to_source(protocol, example->request.text, example->request.size).text);
}

/* A status is given by its name, and any other value as a user would write it. */
static bool check_value(const struct control *control, const char *expected, const json_t *value,
                        struct error *error)
{
    json_t *given = json_loads(expected, JSON_DECODE_ANY, NULL);
    bool is_status = control && control->type.kind == TYPE_STATUS;
    json_t *wanted = !control    ? NULL
                     : is_status ? json_incref(given)
                                 : value_normalize(&control->type, given, VALUE_AS_READ, error);
    const json_t *found = is_status ? json_object_get(value, "name") : value;
    char *shown = json_dumps(found, JSON_ENCODE_ANY);
    bool equal = json_equal(wanted, found) ||
                 error_set(error, ERROR_INVALID_VALUE, "the value comes out as %.150s, not %.150s",
                           shown ? shown : "none", expected);
    free(shown);
    json_decref(wanted);
    json_decref(given);
    return equal;
}

static bool check_reply(const struct model *model, const struct example *example,
                        struct error *error)
{
    struct command command;
    struct wire_text text;
    json_t *value;
    command_init(&command, model, example->command);
    struct reply reply = example_judge(model, &command, example->reply, &text, &value, NULL);
    /* An extending file may give the control other codes than the example has, so the rules alone
     * decide. */
    if (reply.kind == REPLY_UNEXPECTED)
        reply = protocol_classify(model->protocol, &command, text.text);
    bool right = false;
    if (reply.kind != example->means)
        error_set(error, ERROR_INVALID_VALUE, "the reply means %s, not %s; --explain shows why",
                  reply_kind_names[reply.kind], reply_kind_names[example->means]);
    else if (example->data && !text_equal(reply_data(&reply, text.text).text, example->data))
        error_set(error, ERROR_INVALID_VALUE, "the data comes out as \"%.150s\", not \"%.150s\"",
                  reply_data(&reply, text.text).text, example->data);
    else
        right = !example->value ||
                check_value(command.control ? reply_main_control(model, &command) : NULL,
                            example->value, value, error);
    json_decref(value);
    command_finish(&command);
    return right;
}

void examples_check(const struct model *model, struct diagnostics *diagnostics)
{
    for (size_t i = 0; i < model->example_count; i++) {
        const struct example *example = &model->examples[i];
        struct error error;
        if (!check_request(model->protocol, example, &error) ||
            (example->reply.text && !check_reply(model, example, &error)))
            diagnostics_add(diagnostics, DIAGNOSTIC_MISTAKE, "%s: this example fails for %s: %s",
                            example->place, model->id, error.message);
    }
}
