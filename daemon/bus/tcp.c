/* The transport for a serial device server in raw TCP mode, and the connection under pjlink.c. Each
 * open goes through the stages of enum tcp_stage in order: it waits if a connection was closed a
 * moment ago, looks up the host, and connects. */
#include "base/channel.h"
#include "base/net.h"
#include "bus/transport.h"

#include <errno.h>
#include <event2/event.h>
#include <linux/sockios.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    CONNECT_SECONDS = 5,
    DEAD_AFTER_SECONDS = 20,
};

/* A server that takes one client at a time must see the old connection end before the new
 * connection arrives. */
#define RECONNECT_DELAY MILLISECONDS(100)
/* If the name server takes longer than this, the address that worked last time is tried. */
#define LOOKUP_WAIT_MAX MILLISECONDS(500)
/* Brief connections reuse a working address for this long. */
#define ADDRESS_LIFETIME SECONDS(60)

enum tcp_stage {
    TCP_IDLE,
    TCP_DELAYING,
    TCP_RESOLVING,
    TCP_CONNECTING,
    TCP_CONNECTED,
};

struct tcp {
    struct transport transport;
    struct clock *clock;
    struct endpoint endpoint;
    enum tcp_stage stage;
    struct timer timer; /* Ends RECONNECT_DELAY or LOOKUP_WAIT_MAX. */
    usec reconnect_at;
    struct lookup *lookup;  /* The running lookup, or NULL. May outlast TCP_RESOLVING. */
    struct address address; /* Where to connect. */
    bool address_worked;    /* The last attempt to connect succeeded. */
    bool is_brief;          /* See tcp_transport_create_brief(). */
    usec found_at;
    unsigned failures; /* Failed connects, which rotate through a host's addresses. */
    int fd;            /* -1 while closed. */
    struct event *connecting;
    struct channel *channel;
};

static void fail(struct tcp *tcp, const char *reason)
{
    if (tcp->stage == TCP_CONNECTING) {
        tcp->failures++;
        tcp->address_worked = false;
    }
    tcp->transport.handler->failed(tcp->transport.data, reason);
}

static void fail_to_connect(struct tcp *tcp, int error)
{
    tcp->transport.connect_failure = error == ECONNREFUSED ? CONNECT_REFUSED : CONNECT_UNREACHABLE;
    fail(tcp, strerror(error));
}

static void on_input(void *data, const char *bytes, size_t size)
{
    struct tcp *tcp = data;
    tcp->transport.handler->input(tcp->transport.data, bytes, size);
}

static void on_ended(void *data, int error)
{
    bool hung_up = error == 0 || error == ECONNRESET || error == EPIPE;
    fail(data, hung_up ? "the device server hung up" : strerror(error));
}

static void on_connected(evutil_socket_t fd, short what, void *data)
{
    static const struct channel_handler handler = {on_input, on_ended};
    struct tcp *tcp = data;
    int error = ETIMEDOUT;
    if (what & EV_WRITE)
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof(error)});
    if (error) {
        fail_to_connect(tcp, error);
        return;
    }
    event_free(tcp->connecting);
    tcp->connecting = NULL;
    tcp->stage = TCP_CONNECTED;
    tcp->address_worked = true;
    if (!tcp->is_brief)
        socket_tune(fd, DEAD_AFTER_SECONDS);
    tcp->channel = channel_create(tcp->clock->events, fd, &handler, tcp);
    tcp->transport.handler->opened(tcp->transport.data);
}

static void start_connecting(struct tcp *tcp)
{
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(&tcp->address, &storage);
    tcp->stage = TCP_CONNECTING;
    tcp->transport.connect_failure = CONNECT_UNREACHABLE;
    timer_set(&tcp->timer, NEVER);
    tcp->fd = socket(storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (tcp->fd < 0 ||
        (connect(tcp->fd, (struct sockaddr *)&storage, size) != 0 && errno != EINPROGRESS)) {
        fail_to_connect(tcp, errno);
        return;
    }
    tcp->connecting = must(event_new(tcp->clock->events, tcp->fd, EV_WRITE, on_connected, tcp));
    event_add(tcp->connecting, &(struct timeval){.tv_sec = CONNECT_SECONDS});
}

/* Takes the result of the lookup. A result that comes too late for this connection is kept for
 * the next connection. */
static void on_found(void *data, const struct address *addresses, size_t count, const char *problem)
{
    struct tcp *tcp = data;
    tcp->lookup = NULL;
    if (count > 0) {
        tcp->address = addresses[tcp->failures % count];
        tcp->found_at = clock_now(tcp->clock);
    }
    if (tcp->stage != TCP_RESOLVING)
        return;
    if (count > 0 || tcp->address_worked)
        start_connecting(tcp);
    else
        fail(tcp, problem);
}

static void start_resolving(struct tcp *tcp)
{
    tcp->stage = TCP_RESOLVING;
    tcp->transport.connect_failure = CONNECT_HOST_NOT_FOUND;
    if (!tcp->lookup)
        tcp->lookup = lookup_start(tcp->clock, &tcp->endpoint, on_found, tcp);
    if (tcp->address_worked)
        timer_set_after(&tcp->timer, LOOKUP_WAIT_MAX);
}

static void on_timer(void *data)
{
    struct tcp *tcp = data;
    bool is_cached = tcp->is_brief && tcp->address_worked &&
                     clock_now(tcp->clock) < tcp->found_at + ADDRESS_LIFETIME;
    (tcp->stage == TCP_DELAYING && !is_cached ? start_resolving : start_connecting)(tcp);
}

static void tcp_open(struct transport *transport)
{
    struct tcp *tcp = CONTAINER_OF(transport, struct tcp, transport);
    tcp->stage = TCP_DELAYING;
    timer_set(&tcp->timer, tcp->reconnect_at);
}

static bool tcp_is_stalled(struct transport *transport)
{
    struct tcp *tcp = CONTAINER_OF(transport, struct tcp, transport);
    int unacknowledged = 0;
    return channel_unsent(tcp->channel) > 0 ||
           (ioctl(tcp->fd, SIOCOUTQ, &unacknowledged) == 0 && unacknowledged > 0);
}

static void tcp_close(struct transport *transport)
{
    struct tcp *tcp = CONTAINER_OF(transport, struct tcp, transport);
    tcp->stage = TCP_IDLE;
    timer_set(&tcp->timer, NEVER);
    if (tcp->connecting)
        event_free(tcp->connecting);
    if (tcp->channel) {
        /* Reset a stalled connection. After a plain close, the kernel would keep trying to
         * deliver a command that has been reported as failed. */
        const struct linger discard = {.l_onoff = 1, .l_linger = 0};
        if (tcp_is_stalled(transport))
            setsockopt(tcp->fd, SOL_SOCKET, SO_LINGER, &discard, sizeof(discard));
        channel_destroy(tcp->channel);
        tcp->reconnect_at = clock_now(tcp->clock) + RECONNECT_DELAY;
    }
    if (tcp->fd >= 0)
        close(tcp->fd);
    tcp->connecting = NULL;
    tcp->channel = NULL;
    tcp->fd = -1;
}

static void tcp_write(struct transport *transport, const char *bytes, size_t size)
{
    channel_write(CONTAINER_OF(transport, struct tcp, transport)->channel, bytes, size);
}

static void tcp_destroy(struct transport *transport)
{
    struct tcp *tcp = CONTAINER_OF(transport, struct tcp, transport);
    if (tcp->lookup)
        lookup_cancel(tcp->lookup);
    timer_finish(&tcp->timer);
    free(tcp);
}

struct transport *tcp_transport_create(struct clock *clock, const struct endpoint *endpoint)
{
    static const struct transport_type type = {
        tcp_open, tcp_close, tcp_write, tcp_is_stalled, tcp_destroy, .may_speak_telnet = true};
    struct tcp *tcp = xcalloc(1, sizeof(*tcp));
    *tcp = (struct tcp){.transport.type = &type, .clock = clock, .endpoint = *endpoint, .fd = -1};
    timer_init(&tcp->timer, clock, on_timer, tcp);
    return &tcp->transport;
}

struct transport *tcp_transport_create_brief(struct clock *clock, const struct endpoint *endpoint)
{
    struct transport *transport = tcp_transport_create(clock, endpoint);
    CONTAINER_OF(transport, struct tcp, transport)->is_brief = true;
    return transport;
}
