/* The routes that are close to the wire: ports, traces, raw commands and the simulator. */
#include "serve/http/routes.h"

#include "protocol/reply.h"
#include "serve/http/reach.h"

#include <stdio.h>
#include <string.h>

static bool add_next_port(struct call *call, struct instalments *instalments)
{
    const struct port *port = next_port(call, &instalments->position);
    if (!port)
        return instalments_end_json(call, "]}\n");
    buffer_add_text(call_body(call), instalments->written++ ? "," : "");
    buffer_add_json(call_body(call), port_to_json(port));
    return true;
}

bool get_ports(struct call *call, struct error *error)
{
    buffer_add_text(call_body(call), "{\"ports\":[");
    instalments_start(call, add_next_port);
    return true;
}

bool get_port(struct call *call, struct error *error)
{
    call_send_json(call, HTTP_OK, port_to_json(call->subject.port));
    return true;
}

bool get_trace(struct call *call, struct error *error)
{
    const struct port *port = call->subject.port;
    const char *given = call_option(call, "after");
    long after = 0;
    if (given && (!text_to_integer(given, &after) || after < 0))
        return error_set(error, ERROR_BAD_REQUEST, "after takes the number of a trace entry");
    const struct trace *trace = line_trace(port->line);
    call_send_json(call, HTTP_OK,
                   json_pack("{so sI}", "trace", trace_to_json(trace, (uint64_t)after), "last",
                             (json_int_t)trace->count));
    return true;
}

/* The request's one argument, as a string for the caller to own. */
static json_t *sole_argument(struct call *call, const char *name, struct error *error)
{
    json_t *arguments = call_arguments(call, error), *value = json_object_get(arguments, name);
    bool valid = json_is_string(value) && json_object_size(arguments) == 1;
    if (arguments && !valid)
        error_set(error, ERROR_BAD_REQUEST, "send {\"%s\":\"...\"} and nothing else", name);
    value = valid ? json_incref(value) : NULL;
    json_decref(arguments);
    return value;
}

static bool direct(struct call *call, const char *order, struct error *error)
{
    const struct port *port = call->subject.port;
    struct transport *transport = line_transport(port->line);
    if (!transport->type->direct)
        return error_set(error, ERROR_UNSUPPORTED, "port %s is not simulated", port->config->id);
    json_t *report = transport->type->direct(transport, order, error);
    if (report)
        call_send_json(call, HTTP_OK, report);
    return report;
}

bool get_simulator(struct call *call, struct error *error)
{
    return direct(call, "report", error);
}

bool post_simulator(struct call *call, struct error *error)
{
    json_t *order = sole_argument(call, "order", error);
    bool obeyed = order && direct(call, json_string_value(order), error);
    json_decref(order);
    return obeyed;
}

/* The text stands in the whole where it does in the abridged frame, and is longer by the gap. */
static json_t *long_reply_to_json(const struct long_frame *whole, const struct frame *abridged,
                                  const char *shown, bool with_hex)
{
    char text[LONG_FRAME_MAX + 1], hex[3 * LONG_FRAME_MAX] = "";
    const char *start = memmem(abridged->bytes, abridged->size, shown, strlen(shown));
    snprintf(text, sizeof(text), "%.*s", (int)(strlen(shown) + whole->size - abridged->size),
             whole->bytes + (start - abridged->bytes));
    for (size_t i = 0; with_hex && i < whole->size; i++)
        text_append(hex, sizeof(hex), "%s%02X", i ? " " : "", (unsigned char)whole->bytes[i]);
    return json_pack("{so ss*}", "reply", bytes_to_json(text), "hex", with_hex ? hex : NULL);
}

static void answer_raw(struct call *call, const struct frame *reply, const struct error *error,
                       bool with_hex)
{
    if (error->code != ERROR_NONE || !reply) {
        call_send_error(call, error);
        return;
    }
    const struct protocol *protocol = protocol_of(call->model);
    const struct hex_text shown = frame_to_display_text(protocol, &protocol->replies, reply);
    const char *text =
        protocol->reply_without_address ? protocol->reply_without_address(shown.text) : shown.text;
    const struct long_frame *whole = relay_whole_reply(call->relay);
    if (whole) {
        call_send_json(call, HTTP_OK, long_reply_to_json(whole, reply, text, with_hex));
        return;
    }
    call_send_json(call, HTTP_OK,
                   json_pack("{so ss*}", "reply", bytes_to_json(text), "hex",
                             with_hex || !protocol->is_text ? frame_to_hex(reply).text : NULL));
}

static void on_command_relayed(void *data, const struct frame *reply, const struct error *error)
{
    answer_raw(data, reply, error, false);
}

static void on_hex_relayed(void *data, const struct frame *reply, const struct error *error)
{
    answer_raw(data, reply, error, true);
}

/* The bytes are cut as those of a raw client would be, and must be one frame and nothing more. */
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
        for (enum cut_kind kind;
             (kind = framer_take(&framer, protocol_of(model)->requests.cut, &cut));) {
            ++*(kind == CUT_FRAME ? &frames : &others);
            *frame = cut;
        }
    }
    return (frames == 1 && others == 0 && !framer_has_partial_frame(&framer)) ||
           error_set(error, ERROR_BAD_REQUEST,
                     "hex must be one whole frame, with its delimiters and any checksum");
}

static bool relay_raw(struct call *call, const struct projector *projector, const json_t *arguments,
                      struct error *error)
{
    const char *command = json_string_value(json_object_get(arguments, "command"));
    const char *hex = json_string_value(json_object_get(arguments, "hex"));
    struct frame frame;
    if (json_object_size(arguments) != 1 || !(command || hex))
        return error_set(error, ERROR_BAD_REQUEST,
                         "send {\"command\":\"...\"} or {\"hex\":\"...\"}, and nothing else");
    if (hex && !parse_hex(projector->model, hex, &frame, error))
        return false;
    call->model = model_ref(projector->model);
    call->relay =
        passthrough_create(call->http->site, PASSTHROUGH_PROJECTOR, projector->config->id,
                           call_sender(call).text, hex ? on_hex_relayed : on_command_relayed, call);
    if (!passthrough_has_room(call->relay, error))
        return false;
    passthrough_send(call->relay, &(struct raw_frame){hex ? &frame : NULL, command, CUT_FRAME}, 0);
    return true;
}

bool post_raw(struct call *call, struct error *error)
{
    json_t *arguments = call_arguments(call, error);
    bool relayed = arguments && relay_raw(call, call->subject.projector, arguments, error);
    json_decref(arguments);
    return relayed;
}
