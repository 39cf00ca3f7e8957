/* The routes that work close to the wire: ports, traces, the simulator, raw commands, and the test
 * of a model's reads. */
#include "serve/http/routes.h"

#include "protocol/reply.h"
#include "serve/http/access.h"

#include <stdio.h>
#include <string.h>

/* Ports, traces and the simulator */

static bool add_next_port(struct http_request *request, struct sliced_response *sliced)
{
    const struct port *port = request_next_port(request, &sliced->position);
    if (!port)
        return sliced_response_send_json(request, "]}\n");
    buffer_add_text(response_body(request), sliced->written_count++ ? "," : "");
    buffer_add_json(response_body(request), port_to_json(port));
    return true;
}

bool get_ports(struct http_request *request, struct error *error)
{
    buffer_add_text(response_body(request), "{\"ports\":[");
    sliced_response_start(request, add_next_port);
    return true;
}

bool get_port(struct http_request *request, struct error *error)
{
    response_send_json(request, HTTP_OK, port_to_json(request->target.port));
    return true;
}

bool get_trace(struct http_request *request, struct error *error)
{
    const struct port *port = request->target.port;
    const char *given = request_option(request, "after");
    long after = 0;
    if (given && (!text_to_integer(given, &after) || after < 0))
        return error_set(error, ERROR_BAD_REQUEST, "after takes the number of a trace entry");
    const struct trace *trace = line_trace(port->line);
    response_send_json(request, HTTP_OK,
                       json_pack("{so sI}", "trace", trace_to_json(trace, (uint64_t)after), "last",
                                 (json_int_t)trace->count));
    return true;
}

/* Returns the named argument as a JSON string that the caller owns. Fails unless that is the only
 * argument of the request. */
static json_t *sole_argument(struct http_request *request, const char *name, struct error *error)
{
    json_t *arguments = request_arguments(request, error),
           *value = json_object_get(arguments, name);
    bool valid = json_is_string(value) && json_object_size(arguments) == 1;
    if (arguments && !valid)
        error_set(error, ERROR_BAD_REQUEST, "send {\"%s\":\"...\"} and nothing else", name);
    value = valid ? json_incref(value) : NULL;
    json_decref(arguments);
    return value;
}

static bool send_simulator_order(struct http_request *request, const char *order,
                                 struct error *error)
{
    const struct port *port = request->target.port;
    struct transport *transport = line_transport(port->line);
    if (!transport->type->direct)
        return error_set(error, ERROR_UNSUPPORTED, "port %s is not simulated", port->config->id);
    json_t *report = transport->type->direct(transport, order, error);
    if (report)
        response_send_json(request, HTTP_OK, report);
    return report;
}

bool get_simulator(struct http_request *request, struct error *error)
{
    return send_simulator_order(request, "report", error);
}

bool post_simulator(struct http_request *request, struct error *error)
{
    json_t *order = sole_argument(request, "order", error);
    bool accepted = order && send_simulator_order(request, json_string_value(order), error);
    json_decref(order);
    return accepted;
}

/* Raw commands */

static void send_raw_reply(struct http_request *request, const struct frame *reply,
                           const struct error *error, bool with_hex)
{
    if (error->code != ERROR_NONE || !reply) {
        response_send_error(request, error);
        return;
    }
    const struct protocol *protocol = request->model->protocol;
    const struct hex_text shown = frame_to_display_text(protocol, &protocol->replies, reply);
    const char *text = protocol_reply_without_address(protocol, shown.text);

    response_send_json(request, HTTP_OK,
                       json_pack("{so ss*}", "reply", bytes_to_json(text), "hex",
                                 with_hex || !protocol->is_text ? frame_to_hex(reply).text : NULL));
}

static void on_command_reply(void *data, const struct frame *reply, const struct error *error)
{
    send_raw_reply(data, reply, error, false);
}

static void on_hex_reply(void *data, const struct frame *reply, const struct error *error)
{
    send_raw_reply(data, reply, error, true);
}

/* Frames the bytes in the same way as a raw TCP client's input. They must make exactly one frame.
 */
static bool parse_hex(const struct model *model, const char *hex, struct frame *frame,
                      struct error *error)
{
    struct frame bytes;
    struct framer framer = {0};
    size_t frames = 0, others = 0;
    if (!frame_from_hex(&bytes, hex))
        return error_set(
            error, ERROR_BAD_REQUEST,
            "hex takes two digits for each byte, as in \"43 52 30 0D\", for up to %d bytes",
            FRAME_MAX);
    for (size_t i = 0; i < bytes.size; i++) {
        struct frame cut;
        framer_push(&framer, bytes.bytes[i]);
        for (enum cut_kind kind; (kind = framer_take(&framer, &model->protocol->requests, &cut));) {
            ++*(kind == CUT_FRAME ? &frames : &others);
            *frame = cut;
        }
    }
    return (frames == 1 && others == 0 && !framer_has_partial_frame(&framer)) ||
           error_set(error, ERROR_BAD_REQUEST,
                     "hex must be one whole frame, with its delimiters and any checksum");
}

static bool start_raw(struct http_request *request, const struct projector *projector,
                      const json_t *arguments, struct error *error)
{
    const char *command = json_string_value(json_object_get(arguments, "command"));
    const char *hex = json_string_value(json_object_get(arguments, "hex"));
    struct frame frame;
    if (json_object_size(arguments) != 1 || !(command || hex))
        return error_set(error, ERROR_BAD_REQUEST,
                         "send {\"command\":\"...\"} or {\"hex\":\"...\"}, and nothing else");
    if (hex && !parse_hex(projector->model, hex, &frame, error))
        return false;
    request->model = model_ref(projector->model);
    request->passthrough = passthrough_create(request->http->site, PASSTHROUGH_PROJECTOR,
                                              projector->config->id, request_sender(request).text,
                                              hex ? on_hex_reply : on_command_reply, request);
    if (!passthrough_has_room(request->passthrough, error))
        return false;
    passthrough_send(request->passthrough,
                     &(struct raw_frame){hex ? &frame : NULL, command, CUT_FRAME}, 0);
    return true;
}

bool post_raw(struct http_request *request, struct error *error)
{
    json_t *arguments = request_arguments(request, error);
    bool started = arguments && start_raw(request, request->target.projector, arguments, error);
    json_decref(arguments);
    return started;
}

/* Testing a model's reads
 *
 * /reads lists the model's read commands, and /reads/N sends one and reports how well the model
 * file explains the reply. With these, an owner can check a model file against a real projector. */

/* Lists the model's read commands, each once, in the order of the model file. */
static json_t *list_reads(const struct model *model)
{
    json_t *reads = json_array();
    for (const struct control *control = model->controls;
         control < model->controls + model->control_count; control++) {
        for (size_t i = 0; i < (control->pieces ? control->piece_count : 1); i++) {
            const struct control *reader = control->pieces ? &control->pieces[i] : control;
            for (; reader; reader = reader->fallback) {
                if (reader->get && index_get(&model->by_command, reader->get) == reader)
                    json_array_append_new(reads, json_string(reader->get));
            }
        }
    }
    return reads;
}

/* The path has the number of a read, counted from 1 in the order of list_reads(). Returns the first
 * control that uses that read, or NULL if there is no such number. */
static const struct control *find_read_control(const struct http_request *request,
                                               const struct model *model)
{
    long number;
    json_t *reads = list_reads(model);
    const json_t *read = text_to_integer(request->wildcards[1], &number) && number > 0
                             ? json_array_get(reads, (size_t)number - 1)
                             : NULL;
    const struct control *control =
        read ? index_get(&model->by_command, json_string_value(read)) : NULL;
    json_decref(reads);
    return control;
}

bool get_reads(struct http_request *request, struct error *error)
{
    const struct model *model = request->target.projector->model;
    response_send_json(request, HTTP_OK, json_pack("{so}", "reads", list_reads(model)));
    return true;
}

/* Test results are meant to be published, so serial numbers and PINs are withheld. The text of
 * every reply is checked too, because a stray frame may be the echo of a command with a PIN. */
static bool reply_is_secret(const struct model *model, const struct control *control,
                            const char *text)
{
    struct wire_text copy;
    text_copy(copy.text, sizeof(copy.text), text);
    for (; control; control = control->next_with_same_get) {
        if (text_equal(control->name, "serial_number") || type_has_pin(&control->type))
            return true;
    }
    return command_mask_pin(model, copy.text);
}

static bool scalar_is_known(const struct type *type, const json_t *value)
{
    if (type->kind == TYPE_ENUM)
        return type_choice_of(type, value) != NULL;
    return type->kind != TYPE_INTEGER ||
           (json_integer_value(value) >= type->min && json_integer_value(value) <= type->max);
}

/* True if the model file accounts for the value, and for each of its items and fields. */
static bool value_is_known(const struct model *model, const struct type *type, const json_t *value)
{
    if (type->kind == TYPE_STATUS)
        return model_find_status(model, json_string_value(json_object_get(value, "code"))) != NULL;
    bool known = scalar_is_known(type, value);
    for (size_t i = 0; i < json_array_size(value); i++)
        known &= scalar_is_known(type->item, json_array_get(value, i));
    for (size_t i = 0; i < type->field_count; i++) {
        const json_t *field = json_object_get(value, type->fields[i].name);
        known &= !field || scalar_is_known(&type->fields[i], field);
    }
    return known;
}

/* Adds the value of each control that uses this read. Returns true if the model file accounts for
 * everything in the reply. */
static bool add_values(json_t *values, const struct model *model, const struct control *control,
                       const struct reply *reply, const char *text)
{
    bool known = true;
    for (; control; control = control->next_with_same_get) {
        json_t *value = reply_value(model, control, reply, text);
        known &= value && value_is_known(model, &control->type, value) &&
                 !reply_has_unknown_flag(model, control, reply, text);
        json_object_set_new(values, control->name, value);
    }
    return known;
}

static void add_reply(json_t *result, const struct model *model, const struct control *control,
                      const struct frame *frame)
{
    const struct protocol *protocol = model->protocol;
    struct command command;
    struct wire_text text;
    command_init(&command, model, control->get);
    struct reply reply = reply_classify(model, &command, frame, &text, NULL);
    command_finish(&command);
    json_t *values = json_object();
    bool known = reply.kind == REPLY_DATA && add_values(values, model, control, &reply, text.text);
    const char *outcome = known                      ? "understood"
                          : reply_is_refusal(&reply) ? "refused"
                                                     : "unexpected";
    json_object_set_new(result, "outcome", json_string(outcome));
    if (!reply_is_refusal(&reply) && reply_is_secret(model, control, text.text))
        json_object_set_new(result, "withheld", json_true());
    else
        json_object_update_new(
            result, json_pack("{so ss sO}", "reply",
                              bytes_to_json(
                                  frame_to_display_text(protocol, &protocol->replies, frame).text),
                              "reply_hex", frame_to_hex(frame).text, "values", values));
    json_decref(values);
}

static void on_test_read_reply(void *data, const struct frame *reply, const struct error *error)
{
    struct http_request *request = data;
    if (error->code != ERROR_NONE && error->code != ERROR_NO_REPLY) {
        response_send_error(request, error);
        return;
    }
    const struct protocol *protocol = request->model->protocol;
    const struct control *control = request->control;
    const struct round_trip trip = passthrough_last_round_trip(request->passthrough);
    const struct frame sent = protocol_request(protocol, trip.address, control->get);
    json_t *result =
        json_pack("{ss ss sI ss}", "command", control->get, "outcome",
                  trip.outcome == OUTCOME_TIMEOUT ? "silence" : "garbled", "milliseconds",
                  (json_int_t)(trip.span / MILLISECONDS(1)), "hex", frame_to_hex(&sent).text);
    if (reply && reply->size <= FRAME_MAX)
        add_reply(result, request->model, control, reply);
    response_send_json(request, HTTP_OK, result);
}

bool get_read(struct http_request *request, struct error *error)
{
    const struct projector *projector = request->target.projector;
    const struct control *control = find_read_control(request, projector->model);
    if (!control)
        return error_set(error, ERROR_NOT_FOUND,
                         "there is no such read; they count from 1, in the order of /reads");
    request->model = model_ref(projector->model);
    request->control = control;
    request->passthrough =
        passthrough_create(request->http->site, PASSTHROUGH_PROJECTOR, projector->config->id,
                           request_sender(request).text, on_test_read_reply, request);
    if (!passthrough_has_room(request->passthrough, error))
        return false;
    passthrough_send(request->passthrough, &(struct raw_frame){NULL, control->get, CUT_FRAME}, 0);
    return true;
}
