/* /events, the stream of server-sent events.
 *
 * A client first gets a "snapshot" of everything in its scope, and then a "state", "inputs" or
 * "operation" event for each change. A reload sends a new snapshot. Events are never skipped: a
 * client that falls too far behind is disconnected, and gets a fresh snapshot when it reconnects.
 * When its token expires, a client gets an "expired" event, and the stream ends. */
#include "serve/http/routes.h"

#include "config/config.h"
#include "control/state_json.h"
#include "serve/http/access.h"

#include <event2/bufferevent.h>
#include <stdlib.h>
#include <string.h>

enum {
    SOCKET_BUFFER = 32 << 10,
    /* A client's unsent events may take up a fixed amount, plus enough for every projector to
     * change a few times at once. */
    BACKLOG_MAX = 128 << 10,
    BACKLOG_PER_PROJECTOR = 4 << 10,
};

#define KEEP_ALIVE_INTERVAL SECONDS(5)

struct event_client {
    LIST_ENTRY(event_client) link;
    struct http_request *request;
    char *secret;              /* to look the token up again after a reload; NULL without tokens */
    const struct scope *scope; /* NULL once a reload has removed the token */
    usec expires;              /* as in the token */
};

struct event_stream {
    struct site *site;
    struct subscriber subscriber;
    LIST_HEAD(, event_client) clients;
    struct timer keep_alive;
};

static bool is_closing(const struct http_request *request)
{
    return request->connection->deadline == LONG_AGO;
}

/* Returns whether the client can take another event. Disconnects a client whose backlog is too big.
 */
static bool client_check_backlog(const struct event_stream *events, struct http_request *request)
{
    size_t limit = BACKLOG_MAX + events->site->config->projector_count * BACKLOG_PER_PROJECTOR;
    if (is_closing(request))
        return false;
    if (evbuffer_get_length(bufferevent_get_output(request->connection->buffer)) <= limit)
        return true;
    listener_warn(request->connection->base.listener, "dropped %s, which does not read its events",
                  address_host(&request->connection->base.peer).text);
    http_connection_close_soon(request->connection);
    return false;
}

/* Takes over the event. */
static void client_send(const struct event_stream *events, struct event_client *client,
                        struct evbuffer *event)
{
    if (client_check_backlog(events, client->request))
        evhttp_send_reply_chunk(client->request->evhttp, event);
    evbuffer_free(event);
}

/* Sending drains a buffer, so each client needs its own. A long event is shared by reference. */
static struct evbuffer *event_copy(struct evbuffer *event)
{
    struct evbuffer *copy = must(evbuffer_new());
    if (evbuffer_get_length(event) > SHORT_TEXT_MAX)
        evbuffer_add_buffer_reference(copy, event);
    else
        evbuffer_add(copy, evbuffer_pullup(event, -1), evbuffer_get_length(event));
    return copy;
}

/* Terminates the event and takes it over. The event goes to each client whose scope has both the
 * projector and the operation; either may be NULL. */
static void publish(const struct event_stream *events, struct evbuffer *event,
                    const char *projector, const struct operation *operation)
{
    struct event_client *client;
    usec wall = wall_time();
    buffer_add_text(event, "\n\n");
    LIST_FOREACH(client, &events->clients, link) {
        const struct scope *scope = client->scope;
        if (scope && wall < client->expires &&
            (!projector || scope_has_projector(scope, projector)) &&
            (!operation || scope_has_operation(scope, operation)))
            client_send(events, client, event_copy(event));
    }
    evbuffer_free(event);
}

static struct evbuffer *event_begin(const char *text)
{
    struct evbuffer *event = must(evbuffer_new());
    buffer_add_text(event, text);
    return event;
}

static void add_projectors(struct evbuffer *event, const struct site *site,
                           const struct scope *scope)
{
    for (size_t i = 0, count = 0; i < site->config->projector_count; i++) {
        struct projector *projector = site->projectors[i];
        if (!scope_has_projector(scope, projector->config->id))
            continue;
        buffer_add_text(event, count++ ? "," : "");
        buffer_add_text(event, state_json_last_text(projector));
    }
}

static void add_groups(struct evbuffer *event, const struct config *config,
                       const struct scope *scope)
{
    for (size_t i = 0, count = 0; i < config->group_count; i++) {
        if (!index_get(&scope->groups, config->groups[i].id))
            continue;
        buffer_add_text(event, count++ ? "," : "");
        buffer_add_group_start(event, &config->groups[i]);
        buffer_add_text(event, "}");
    }
}

static json_t *input_labels_in_scope(const struct site *site, const struct scope *scope)
{
    json_t *labels = json_object();
    for (size_t i = 0; i < site->config->projector_count; i++) {
        const struct projector *projector = site->projectors[i];
        if (scope_has_projector(scope, projector->config->id))
            json_object_set_new(labels, projector->config->id, projector_labels_to_json(projector));
    }
    return labels;
}

static void add_pending_operations(struct evbuffer *event, const struct operation_table *operations,
                                   const struct scope *scope)
{
    const struct operation *operation;
    size_t count = 0;
    TAILQ_FOREACH(operation, &operations->pending, link) {
        if (operation->is_starting || !scope_has_operation(scope, operation))
            continue;
        buffer_add_text(event, count++ ? "," : "");
        buffer_add_operation(event, operation);
    }
}

static void send_snapshot(const struct event_stream *events, struct event_client *client)
{
    const struct site *site = events->site;
    struct evbuffer *event = event_begin("event: snapshot\ndata: {\"projectors\":[");
    add_projectors(event, site, client->scope);
    buffer_add_text(event, "],\"groups\":[");
    add_groups(event, site->config, client->scope);
    buffer_add_text(event, "],\"input_labels\":");
    buffer_add_json(event, input_labels_in_scope(site, client->scope));
    buffer_add_text(event, ",\"operations\":[");
    add_pending_operations(event, &site->operations, client->scope);
    buffer_add_text(event, "]}\n\n");
    client_send(events, client, event);
}

static void on_state(void *data, struct projector *projector)
{
    const struct event_stream *events = data;
    if (LIST_EMPTY(&events->clients))
        return;
    struct evbuffer *event = event_begin("event: state\ndata: ");
    buffer_add_text(event, state_json_text(projector));
    publish(events, event, projector->config->id, NULL);
}

static void on_inputs(void *data, const struct projector *projector)
{
    const struct event_stream *events = data;
    if (LIST_EMPTY(&events->clients))
        return;
    struct evbuffer *event = event_begin("event: inputs\ndata: ");
    buffer_add_json(event, json_pack("{ss so so}", "id", projector->config->id, "inputs",
                                     projector_inputs(projector), "input_labels",
                                     projector_labels_to_json(projector)));
    publish(events, event, projector->config->id, NULL);
}

static void on_operation(void *data, const struct operation *operation)
{
    const struct event_stream *events = data;
    if (LIST_EMPTY(&events->clients))
        return;
    struct evbuffer *event = event_begin("event: operation\ndata: ");
    buffer_add_operation(event, operation);
    publish(events, event, NULL, operation);
}

/* Brings the next keep-alive forward to the expiry of the client's token, if that comes first. The
 * wall clock may be set meanwhile, so each keep-alive calls this again. */
static void watch_expiry(struct event_stream *events, const struct event_client *client)
{
    usec left = later(client->expires - wall_time(), 0);
    timer_advance(&events->keep_alive,
                  clock_now(events->site->clock) + earlier(left, KEEP_ALIVE_INTERVAL));
}

static void client_find_token(struct event_client *client, const struct config *config)
{
    const struct token_config *token =
        client->secret ? token_find(&config->http, client->secret) : NULL;
    client->scope = token ? token->scope : config->http.token_count ? NULL : &config->everything;
    client->expires = token ? token->expires : NEVER;
}

static void on_reconfigured(void *data)
{
    struct event_stream *events = data;
    struct event_client *client;
    LIST_FOREACH(client, &events->clients, link) {
        client_find_token(client, events->site->config);
        watch_expiry(events, client);
        if (!client->scope)
            http_connection_close_soon(client->request->connection);
        else if (wall_time() < client->expires)
            send_snapshot(events, client);
    }
}

static void on_site_event(void *data, const struct site_event *event)
{
    if (event->kind == EVENT_STATE)
        on_state(data, event->projector);
    else if (event->kind == EVENT_INPUT_LIST)
        on_inputs(data, event->projector);
    else if (event->kind == EVENT_OPERATION)
        on_operation(data, event->operation);
    else if (event->kind == EVENT_RECONFIGURED)
        on_reconfigured(data);
}

/* Tells the client why its stream ends, and frees the client. */
static void client_expire(const struct event_stream *events, struct event_client *client,
                          const struct error *error)
{
    struct evbuffer *event = event_begin("event: expired\ndata: ");
    buffer_add_json(event, json_pack("{so}", "error", error_to_json(error)));
    buffer_add_text(event, "\n\n");
    client_send(events, client, event);
    if (!is_closing(client->request))
        response_end_stream(client->request);
}

static void on_keep_alive(void *data)
{
    struct event_stream *events = data;
    struct error error;
    for (struct event_client *client = LIST_FIRST(&events->clients), *next; client; client = next) {
        next = LIST_NEXT(client, link);
        if (token_check_expiry(client->expires, &error))
            watch_expiry(events, client);
        else
            client_expire(events, client, &error);
    }
    publish(events, event_begin(": keep-alive"), NULL, NULL);
}

static void client_destroy(void *data)
{
    struct event_client *client = data;
    LIST_REMOVE(client, link);
    free(client->secret);
    free(client);
}

bool get_events(struct http_request *request, struct error *error)
{
    struct event_stream *events = request->http->event_stream;
    if (evhttp_request_get_command(request->evhttp) == EVHTTP_REQ_HEAD) {
        response_send(request, HTTP_OK, "text/event-stream");
        return true;
    }
    struct event_client *client = xcalloc(1, sizeof(*client));
    *client =
        (struct event_client){.request = request,
                              .secret = request->token ? xstrdup(request->token->secret) : NULL,
                              .scope = request->scope,
                              .expires = request->token ? request->token->expires : NEVER};
    LIST_INSERT_HEAD(&events->clients, client, link);
    /* Keep the kernel's buffer small, so that a slow client shows in the backlog. */
    setsockopt(request->connection->fd, SOL_SOCKET, SO_SNDBUF, &(int){SOCKET_BUFFER}, sizeof(int));
    response_start_stream(request, "text/event-stream",
                          (struct response_stream){client_destroy, client});
    send_snapshot(events, client);
    watch_expiry(events, client);
    return true;
}

struct event_stream *event_stream_create(struct site *site)
{
    struct event_stream *events = xcalloc(1, sizeof(*events));
    events->site = site;
    LIST_INIT(&events->clients);
    timer_init(&events->keep_alive, site->clock, on_keep_alive, events);
    events_subscribe(&site->events, &events->subscriber, on_site_event, events);
    return events;
}

void event_stream_destroy(struct event_stream *events)
{
    events_unsubscribe(&events->subscriber);
    timer_finish(&events->keep_alive);
    free(events);
}
