#include "serve/mqtt/broker.h"

#include "base/log.h"
#include "base/lookup.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

#define PAUSE_MIN MILLISECONDS(500)
#define PAUSE_MAX SECONDS(30)
#define STEADY_AFTER SECONDS(60) /* longer than a namesake pauses before it takes its turn */

enum {
    BRIEF_SESSIONS_SUSPECT = 3
};

struct broker {
    const struct mqtt_config *config;
    struct trust *trust;
    struct outbox *outbox;
    const struct broker_handler *handler;
    void *data;
    json_t *subscriptions;
    json_t *subscribing; /* topics by the number of their request */

    /* A round is a look-up, a session for each address until one is accepted, and a pause. */
    struct lookup *lookup;
    struct address *addresses;
    size_t address_count, current;
    bool old_protocol;
    struct session *session;
    bool connected;     /* the session has been accepted */
    struct timer timer; /* for the pause, or for the session to prove steady */
    usec pause;

    char problem[192]; /* of this round */
    char logged[192];
    unsigned brief_sessions;
};

/* Such a connection has been reported as a whole, and its comings and goings are no news. */
static bool is_flapping(const struct broker *broker)
{
    return broker->brief_sessions >= BRIEF_SESSIONS_SUSPECT;
}

/* The pause varies, so that a campus does not come back to its broker all at once. */
static void end_round(struct broker *broker, const char *what)
{
    const struct endpoint *endpoint = &broker->config->broker;
    bool repeated = text_equal(broker->problem, broker->logged);
    log_write(repeated || (broker->connected && is_flapping(broker)) ? LOG_LEVEL_DEBUG
                                                                     : LOG_LEVEL_WARNING,
              "mqtt: %s the broker at %s port %d, and will keep trying: %s", what, endpoint->host,
              endpoint->port, broker->problem);
    text_copy(broker->logged, sizeof(broker->logged), broker->problem);
    timer_set_after(&broker->timer, broker->pause - wall_time() % (broker->pause / 2));
    broker->pause = earlier(2 * broker->pause, PAUSE_MAX);
}

struct request_key {
    char text[12];
};

static struct request_key request_key(int request)
{
    struct request_key key = {""};
    text_append(key.text, sizeof(key.text), "%d", request);
    return key;
}

static void subscribe(struct broker *broker, const char *topic, const json_t *kind)
{
    int request =
        session_subscribe(broker->session, topic, (enum subscription)json_integer_value(kind));
    json_object_set_new(broker->subscribing, request_key(request).text, json_string(topic));
}

static void on_accepted(void *data)
{
    struct broker *broker = data;
    log_write(is_flapping(broker) ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO,
              "mqtt: connected to the broker at %s port %d as %s%s", broker->config->broker.host,
              broker->config->broker.port, broker->config->name,
              broker->old_protocol ? ", with MQTT 3.1.1" : "");
    broker->logged[0] = '\0';
    broker->connected = true;
    timer_set_after(&broker->timer, STEADY_AFTER);
    const char *topic;
    json_t *kind;
    json_object_foreach(broker->subscriptions, topic, kind)
        subscribe(broker, topic, kind);
    outbox_attach(broker->outbox, broker->session);
    broker->handler->connected(broker->data);
}

static void on_delivered(void *data, const struct delivery *delivery)
{
    struct broker *broker = data;
    const json_t *kind = json_object_get(broker->subscriptions, delivery->topic);
    /* MQTT 3.1.1 has no way to ask for live messages alone, but marks those that are not. */
    if (broker->old_protocol && delivery->retained && json_integer_value(kind) == SUBSCRIPTION_LIVE)
        return;
    broker->handler->delivered(broker->data, delivery);
}

static void on_answered(void *data, int request, const char *refusal)
{
    struct broker *broker = data;
    struct request_key key = request_key(request);
    const char *topic = json_string_value(json_object_get(broker->subscribing, key.text));
    if (topic && refusal)
        log_warning("mqtt: cannot subscribe to %s: %s", topic, refusal);
    json_object_del(broker->subscribing, key.text);
    outbox_answered(broker->outbox, request, refusal);
}

static void lose_connection(struct broker *broker)
{
    end_round(broker, "lost");
    broker->connected = false;
    json_object_clear(broker->subscribing);
    outbox_detach(broker->outbox);
    if (++broker->brief_sessions == BRIEF_SESSIONS_SUSPECT)
        log_warning("mqtt: the broker keeps closing the connection. It does so if another daemon "
                    "under %s is called %s too: give each its own \"name\"",
                    broker->config->prefix, broker->config->name);
}

static void try_address(struct broker *broker, size_t position, bool old_protocol);

static void on_ended(void *data, enum ending ending, const char *reason)
{
    struct broker *broker = data;
    /* An address that refuses us says more than another that is not there. */
    if (broker->connected || ending == ENDING_REFUSED ||
        (ending == ENDING_NETWORK && !broker->problem[0]))
        text_copy(broker->problem, sizeof(broker->problem), reason);
    session_destroy(broker->session, false);
    broker->session = NULL;
    if (broker->connected)
        lose_connection(broker);
    else if (ending == ENDING_OLD_BROKER)
        try_address(broker, broker->current, true);
    else if (broker->current + 1 < broker->address_count)
        try_address(broker, broker->current + 1, false);
    else
        end_round(broker, "cannot reach");
}

static void try_address(struct broker *broker, size_t position, bool old_protocol)
{
    static const struct session_handler handler = {on_accepted, on_delivered, on_answered,
                                                   on_ended};
    const struct session_plan plan = {broker->config, broker->trust, broker->addresses[position],
                                      old_protocol};
    broker->current = position;
    broker->old_protocol = old_protocol;
    broker->session = session_create(broker->timer.clock, &plan, &handler, broker);
}

static void on_found(void *data, const struct address *addresses, size_t count, const char *problem)
{
    struct broker *broker = data;
    broker->lookup = NULL;
    text_copy(broker->problem, sizeof(broker->problem), count ? "" : problem);
    if (count == 0) {
        end_round(broker, "cannot find");
        return;
    }
    size_t size = count * sizeof(*addresses);
    broker->addresses = memcpy(xrealloc(broker->addresses, size), addresses, size);
    broker->address_count = count;
    try_address(broker, 0, false);
}

static void on_timer(void *data)
{
    struct broker *broker = data;
    if (!broker->connected) {
        broker->lookup =
            lookup_start(broker->timer.clock, &broker->config->broker, on_found, broker);
        return;
    }
    if (is_flapping(broker))
        log_info("mqtt: the connection to the broker holds again");
    broker->pause = PAUSE_MIN;
    broker->brief_sessions = 0;
}

struct broker *broker_create(struct clock *clock, const struct mqtt_config *config,
                             struct trust *trust, struct outbox *outbox,
                             const struct broker_handler *handler, void *data)
{
    struct broker *broker = xcalloc(1, sizeof(*broker));
    *broker = (struct broker){
        config, trust, outbox, handler, data, .subscribing = json_object(), .pause = PAUSE_MIN};
    timer_init(&broker->timer, clock, on_timer, broker);
    timer_set_after(&broker->timer, 0);
    return broker;
}

void broker_destroy(struct broker *broker)
{
    if (broker->lookup)
        lookup_cancel(broker->lookup);
    if (broker->session)
        session_destroy(broker->session, outbox_is_empty(broker->outbox));
    outbox_detach(broker->outbox);
    trust_destroy(broker->trust);
    timer_finish(&broker->timer);
    json_decref(broker->subscriptions);
    json_decref(broker->subscribing);
    free(broker->addresses);
    free(broker);
}

void broker_set_trust(struct broker *broker, struct trust *trust)
{
    trust_destroy(broker->trust);
    broker->trust = trust;
}

void broker_set_subscriptions(struct broker *broker, json_t *subscriptions)
{
    json_t *old = broker->subscriptions, *kind;
    const char *topic;
    broker->subscriptions = subscriptions;
    json_object_foreach(old, topic, kind) {
        if (broker->connected && !json_object_get(subscriptions, topic))
            session_unsubscribe(broker->session, topic);
    }
    json_object_foreach(subscriptions, topic, kind) {
        if (broker->connected && !json_object_get(old, topic))
            subscribe(broker, topic, kind);
    }
    json_decref(old);
}
