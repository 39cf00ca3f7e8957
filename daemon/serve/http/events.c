#include "serve/http/events.h"

#include "config/print.h"
#include "control/view.h"
#include "serve/http/guard.h"
#include "serve/http/routes.h"

#include <event2/bufferevent.h>
#include <stdlib.h>

enum {
    SOCKET_BUFFER = 32 << 10,
    BACKLOG_MAX = 128 << 10, /* and room for every projector to change a few times at once */
    BACKLOG_PER_PROJECTOR = 4 << 10,
};

#define KEEP_ALIVE_INTERVAL SECONDS(15)

struct subscriber {
    LIST_ENTRY(subscriber) link;
    struct call *call;
    char *secret; /* to ask again after a reload; NULL without tokens */
};

struct events {
    struct site *site;
    struct site_watcher watcher;
    LIST_HEAD(, subscriber) subscribers;
    struct timer keep_alive;
};

static void send_to(const struct events *events, struct subscriber *subscriber,
                    struct evbuffer *event)
{
    struct call *call = subscriber->call;
    size_t most = BACKLOG_MAX + events->site->config->projector_count * BACKLOG_PER_PROJECTOR;
    if (call->deadline == LONG_AGO)
        return;
    if (evbuffer_get_length(bufferevent_get_output(call->buffer)) > most) {
        listener_complain(call->connection.listener, "dropped %s, which does not read its events",
                          address_host(&call->connection.peer).text);
        call_drop(call);
        return;
    }
    struct evbuffer *copy = must(evbuffer_new());
    evbuffer_add(copy, evbuffer_pullup(event, -1), evbuffer_get_length(event));
    evhttp_send_reply_chunk(call->request, copy);
    evbuffer_free(copy);
}

/* Ends the event that has been begun, and frees it. It goes to all if `only` is NULL. */
static void publish(const struct events *events, struct subscriber *only, struct evbuffer *event)
{
    struct subscriber *subscriber;
    buffer_add_text(event, "\n\n");
    LIST_FOREACH(subscriber, &events->subscribers, link) {
        if (!only || only == subscriber)
            send_to(events, subscriber, event);
    }
    evbuffer_free(event);
}

static struct evbuffer *begin(const char *text)
{
    struct evbuffer *event = must(evbuffer_new());
    buffer_add_text(event, text);
    return event;
}

static struct evbuffer *snapshot(const struct site *site)
{
    json_t *groups = json_array();
    for (size_t i = 0; i < site->config->group_count; i++) {
        const struct group_config *group = &site->config->groups[i];
        json_array_append_new(groups, json_pack("{ss so}", "id", group->id, "members",
                                                names_to_json(group->members)));
    }
    struct evbuffer *event = begin("event: snapshot\ndata: {");
    buffer_add_projectors(event, site);
    buffer_add_text(event, ",\"groups\":");
    buffer_add_json(event, groups);
    buffer_add_text(event, ",\"operations\":");
    buffer_add_json(event, site_pending_operations(site));
    buffer_add_text(event, "}");
    return event;
}

static void on_state(void *data, struct projector *projector)
{
    const struct events *events = data;
    if (LIST_EMPTY(&events->subscribers))
        return;
    struct evbuffer *event = begin("event: state\ndata: ");
    buffer_add_text(event, view_text(projector));
    publish(events, NULL, event);
}

static void on_operation(void *data, const struct operation *operation)
{
    const struct events *events = data;
    if (LIST_EMPTY(&events->subscribers))
        return;
    struct evbuffer *event = begin("event: operation\ndata: ");
    buffer_add_json(event, operation_to_json(operation));
    publish(events, NULL, event);
}

static void on_reconfigured(void *data)
{
    const struct events *events = data;
    const struct http_config *config = &events->site->config->http;
    const struct subscriber *subscriber;
    LIST_FOREACH(subscriber, &events->subscribers, link) {
        if (config->token_count > 0 &&
            !(subscriber->secret && token_find(config, subscriber->secret)))
            call_drop(subscriber->call);
    }
    if (!LIST_EMPTY(&events->subscribers))
        publish(events, NULL, snapshot(events->site));
}

static void on_keep_alive(void *data)
{
    struct events *events = data;
    if (LIST_EMPTY(&events->subscribers))
        return;
    publish(events, NULL, begin(": keep-alive"));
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
                                      .secret = call->token ? xstrdup(call->token->secret) : NULL};
    LIST_INSERT_HEAD(&events->subscribers, subscriber, link);
    setsockopt(call->fd, SOL_SOCKET, SO_SNDBUF, &(int){SOCKET_BUFFER}, sizeof(int));
    call_start_stream(call, "text/event-stream", (struct call_stream){unsubscribe, subscriber});
    publish(events, subscriber, snapshot(events->site));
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
