/* The interface to whatever carries a line's bytes: a tty or pty (serial.c), a device server
 * (tcp.c), a network projector (pjlink.c), or the simulator. An implementation embeds struct
 * transport in its own struct. A transport is created closed, and can be opened and closed any
 * number of times. */
#pragma once

#include "base/clock.h"
#include "base/error.h"
#include "base/net.h"
#include "model/protocols.h"

struct transport_handler {
    void (*opened)(void *data);
    void (*input)(void *data, const char *bytes, size_t size);
    /* The transport could not be opened, or has been lost. The handler must call `close`. */
    void (*failed)(void *data, const char *reason);
    /* A transport that has held a frame back asks this just before it sends. False means that the
     * frame is to be dropped, and that no reply is awaited. May be NULL. */
    bool (*confirm)(void *data);
};

/* Why a network connection has not come about. */
enum connect_failure {
    CONNECT_UNREACHABLE,
    CONNECT_REFUSED,
    CONNECT_HOST_NOT_FOUND,
};

struct transport {
    const struct transport_type *type;
    const struct transport_handler *handler; /* Set, with `data`, before the first open. */
    void *data;
    enum connect_failure connect_failure; /* Of the last or the present attempt to open. */
    /* Why the last frame would have got no reply, as a constant sentence for people. This is NULL
     * for a transport that cannot tell. */
    const char *hint;
};

struct transport_type {
    /* Never blocks. Calls the handler's `opened` or `failed`, either at once or later. */
    void (*open)(struct transport *transport);
    /* Drops any unsent bytes. Does nothing if the transport is closed. */
    void (*close)(struct transport *transport);
    /* The transport must be open. Never calls the handler. */
    void (*write)(struct transport *transport, const char *bytes, size_t size);
    /* Whether bytes written earlier have yet to leave. */
    bool (*is_stalled)(struct transport *transport);
    /* The transport must be closed. */
    void (*destroy)(struct transport *transport);
    /* Passes a console order to a simulator and returns its report, which the caller owns. This
     * member is NULL for real transports. */
    json_t *(*direct)(struct transport *transport, const char *order, struct error *error);
    bool may_speak_telnet; /* The input may contain telnet options. */
    /* Says that no reply to the last frame is awaited any more, so the frame must not be sent if it
     * has not been yet. This member is NULL for a transport that sends at once. */
    void (*abandon)(struct transport *transport);
};

/* Creates a transport for a tty or a pty. The path is resolved anew at every open. Neither
 * function can fail, and the caller owns the result. */
struct transport *serial_transport_create(struct clock *clock, const char *path, int baud,
                                          struct serial_format format);
struct transport *tcp_transport_create(struct clock *clock, const struct endpoint *endpoint);
/* The same for brief connections, one every few seconds. These need no keep-alive, and the name is
 * looked up only once a minute, and after a failure. */
struct transport *tcp_transport_create_brief(struct clock *clock, const struct endpoint *endpoint);

/* Lists the machine's serial ports, without opening any for use, as [{"device":...,
 * "stable_name":..., "description":...}]. The caller owns the list. */
json_t *serial_list(void);

/* How long this many bytes take on the wire at 8N1, rounded up. Parity or a second stop bit
 * adds a tenth, which the margins of every timeout cover. */
static inline usec wire_time(size_t bytes, int baud)
{
    return (SECONDS(bytes * 10) + baud - 1) / baud;
}
