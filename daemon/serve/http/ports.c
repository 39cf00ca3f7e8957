/* The routes that are close to the wire: ports, traces, raw commands and the simulator. */
#include "serve/http/routes.h"

#include "base/text.h"

static struct port *port_of(const struct call *call, struct error *error)
{
    return site_find_port(call->http->site, call->places[0], error);
}

bool get_ports(struct call *call, struct error *error)
{
    const struct site *site = call->http->site;
    json_t *ports = json_array();
    for (size_t i = 0; i < site->config->port_count; i++)
        json_array_append_new(ports, port_to_json(site->ports[i]));
    call_send_json(call, HTTP_OK, json_pack("{so}", "ports", ports));
    return true;
}

bool get_port(struct call *call, struct error *error)
{
    const struct port *port = port_of(call, error);
    if (port)
        call_send_json(call, HTTP_OK, port_to_json(port));
    return port;
}

bool get_trace(struct call *call, struct error *error)
{
    const struct port *port = port_of(call, error);
    const char *given = call_option(call, "after");
    long after = 0;
    if (!port)
        return false;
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
    const struct port *port = port_of(call, error);
    if (!port)
        return false;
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

static void on_relayed(void *data, const char *reply, const struct error *error)
{
    struct call *call = data;
    if (reply)
        call_send_json(
            call, HTTP_OK,
            json_pack("{so}", "reply", frame_to_json(reply_without_address(call->model, reply))));
    else
        call_send_error(call, error);
}

bool post_raw(struct call *call, struct error *error)
{
    struct site *site = call->http->site;
    const struct projector *projector = site_find_projector(site, call->places[0], error);
    json_t *command = projector ? sole_argument(call, "command", error) : NULL;
    if (!command)
        return false;
    call->model = model_ref(projector->model);
    call->relay = relay_create(site, RELAY_COMMAND, projector->config->id, call_sender(call).text,
                               on_relayed, call);
    bool admitted = relay_has_room(call->relay, error);
    if (admitted)
        relay_send(call->relay, json_string_value(command), 0);
    json_decref(command);
    return admitted;
}
