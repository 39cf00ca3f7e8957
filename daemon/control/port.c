#include "control/port.h"

#include "base/text.h"
#include "bus/pjlink.h"

#include <stdlib.h>

void close_hooks_run(struct close_hooks *close_hooks)
{
    while (!LIST_EMPTY(close_hooks))
        LIST_FIRST(close_hooks)->on_close(LIST_FIRST(close_hooks));
}

static struct transport *make_transport(struct clock *clock, const struct port_config *config,
                                        port_simulate *simulate)
{
    if (config->kind == DEVICE_PJLINK)
        return pjlink_transport_create(clock, tcp_transport_create_brief(clock, config->endpoint),
                                       config->password);
    if (port_config_is_pjlink(config))
        return pjlink_transport_create(clock, simulate(clock, config), config->password);
    if (config->kind == DEVICE_SIMULATED)
        return simulate(clock, config);
    if (config->kind == DEVICE_TCP)
        return tcp_transport_create(clock, config->endpoint);
    return serial_transport_create(clock, config->device, config->baud, config->format);
}

static struct line_settings settings_of(const struct port_config *config, usec not_before)
{
    return (struct line_settings){
        config->id, config->baud, config->bus_gap, config->chain_timeout, config->echo, not_before};
}

struct port *port_create(struct clock *clock, const struct port_config *config,
                         port_simulate *simulate, usec not_before)
{
    const struct line_settings settings = settings_of(config, not_before);
    struct port *port = xcalloc(1, sizeof(*port));
    *port = (struct port){.clock = clock, .config = config};
    port->line = line_create(clock, make_transport(clock, config, simulate), &settings);
    return port;
}

void port_destroy(struct port *port)
{
    line_stop(port->line);
    close_hooks_run(&port->close_hooks);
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
    /* A simulated line is built from the list of projectors, so it must be rebuilt if that list
     * changes. */
    return text_equal(old->device, config->device) && text_equal(old->password, config->password) &&
           old->baud == config->baud && serial_format_equal(old->format, config->format) &&
           (config->kind != DEVICE_SIMULATED || same_units(old->projectors, config->projectors));
}

void port_configure(struct port *port, const struct port_config *config)
{
    const struct line_settings settings = settings_of(config, LONG_AGO);
    port->config = config;
    line_configure(port->line, &settings);
}

bool port_check_open(const struct port *port, struct error *error)
{
    if (port->closing)
        return error_set(error, ERROR_PORT_DOWN, "port %s is down: it is being closed",
                         port->config->id);
    return line_is_starting(port->line) || line_check_open(port->line, error);
}

bool port_check_room(const struct port *port, size_t count, struct error *error)
{
    return count == 0 || port->load + count <= PORT_LOAD_MAX ||
           error_set(error, ERROR_BUSY, "port %s has %d requests waiting; try again later",
                     port->config->id, PORT_LOAD_MAX);
}

bool port_admit(const struct port *port, size_t count, struct error *error)
{
    return port_check_open(port, error) && port_check_room(port, count, error);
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
    bool is_serial = !port_config_is_pjlink(config);
    return json_pack("{ss ss si ss? so? sb ss? so sI so}", "id", config->id, "device",
                     config->device, "baud", is_serial ? config->baud : 0, "parity",
                     is_serial ? parity_names[config->format.parity] : NULL, "stop_bits",
                     is_serial ? json_integer(config->format.stop_bits) : NULL, "open", open,
                     "error", open ? NULL : line_problem(port->line), "projectors", projectors,
                     "queue", (json_int_t)port->load, "counters",
                     counters_to_json(line_counters(port->line)));
}
