#include "control/port.h"

#include "base/text.h"
#include "control/projector.h"
#include "control/site.h"

#include <stdlib.h>

static void on_exchanged(void *data, const struct request *request, const struct result *result)
{
    const struct port *port = data;
    if (!request_is_broadcast(request)) {
        if (request->order.station->owner)
            projector_observe(request->order.station->owner, request, result);
        return;
    }
    const struct station *station;
    LIST_FOREACH(station, &port->line->queue.stations, link) {
        if (station->owner)
            projector_observe(station->owner, request, result);
    }
}

static bool is_news(void *data, const struct request *request, const struct result *result)
{
    const struct projector *projector = request->order.station->owner;
    return projector && projector->model == request->model &&
           state_is_news(&projector->state, request->command.control, result);
}

static void on_changed(void *data)
{
    const struct port *port = data;
    const struct station *station;
    LIST_FOREACH(station, &port->line->queue.stations, link) {
        if (station->owner)
            projector_port_changed(station->owner);
    }
}

static struct transport *make_transport(struct site *site, const struct port_config *config)
{
    if (config->kind == DEVICE_SIMULATED)
        return site->simulate(site->clock, config);
    if (config->kind == DEVICE_TCP)
        return tcp_transport_create(site->clock, config->endpoint);
    return device_transport_create(site->clock, config->device, config->baud);
}

struct port *port_create(struct site *site, const struct port_config *config, usec not_before)
{
    static const struct line_observer observer = {on_exchanged, is_news, on_changed};
    const struct line_settings settings = {config->id, config->baud, config->bus_gap,
                                           config->chain_timeout, not_before};
    struct port *port = xcalloc(1, sizeof(*port));
    *port = (struct port){.site = site, .config = config};
    LIST_INIT(&port->users);
    port->line = line_create(site->clock, make_transport(site, config), &settings, &observer, port);
    return port;
}

void port_destroy(struct port *port)
{
    line_stop(port->line);
    while (!LIST_EMPTY(&port->users))
        LIST_FIRST(&port->users)->evict(LIST_FIRST(&port->users));
    line_destroy(port->line);
    free(port);
}

static bool same_units(const struct projector_config *a, const struct projector_config *b)
{
    while (a && b && a->address == b->address && a->model->digest == b->model->digest) {
        a = a->next_on_port;
        b = b->next_on_port;
    }
    return !a && !b;
}

bool port_fits(const struct port *port, const struct port_config *config)
{
    const struct port_config *old = port->config;
    /* A simulator is built from the list of projectors. */
    return text_equal(old->device, config->device) && old->baud == config->baud &&
           (config->kind != DEVICE_SIMULATED || same_units(old->projectors, config->projectors));
}

void port_configure(struct port *port, const struct port_config *config)
{
    port->config = config;
    port->line->queue.bus_gap = config->bus_gap;
    port->line->chain_timeout = config->chain_timeout;
}

bool port_admit(const struct port *port, size_t count, struct error *error)
{
    if (!line_check_open(port->line, error))
        return false;
    return port->load + count <= PORT_LOAD_MAX ||
           error_set(error, ERROR_BUSY, "port %s has %d requests waiting; try again later",
                     port->config->id, PORT_LOAD_MAX);
}

static json_t *counters_to_json(const struct line_counters *counters)
{
    return json_pack("{sI sI sI sI sI sI sI}", "sent", (json_int_t)counters->sent, "replies",
                     (json_int_t)counters->replies, "timeouts", (json_int_t)counters->timeouts,
                     "strays", (json_int_t)counters->strays, "voided", (json_int_t)counters->voided,
                     "shared", (json_int_t)counters->shared, "opens", (json_int_t)counters->opens);
}

json_t *port_to_json(const struct port *port)
{
    const struct port_config *config = port->config;
    json_t *projectors = json_array();
    for (const struct projector_config *each = config->projectors; each; each = each->next_on_port)
        json_array_insert_new(projectors, 0, json_string(each->id));
    bool open = line_is_open(port->line);
    return json_pack("{ss ss si sb ss? so sI so}", "id", config->id, "device", config->device,
                     "baud", config->baud, "open", open, "error", open ? NULL : port->line->problem,
                     "projectors", projectors, "queue", (json_int_t)port->load, "counters",
                     counters_to_json(&port->line->counters));
}
