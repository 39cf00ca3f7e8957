/* Whatever carries a line's bytes: a tty, a pty, a device server or the simulator. */
#pragma once

#include "base/clock.h"
#include "base/error.h"
#include "base/net.h"

struct transport_handler {
    void (*opened)(void *data);
    void (*input)(void *data, const char *bytes, size_t size);
    /* It could not be opened, or is gone. The handler is to call close. */
    void (*failed)(void *data, const char *reason);
};

struct transport {
    const struct transport_type *type;
    const struct transport_handler *handler; /* set by the line */
    void *data;
};

struct transport_type {
    /* Never blocks. Calls opened or failed, at once or later. */
    void (*open)(struct transport *transport);
    /* Drops what is still unsent. Harmless when not open. */
    void (*close)(struct transport *transport);
    /* Never calls the handler. */
    void (*write)(struct transport *transport, const char *bytes, size_t size);
    /* Whether bytes written earlier have yet to leave. */
    bool (*is_stalled)(struct transport *transport);
    void (*destroy)(struct transport *transport);
    /* Passes an order to a simulator and returns its report. NULL for real transports. */
    json_t *(*direct)(struct transport *transport, const char *order, struct error *error);
    bool may_speak_telnet;
};

/* A real tty or a pty; which one is decided at every open. */
struct transport *serial_transport_create(struct clock *clock, const char *path, int baud);
struct transport *tcp_transport_create(struct clock *clock, const struct endpoint *endpoint);

/* The machine's serial ports, found without opening any of them for use:
 * [{"device":..., "stable_name":..., "description":...}]. The caller owns the list. */
json_t *serial_list(void);

/* How long so many bytes take at 8N1. */
static inline usec wire_time(size_t bytes, int baud)
{
    return (SECONDS(bytes * 10) + baud - 1) / baud;
}
