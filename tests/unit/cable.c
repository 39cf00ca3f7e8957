#include "cable.h"

#include <stdlib.h>

struct plug {
    struct transport transport;
    struct cable *cable;
};

static struct transport *far_end_of(struct transport *transport)
{
    struct transport *far_end = CONTAINER_OF(transport, struct plug, transport)->cable->far_end;
    far_end->handler = transport->handler;
    far_end->data = transport->data;
    return far_end;
}

static void plug_open(struct transport *transport)
{
    struct transport *far_end = far_end_of(transport);
    far_end->type->open(far_end);
}

static void plug_close(struct transport *transport)
{
    struct transport *far_end = far_end_of(transport);
    far_end->type->close(far_end);
}

static void plug_write(struct transport *transport, const char *bytes, size_t size)
{
    struct transport *far_end = far_end_of(transport);
    far_end->type->write(far_end, bytes, size);
}

static bool plug_is_stalled(struct transport *transport)
{
    return false;
}

static void plug_destroy(struct transport *transport)
{
    free(CONTAINER_OF(transport, struct plug, transport));
}

struct transport *cable_plug(struct cable *cable, struct clock *clock,
                             const struct port_config *port)
{
    static const struct transport_type type = {plug_open, plug_close, plug_write, plug_is_stalled,
                                               plug_destroy};
    struct plug *plug = xcalloc(1, sizeof(*plug));
    *plug = (struct plug){{&type}, cable};
    if (!cable->far_end)
        cable->far_end = simulated_transport_create(clock, port);
    return &plug->transport;
}

void cable_finish(struct cable *cable)
{
    if (cable->far_end)
        cable->far_end->type->destroy(cable->far_end);
    cable->far_end = NULL;
}
