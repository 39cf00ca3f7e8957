#include "serve/http/routes.h"

#include "config/config.h"
#include "control/state_json.h"
#include "serve/http/access.h"

#include <event2/bufferevent.h>
#include <stdlib.h>
#include <string.h>

enum {
    SOCKET_BUFFER = 32 << 10,
    BACKLOG_MAX = 128 << 10, /* and room for every projector to change a few times at once */
    BACKLOG_PER_PROJECTOR = 4 << 10,
};

#define KEEP_ALIVE_INTERVAL SECONDS(15)

struct subscriber {
    LIST_ENTRY(subscriber) link;
    struct call *call;
    char *secret;              /* to ask again after a reload; NULL without tokens */
    const struct scope *scope; /* NULL once its token is gone */
};

struct events {
    struct site *site;
    struct site_watcher watcher;
    LIST_HEAD(, subscriber) subscribers;
    struct timer keep_alive;
};

static bool keeps_up(const struct events *events, struct call *call)
{
    size_t most = BACKLOG_MAX + events->site->config->projector_count * BACKLOG_PER_PROJECTOR;
    if (call->deadline == LONG_AGO)
        return false;
    if (evbuffer_get_length(bufferevent_get_output(call->buffer)) <= most)
        return true;
    listener_complain(call->connection.listener, "dropped %s, which does not read its events",
                      address_host(&call->connection.peer).text);
    call_drop(call);
    return false;
}

/* Frees the event. */
static void send_to(const struct events *events, struct subscriber *subscriber,
                    struct evbuffer *event)
{
    if (keeps_up(events, subscriber->call))
        evhttp_send_reply_chunk(subscriber->call->request, event);
    evbuffer_free(event);
}

static struct evbuffer *copy_of(struct evbuffer *event)
{
    struct evbuffer *copy = must(evbuffer_new());
    if (evbuffer_get_length(event) > SHORT_TEXT_MAX)
        evbuffer_add_buffer_reference(copy, event);
    else
        evbuffer_add(copy, evbuffer_pullup(event, -1), evbuffer_get_length(event));
    return copy;
}

/* Ends the event that has been begun, and frees it. It goes to all who may see the projector or the
 * operation that it is about; either may be NULL. */
static void publish(const struct events *events, struct evbuffer *event, const char *projector,
                    const struct operation *operation)
{
    struct subscriber *subscriber;
    buffer_add_text(event, "\n\n");
    LIST_FOREACH(subscriber, &events->subscribers, link) {
        const struct scope *scope = subscriber->scope;
        if (scope && (!projector || scope_has_projector(scope, projector)) &&
            (!operation || scope_has_operation(scope, operation)))
            send_to(events, subscriber, copy_of(event));
    }
    evbuffer_free(event);
}

static struct evbuffer *begin(const char *text)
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
        buffer_begin_group(event, &config->groups[i]);
        buffer_add_text(event, "}");
    }
}

static json_t *labels_in(const struct config *config, const struct scope *scope)
{
    json_t *labels = json_object();
    for (size_t i = 0; i < config->projector_count; i++) {
        const struct projector_config *projector = &config->projectors[i];
        if (scope_has_projector(scope, projector->id))
            json_object_set_new(labels, projector->id, projector_config_labels_to_json(projector));
    }
    return labels;
}

static void add_pending(struct evbuffer *event, const struct operation_table *ledger,
                        const struct scope *scope)
{
    const struct operation *operation;
    size_t count = 0;
    TAILQ_FOREACH(operation, &ledger->pending, link) {
        if (operation->is_starting || !scope_has_operation(scope, operation))
            continue;
        buffer_add_text(event, count++ ? "," : "");
        buffer_add_operation(event, operation);
    }
}

static void send_snapshot(const struct events *events, struct subscriber *subscriber)
{
    const struct site *site = events->site;
    struct evbuffer *event = begin("event: snapshot\ndata: {\"projectors\":[");
    add_projectors(event, site, subscriber->scope);
    buffer_add_text(event, "],\"groups\":[");
    add_groups(event, site->config, subscriber->scope);
    buffer_add_text(event, "],\"input_labels\":");
    buffer_add_json(event, labels_in(site->config, subscriber->scope));
    buffer_add_text(event, ",\"operations\":[");
    add_pending(event, &site->operations, subscriber->scope);
    buffer_add_text(event, "]}\n\n");
    send_to(events, subscriber, event);
}

static void on_state(void *data, struct projector *projector)
{
    const struct events *events = data;
    if (LIST_EMPTY(&events->subscribers))
        return;
    struct evbuffer *event = begin("event: state\ndata: ");
    buffer_add_text(event, state_json_text(projector));
    publish(events, event, projector->config->id, NULL);
}

static void on_operation(void *data, const struct operation *operation)
{
    const struct events *events = data;
    if (LIST_EMPTY(&events->subscribers))
        return;
    struct evbuffer *event = begin("event: operation\ndata: ");
    buffer_add_operation(event, operation);
    publish(events, event, NULL, operation);
}

/* NULL if the secret, which may be NULL, opens nothing. */
static const struct scope *scope_of(const struct config *config, const char *secret)
{
    if (config->http.token_count == 0)
        return &config->everything;
    const struct token_config *token = secret ? token_find(&config->http, secret) : NULL;
    return token ? token->scope : NULL;
}

static void on_reconfigured(void *data)
{
    const struct events *events = data;
    struct subscriber *subscriber;
    LIST_FOREACH(subscriber, &events->subscribers, link) {
        subscriber->scope = scope_of(events->site->config, subscriber->secret);
        if (subscriber->scope)
            send_snapshot(events, subscriber);
        else
            call_drop(subscriber->call);
    }
}

static void on_keep_alive(void *data)
{
    struct events *events = data;
    if (LIST_EMPTY(&events->subscribers))
        return;
    publish(events, begin(": keep-alive"), NULL, NULL);
    timer_set_after(&events->keep_alive, KEEP_ALIVE_INTERVAL);
}

static void unsubscribe(void *data)
{
    struct subscriber *subscriber = data;
    LIST_REMOVE(subscriber, link);
    free(subscriber->secret);
    free(subscriber);
}

bool get_events(struct call *call, struct error *error)
{
    struct events *events = call->http->events;
    if (evhttp_request_get_command(call->request) == EVHTTP_REQ_HEAD) {
        call_send(call, HTTP_OK, "text/event-stream");
        return true;
    }
    struct subscriber *subscriber = xcalloc(1, sizeof(*subscriber));
    *subscriber = (struct subscriber){.call = call,
                                      .secret = call->token ? xstrdup(call->token->secret) : NULL,
                                      .scope = call->scope};
    LIST_INSERT_HEAD(&events->subscribers, subscriber, link);
    setsockopt(call->fd, SOL_SOCKET, SO_SNDBUF, &(int){SOCKET_BUFFER}, sizeof(int));
    call_start_stream(call, "text/event-stream", (struct call_stream){unsubscribe, subscriber});
    send_snapshot(events, subscriber);
    timer_advance(&events->keep_alive, clock_now(events->site->clock) + KEEP_ALIVE_INTERVAL);
    return true;
}

struct events *events_create(struct site *site)
{
    struct events *events = xcalloc(1, sizeof(*events));
    events->site = site;
    events->watcher = (struct site_watcher){.state = on_state,
                                            .operation = on_operation,
                                            .reconfigured = on_reconfigured,
                                            .data = events};
    LIST_INIT(&events->subscribers);
    timer_init(&events->keep_alive, site->clock, on_keep_alive, events);
    site_watch(site, &events->watcher);
    return events;
}

void events_destroy(struct events *events)
{
    site_unwatch(&events->watcher);
    timer_finish(&events->keep_alive);
    free(events);
}
