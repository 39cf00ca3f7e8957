#include "sim/simulated.h"

#include "sim/pjlink.h"

#include <stdlib.h>

struct simulated {
    struct transport transport;
    struct chain chain;
    bool open;
};

static struct simulated *simulated_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct simulated, transport);
}

struct chain *simulated_chain(struct transport *transport)
{
    return &simulated_of(transport)->chain;
}

static void on_output(void *data, const char *bytes, size_t size)
{
    struct simulated *simulated = data;
    if (simulated->open)
        simulated->transport.handler->input(simulated->transport.data, bytes, size);
}

static void on_hang_up(void *data)
{
    struct transport *transport = &((struct simulated *)data)->transport;
    transport->handler->failed(transport->data, "the simulator hung up");
}

static void simulated_open(struct transport *transport)
{
    struct simulated *simulated = simulated_of(transport);
    simulated->open = !simulated->chain.unplugged;
    if (!simulated->open) {
        transport->handler->failed(transport->data, "the simulator is unplugged");
        return;
    }
    chain_connect(&simulated->chain);
    transport->handler->opened(transport->data);
    if (simulated->chain.pjlink && !pjlink_server_accept(simulated->chain.pjlink))
        on_hang_up(simulated);
}

static void simulated_close(struct transport *transport)
{
    simulated_of(transport)->open = false;
    if (simulated_chain(transport)->pjlink)
        pjlink_server_disconnect(simulated_chain(transport)->pjlink);
}

static void simulated_write(struct transport *transport, const char *bytes, size_t size)
{
    struct chain *chain = simulated_chain(transport);
    if (chain->pjlink)
        pjlink_server_input(chain->pjlink, bytes, size);
    else
        chain_input(chain, bytes, size);
}

static bool simulated_is_stalled(struct transport *transport)
{
    return false;
}

static void simulated_destroy(struct transport *transport)
{
    chain_finish(simulated_chain(transport));
    free(simulated_of(transport));
}

static json_t *simulated_direct(struct transport *transport, const char *order, struct error *error)
{
    struct simulated *simulated = simulated_of(transport);
    if (!chain_run_order(&simulated->chain, order, error))
        return NULL;
    if (simulated->open && simulated->chain.unplugged)
        simulated_open(transport);
    return chain_to_json(&simulated->chain);
}

struct transport *simulated_transport_create(struct clock *clock, const struct port_config *port)
{
    static const struct transport_type type = {simulated_open,    simulated_close,
                                               simulated_write,   simulated_is_stalled,
                                               simulated_destroy, simulated_direct};
    struct simulated *simulated = xcalloc(1, sizeof(*simulated));
    simulated->transport.type = &type;
    chain_init(&simulated->chain, clock, port->baud);
    simulated->chain.output = on_output;
    simulated->chain.data = simulated;
    /* The port lists its projectors in reverse, so walk backwards to add them in configured
     * order. */
    for (size_t left = port->projector_count; left > 0; left--) {
        const struct projector_config *projector = port->projectors;
        for (size_t i = 1; i < left; i++)
            projector = projector->next_on_port;
        chain_add(&simulated->chain, projector->model, &projector->timing, projector->address);
    }
    pjlink_server_attach(&simulated->chain, on_hang_up);
    if (simulated->chain.pjlink && port->password)
        text_copy(simulated->chain.pjlink->password, sizeof(simulated->chain.pjlink->password),
                  port->password);
    return &simulated->transport;
}
