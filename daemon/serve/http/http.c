/* Puts evhttp's connections under the daemon's limits. evhttp 2.1 has no hook for a new connection,
 * only one that supplies its buffer; the connection is picked up from that a moment later, before
 * a byte of it has been read. */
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
    REFUSING_MAX = 16, /* more than these are closed without an explanation */
    DEAD_AFTER_SECONDS = 60,
};

#define REFUSAL_TIME SECONDS(1)
#define FULL_INPUT_TIME MILLISECONDS(100)

static void end_newness(struct call *call)
{
    event_free(call->adoption);
    bufferevent_decref(call->buffer);
}

static void call_destroy(struct call *call)
{
    struct http *http = call->http;
    /* evhttp leaves a request whose connection broke to whoever was to answer it. */
    if (call->request && !evhttp_request_get_connection(call->request))
        evhttp_request_free(call->request);
    call_release(call);
    connection_release(&call->connection);
    if (call->peer)
        http->calls_by_fd[call->fd] = NULL;
    if (call->on_input)
        evbuffer_remove_cb_entry(bufferevent_get_input(call->buffer), call->on_input);
    if (call->stage == CALL_NEW)
        end_newness(call);
    http->refusing -= call->refusal != NULL;
    LIST_REMOVE(call, link);
    timer_finish(&call->timer);
    free(call->refusal);
    free(call);
}

static void end_tls(struct call *call)
{
    const char *problem = tls_problem(call->buffer);
    if (problem && call->connection.listener)
        listener_complain(call->connection.listener, "TLS with %s failed: %s",
                          address_host(&call->connection.peer).text, problem);
    tls_say_goodbye(call->buffer);
}

static void on_closed(struct evhttp_connection *peer, void *data)
{
    struct call *call = data;
    if (call->encrypted)
        end_tls(call);
    /* With input unread, the close alone would be a reset. Only libevent 2.1 does this itself. */
    shutdown(call->fd, SHUT_WR);
    call_destroy(call);
}

static void shorten_deadline(struct call *call, usec span)
{
    call->deadline = earlier(call->deadline, clock_now(call->http->clock) + span);
    timer_advance(&call->timer, call->deadline);
}

static void drop(struct connection *connection)
{
    evhttp_connection_free(CONTAINER_OF(connection, struct call, connection)->peer);
}

static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *data)
{
    struct call *call = data;
    if (change->n_added == 0)
        return;
    if (call->stage == CALL_IDLE)
        call_notice_request(call);
    if (call->refusal)
        shorten_deadline(call, REFUSAL_TIME);
    /* A full buffer holds a whole request or an endless line, and on that libevent would spin. */
    if (call->stage == CALL_RECEIVING && evbuffer_get_length(input) >= INPUT_MAX)
        shorten_deadline(call, FULL_INPUT_TIME);
}

static void file_by_fd(struct http *http, struct call *call)
{
    size_t needed = (size_t)call->fd + 1;
    if (needed > http->fd_capacity) {
        http->calls_by_fd = xrealloc(http->calls_by_fd, 2 * needed * sizeof(struct call *));
        memset(http->calls_by_fd + http->fd_capacity, 0,
               (2 * needed - http->fd_capacity) * sizeof(struct call *));
        http->fd_capacity = 2 * needed;
    }
    http->calls_by_fd[call->fd] = call;
}

static void admit(struct call *call)
{
    struct http *http = call->http;
    struct error error;
    if (http->listener && connection_admit(&call->connection, http->listener, &error)) {
        socket_tune(call->fd, DEAD_AFTER_SECONDS);
    } else if (http->listener && http->refusing < REFUSING_MAX) {
        call->refusal = memcpy(xcalloc(1, sizeof(error)), &error, sizeof(error));
        http->refusing++;
        shorten_deadline(call, REFUSAL_TIME);
    } else {
        evhttp_connection_free(call->peer);
    }
}

static void adopt(evutil_socket_t fd, short what, void *data)
{
    struct call *call = data;
    void *peer = NULL;
    bufferevent_getcb(call->buffer, NULL, NULL, NULL, &peer);
    if (!peer) {
        call_destroy(call);
        return;
    }
    end_newness(call);
    call->peer = peer;
    call->fd = bufferevent_getfd(call->buffer);
    call->connection =
        (struct connection){.peer = address_from_socket(evhttp_connection_get_addr(call->peer)),
                            .idle_since = NEVER,
                            .drop = drop};
    call->on_input = must(evbuffer_add_cb(bufferevent_get_input(call->buffer), on_input, call));
    bufferevent_setwatermark(call->buffer, EV_READ, 0, INPUT_MAX);
    evhttp_connection_set_closecb(call->peer, on_closed, call);
    file_by_fd(call->http, call);
    call_enter(call, CALL_IDLE);
    shorten_deadline(call, REQUEST_TIME);
    admit(call);
}

static void on_told(struct bufferevent *buffer, void *data)
{
    call_drop(data);
}

/* evhttp cannot answer a request that it has only a part of, so the buffer is taken from it. */
static void refuse_unfinished(struct call *call)
{
    static const char body[] =
        "{\"error\":{\"code\":\"bad_request\",\"message\":\"the request was not complete in time; "
        "check its Content-Length, and the empty line after its headers\"}}\n";
    call_enter(call, CALL_SENDING);
    shorten_deadline(call, REFUSAL_TIME);
    bufferevent_setcb(call->buffer, NULL, on_told, NULL, call);
    bufferevent_disable(call->buffer, EV_READ);
    evbuffer_add_printf(bufferevent_get_output(call->buffer),
                        "HTTP/1.1 408 Request Timeout\r\nContent-Type: application/json\r\n"
                        "Content-Length: %zu\r\nConnection: close\r\n\r\n%s",
                        strlen(body), body);
    bufferevent_enable(call->buffer, EV_WRITE);
}

static void answer(struct call *call)
{
    route(call);
    if (call->request && call->stage != CALL_STREAMING && call->stage != CALL_PENALIZED)
        call_enter(call, CALL_HELD);
}

static void write_on(struct call *call)
{
    if (!instalments_resume(call))
        answer(call);
}

static void on_timer(void *data)
{
    struct call *call = data;
    if (call->instalments && call->deadline == NEVER)
        write_on(call);
    else if (clock_now(call->http->clock) < call->deadline)
        timer_set(&call->timer, call->deadline);
    else if (call->stage == CALL_PENALIZED)
        guard_end_penalty(call);
    else if (call->stage == CALL_RECEIVING)
        refuse_unfinished(call);
    else
        evhttp_connection_free(call->peer);
}

static struct bufferevent *on_accept(struct event_base *events, void *data)
{
    struct http *http = data;
    struct call *call = xcalloc(1, sizeof(*call));
    *call = (struct call){
        .http = http, .buffer = tls_wrap(http->tls, events), .encrypted = http->tls != NULL};
    bufferevent_incref(call->buffer);
    LIST_INSERT_HEAD(&http->calls, call, link);
    timer_init(&call->timer, http->clock, on_timer, call);
    /* Unlike a timer, this is sure to run before the loop looks for input. */
    call->adoption = must(evtimer_new(events, adopt, call));
    event_active(call->adoption, EV_TIMEOUT, 1);
    return call->buffer;
}

static void on_request(struct evhttp_request *request, void *data)
{
    struct http *http = data;
    size_t fd = (size_t)bufferevent_getfd(
        evhttp_connection_get_bufferevent(evhttp_request_get_connection(request)));
    struct call *call = fd < http->fd_capacity ? http->calls_by_fd[fd] : NULL;
    if (!call) {
        evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
        return;
    }
    call->request = request;
    if (call->refusal) {
        call_set_header(call, "Connection", "close");
        call_send_error(call, call->refusal);
        return;
    }
    answer(call);
}

static void start(struct listener *listener)
{
    struct http *http = listener->offer.owner;
    http->listener = listener;
    http->socket = must(evhttp_bind_listener(http->server, listener->acceptor));
}

static void stop(struct listener *listener)
{
    struct http *http = listener->offer.owner;
    evhttp_del_accept_socket(http->server, http->socket);
    http->listener = NULL;
}

struct offer http_offer(struct http *http, const struct http_config *config)
{
    static const struct service plain = {"HTTP", start, stop}, secure = {"HTTPS", start, stop};
    return (struct offer){config->certificate ? &secure : &plain, &config->listen, "",
                          .owner = http};
}

struct http *http_create(struct clock *clock)
{
    struct http *http = xcalloc(1, sizeof(*http));
    *http = (struct http){.clock = clock, .server = must(evhttp_new(clock->events))};
    LIST_INIT(&http->calls);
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
                const struct scheduler *scheduler)
{
    http->site = site;
    http->store = store;
    http->scheduler = scheduler;
    http->events = events_create(site);
}

void http_destroy(struct http *http)
{
    evhttp_free(http->server);
    for (struct call *call = LIST_FIRST(&http->calls), *next; call; call = next) {
        next = LIST_NEXT(call, link);
        call_destroy(call);
    }
    if (http->events)
        events_destroy(http->events);
    tls_destroy(http->tls);
    free(http->calls_by_fd);
    free(http);
}

void http_set_tls(struct http *http, struct tls *tls)
{
    tls_destroy(http->tls);
    http->tls = tls;
}

bool http_is_quiet(const struct http *http)
{
    const struct call *call;
    LIST_FOREACH(call, &http->calls, link) {
        if (call->stage == CALL_HELD || call->stage == CALL_SENDING)
            return false;
    }
    return true;
}
