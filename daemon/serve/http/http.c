/* HTTP connections, from accept to close. evhttp parses requests and writes responses. This file
 * adds the daemon's allow list, connection limit and deadlines, and passes each request to the
 * router.
 *
 * evhttp 2.1 has no callback for a new connection, only one that supplies the connection's
 * bufferevent. So on_accept() creates our connection along with the bufferevent, and on_attach()
 * picks up evhttp's connection from that bufferevent a moment later, before any input is read. */
#include "serve/http/http.h"

#include "serve/http/access.h"
#include "serve/http/request.h"
#include "serve/http/routes.h"

#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

enum {
    BODY_MAX = 64 << 10,
    HEADERS_MAX = 16 << 10,
    INPUT_MAX = 2 * BODY_MAX,
    REFUSED_MAX = 16, /* further refused clients are closed without an explanation */
    DEAD_AFTER_SECONDS = 60,
};

#define IDLE_TIME SECONDS(60)    /* between requests */
#define REQUEST_TIME SECONDS(10) /* for a client to send a request, or to read a response */
#define REFUSAL_TIME SECONDS(1)  /* for a client that is only to be told an error */
#define FULL_INPUT_TIME MILLISECONDS(100)

/* Stages and deadlines */

/* The timer is only ever moved earlier, so that a busy connection does not reschedule it for every
 * request. If the timer fires before the deadline, on_timer() sets it again. */
void http_connection_set_stage(struct http_connection *connection, enum http_stage stage)
{
    bool timed = stage != HTTP_STAGE_WAITING && stage != HTTP_STAGE_STREAMING;
    connection->stage = stage;
    connection->deadline = timed ? clock_now(connection->http->clock) +
                                       (stage == HTTP_STAGE_IDLE ? IDLE_TIME : REQUEST_TIME)
                                 : NEVER;
    timer_advance(&connection->timer, connection->deadline);
}

static void shorten_deadline(struct http_connection *connection, usec span)
{
    connection->deadline = earlier(connection->deadline, clock_now(connection->http->clock) + span);
    timer_advance(&connection->timer, connection->deadline);
}

/* Moves an idle connection to HTTP_STAGE_RECEIVING if its input has the start of a request. */
static void detect_request_start(struct http_connection *connection)
{
    /* Some touch panels follow a body with a line end that their Content-Length leaves out. evhttp
     * would take that for the next request and answer with a 400, so discard it. */
    struct evbuffer *input = bufferevent_get_input(connection->buffer);
    for (char byte; evbuffer_copyout(input, &byte, 1) == 1; evbuffer_drain(input, 1)) {
        if (byte != '\r' && byte != '\n' && byte != '\0') {
            http_connection_set_stage(connection, HTTP_STAGE_RECEIVING);
            return;
        }
    }
}

static void on_sent(struct evhttp_request *request, void *data)
{
    struct http_connection *connection = data;
    http_connection_set_stage(connection, HTTP_STAGE_IDLE);
    detect_request_start(connection);
}

void http_connection_start_sending(struct http_connection *connection,
                                   struct evhttp_request *evhttp)
{
    http_connection_set_stage(connection, HTTP_STAGE_SENDING);
    evhttp_request_set_on_complete_cb(evhttp, on_sent, connection);
}

void http_connection_close_soon(struct http_connection *connection)
{
    connection->deadline = LONG_AGO;
    timer_set_after(&connection->timer, 0);
}

/* Closing a connection */

/* Releases what on_accept() kept for on_attach(): the event and a reference to the bufferevent. */
static void release_attach_event(struct http_connection *connection)
{
    event_free(connection->attach_event);
    bufferevent_decref(connection->buffer);
}

static void http_connection_destroy(struct http_connection *connection)
{
    struct http *http = connection->http;
    /* When a connection breaks before the response, evhttp detaches the request and leaves it for
     * us to free. */
    if (connection->request.evhttp && !evhttp_request_get_connection(connection->request.evhttp))
        evhttp_request_free(connection->request.evhttp);
    request_release(&connection->request);
    connection_release(&connection->base);
    if (connection->evhttp)
        http->connections_by_fd[connection->fd] = NULL;
    if (connection->input_callback)
        evbuffer_remove_cb_entry(bufferevent_get_input(connection->buffer),
                                 connection->input_callback);
    if (connection->stage == HTTP_STAGE_NEW)
        release_attach_event(connection);
    http->refused_count -= connection->refusal != NULL;
    LIST_REMOVE(connection, link);
    timer_finish(&connection->timer);
    free(connection->refusal);
    free(connection);
}

static void close_tls(struct http_connection *connection)
{
    const char *problem = tls_problem(connection->buffer);
    if (problem && connection->base.listener)
        listener_warn(connection->base.listener, "TLS with %s failed: %s",
                      address_host(&connection->base.peer).text, problem);
    tls_shutdown(connection->buffer);
}

static void on_closed(struct evhttp_connection *evhttp, void *data)
{
    struct http_connection *connection = data;
    if (connection->encrypted)
        close_tls(connection);
    /* If input is unread, closing alone would reset the connection and could lose the response.
     * libevent 2.1 shuts the socket down itself, but later versions do not. */
    shutdown(connection->fd, SHUT_WR);
    http_connection_destroy(connection);
}

static void on_drop(struct connection *base)
{
    evhttp_connection_free(CONTAINER_OF(base, struct http_connection, base)->evhttp);
}

/* Setting up a connection */

static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *data)
{
    struct http_connection *connection = data;
    if (change->n_added == 0)
        return;
    if (connection->stage == HTTP_STAGE_IDLE)
        detect_request_start(connection);
    if (connection->refusal)
        shorten_deadline(connection, REFUSAL_TIME);
    /* A full input buffer contains either a whole request, which evhttp is about to consume, or an
     * endless line, on which libevent would spin. Do not let the latter go on for long. */
    if (connection->stage == HTTP_STAGE_RECEIVING && evbuffer_get_length(input) >= INPUT_MAX)
        shorten_deadline(connection, FULL_INPUT_TIME);
}

static void index_by_fd(struct http *http, struct http_connection *connection)
{
    size_t needed = (size_t)connection->fd + 1;
    if (needed > http->fd_capacity) {
        http->connections_by_fd =
            xrealloc(http->connections_by_fd, 2 * needed * sizeof(struct http_connection *));
        memset(http->connections_by_fd + http->fd_capacity, 0,
               (2 * needed - http->fd_capacity) * sizeof(struct http_connection *));
        http->fd_capacity = 2 * needed;
    }
    http->connections_by_fd[connection->fd] = connection;
}

/* A client that the listener refuses stays connected for a moment, so that its first request can be
 * answered with the reason. */
static void admit(struct http_connection *connection)
{
    struct http *http = connection->http;
    struct error error;
    if (http->listener && connection_admit(&connection->base, http->listener, &error)) {
        socket_tune(connection->fd, DEAD_AFTER_SECONDS);
    } else if (http->listener && http->refused_count < REFUSED_MAX) {
        connection->refusal = xmemdup(&error, sizeof(error));
        http->refused_count++;
        shorten_deadline(connection, REFUSAL_TIME);
    } else {
        evhttp_connection_free(connection->evhttp);
    }
}

/* evhttp has made its connection the argument of the bufferevent's callbacks by now. If there is no
 * argument, evhttp has already given up on the connection. */
static void on_attach(evutil_socket_t fd, short what, void *data)
{
    struct http_connection *connection = data;
    void *evhttp = NULL;
    bufferevent_getcb(connection->buffer, NULL, NULL, NULL, &evhttp);
    if (!evhttp) {
        http_connection_destroy(connection);
        return;
    }
    release_attach_event(connection);
    connection->evhttp = evhttp;
    connection->fd = bufferevent_getfd(connection->buffer);
    connection->base = (struct connection){
        .peer = address_from_socket(evhttp_connection_get_addr(connection->evhttp)),
        .idle_since = NEVER,
        .drop = on_drop};
    connection->input_callback =
        must(evbuffer_add_cb(bufferevent_get_input(connection->buffer), on_input, connection));
    bufferevent_setwatermark(connection->buffer, EV_READ, 0, INPUT_MAX);
    evhttp_connection_set_closecb(connection->evhttp, on_closed, connection);
    index_by_fd(connection->http, connection);
    http_connection_set_stage(connection, HTTP_STAGE_IDLE);
    shorten_deadline(connection, REQUEST_TIME);
    admit(connection);
}

/* Callbacks from evhttp and the connection's timer */

static void on_timeout_sent(struct bufferevent *buffer, void *data)
{
    http_connection_close_soon(data);
}

/* evhttp cannot answer a request that it has only partly received. So this takes the bufferevent
 * away from evhttp, and writes the 408 by hand. */
static void send_request_timeout(struct http_connection *connection)
{
    static const char body[] =
        "{\"error\":{\"code\":\"bad_request\",\"message\":\"the request was not complete in time; "
        "check its Content-Length, and the empty line after its headers\"}}\n";
    http_connection_set_stage(connection, HTTP_STAGE_SENDING);
    shorten_deadline(connection, REFUSAL_TIME);
    bufferevent_setcb(connection->buffer, NULL, on_timeout_sent, NULL, connection);
    bufferevent_disable(connection->buffer, EV_READ);
    evbuffer_add_printf(bufferevent_get_output(connection->buffer),
                        "HTTP/1.1 408 Request Timeout\r\nContent-Type: application/json\r\n"
                        "Content-Length: %zu\r\nConnection: close\r\n\r\n%s",
                        strlen(body), body);
    bufferevent_enable(connection->buffer, EV_WRITE);
}

static void handle_request(struct http_connection *connection)
{
    router_handle_request(&connection->request);
    if (connection->request.evhttp && connection->stage != HTTP_STAGE_STREAMING &&
        connection->stage != HTTP_STAGE_THROTTLED)
        http_connection_set_stage(connection, HTTP_STAGE_WAITING);
}

/* The timer marks either the end of the pause between two slices, or the deadline of the stage. */
static void on_timer(void *data)
{
    struct http_connection *connection = data;
    if (connection->request.sliced && connection->deadline == NEVER) {
        if (!sliced_response_resume(&connection->request))
            handle_request(connection);
        return;
    }
    if (clock_now(connection->http->clock) < connection->deadline)
        timer_set(&connection->timer, connection->deadline);
    else if (connection->stage == HTTP_STAGE_THROTTLED)
        access_send_delayed_refusal(&connection->request);
    else if (connection->stage == HTTP_STAGE_RECEIVING)
        send_request_timeout(connection);
    else
        evhttp_connection_free(connection->evhttp);
}

static struct bufferevent *on_accept(struct event_base *events, void *data)
{
    struct http *http = data;
    struct http_connection *connection = xcalloc(1, sizeof(*connection));
    *connection = (struct http_connection){
        .http = http, .buffer = tls_wrap(http->tls, events), .encrypted = http->tls != NULL};
    connection->request = (struct http_request){.http = http, .connection = connection};
    bufferevent_incref(connection->buffer);
    LIST_INSERT_HEAD(&http->connections, connection, link);
    timer_init(&connection->timer, http->clock, on_timer, connection);
    /* An activated event, unlike a timer, is sure to run before the loop next polls for input. */
    connection->attach_event = must(evtimer_new(events, on_attach, connection));
    event_active(connection->attach_event, EV_TIMEOUT, 1);
    return connection->buffer;
}

static void on_request(struct evhttp_request *request, void *data)
{
    struct http *http = data;
    size_t fd = (size_t)bufferevent_getfd(
        evhttp_connection_get_bufferevent(evhttp_request_get_connection(request)));
    struct http_connection *connection =
        fd < http->fd_capacity ? http->connections_by_fd[fd] : NULL;
    if (!connection) {
        evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
        return;
    }
    connection->request.evhttp = request;
    if (connection->refusal) {
        response_set_header(&connection->request, "Connection", "close");
        response_send_error(&connection->request, connection->refusal);
        return;
    }
    handle_request(connection);
}

/* The front end */

static void on_listener_start(struct listener *listener)
{
    struct http *http = listener->spec.owner;
    http->listener = listener;
    http->socket = must(evhttp_bind_listener(http->server, listener->acceptor));
}

static void on_listener_stop(struct listener *listener)
{
    struct http *http = listener->spec.owner;
    evhttp_del_accept_socket(http->server, http->socket);
    http->listener = NULL;
}

struct listener_spec http_listener_spec(struct http *http, const struct http_config *config)
{
    static const struct service plain = {"HTTP", on_listener_start, on_listener_stop},
                                secure = {"HTTPS", on_listener_start, on_listener_stop};
    return (struct listener_spec){config->certificate ? &secure : &plain, &config->listen, "",
                                  .owner = http};
}

struct http *http_create(struct clock *clock)
{
    struct http *http = xcalloc(1, sizeof(*http));
    *http = (struct http){.clock = clock, .server = must(evhttp_new(clock->events))};
    LIST_INIT(&http->connections);
    evhttp_set_allowed_methods(http->server, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD | EVHTTP_REQ_POST |
                                                 EVHTTP_REQ_PUT | EVHTTP_REQ_PATCH |
                                                 EVHTTP_REQ_DELETE | EVHTTP_REQ_OPTIONS);
    evhttp_set_max_body_size(http->server, BODY_MAX);
    evhttp_set_max_headers_size(http->server, HEADERS_MAX);
    evhttp_set_bevcb(http->server, on_accept, http);
    evhttp_set_gencb(http->server, on_request, http);
    return http;
}

void http_serve(struct http *http, struct site *site, struct store *store,
                const struct scheduler *scheduler, struct notifier *notifier)
{
    http->site = site;
    http->store = store;
    http->scheduler = scheduler;
    http->notifier = notifier;
    http->event_stream = event_stream_create(site);
}

void http_destroy(struct http *http)
{
    evhttp_free(http->server);
    for (struct http_connection *connection = LIST_FIRST(&http->connections), *next; connection;
         connection = next) {
        next = LIST_NEXT(connection, link);
        http_connection_destroy(connection);
    }
    if (http->event_stream)
        event_stream_destroy(http->event_stream);
    tls_destroy(http->tls);
    free(http->connections_by_fd);
    free(http);
}

void http_set_tls(struct http *http, struct tls *tls)
{
    tls_destroy(http->tls);
    http->tls = tls;
}

bool http_is_quiet(const struct http *http)
{
    const struct http_connection *connection;
    LIST_FOREACH(connection, &http->connections, link) {
        if (connection->stage == HTTP_STAGE_WAITING || connection->stage == HTTP_STAGE_SENDING)
            return false;
    }
    return true;
}
