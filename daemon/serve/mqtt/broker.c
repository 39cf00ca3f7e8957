#include "serve/mqtt/broker.h"

#include "base/log.h"
#include "base/lookup.h"
#include "base/text.h"
#include "serve/mqtt/mqtt.h"
#include "serve/mqtt/outbox.h"
#include "serve/mqtt/topic.h"

#include <errno.h>
#include <event2/event.h>
#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <stdlib.h>
#include <string.h>

enum {
    KEEP_ALIVE_SECONDS = 30,
    QOS_AT_LEAST_ONCE = 1,
    BRIEF_SESSIONS_SUSPECT = 3,
    PACKET_MAX = 1 << 20, /* well above the largest command, so that one too large is answered */
};

#define GREETING_TIME_MAX SECONDS(10)
#define PAUSE_MIN MILLISECONDS(500)
#define PAUSE_MAX SECONDS(30)
#define STEADY_AFTER SECONDS(60) /* longer than a namesake pauses before it takes its turn */

enum ending {
    ENDING_NETWORK,    /* the address did not answer, or no longer does */
    ENDING_REFUSED,    /* one side would not have the other */
    ENDING_OLD_BROKER, /* it may take MQTT 3.1.1 */
};

enum stage {
    STAGE_GREETING,
    STAGE_ACCEPTED,
    STAGE_ENDED, /* the timer is about to say so */
};

struct session {
    struct broker *broker;
    struct mosquitto *client;
    struct handshake handshake;

    enum stage stage;
    struct event *socket;
    struct timer timer;
    usec tick; /* how often the keep-alive is looked after */
    enum ending ending;
    char reason[192];
};

struct broker {
    const struct mqtt_config *config;
    struct trust *trust;
    struct outbox *outbox;
    struct mqtt *mqtt;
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

static void on_accepted(struct broker *broker);
static void on_answered(struct broker *broker, int request, const char *refusal);
static void on_ended(struct broker *broker, enum ending ending, const char *reason);
static void on_socket(evutil_socket_t fd, short what, void *data);

/* The first reason stands. libmosquitto may have closed the socket already, and its number must be
 * out of the loop before anyone else is given it. */
static void end(struct session *session, enum ending ending, const char *reason)
{
    if (session->stage == STAGE_ENDED)
        return;
    bool tls_failed = session->handshake.problem[0];
    session->stage = STAGE_ENDED;
    session->ending = tls_failed ? ENDING_REFUSED : ending;
    text_copy(session->reason, sizeof(session->reason),
              tls_failed ? session->handshake.problem : reason);
    event_del(session->socket);
    timer_set_after(&session->timer, 0);
}

/* A 3.1.1 broker refuses version 5 with 20 02 00 01. That lacks the properties of version 5, so
 * libmosquitto from 2.0.12 on calls it malformed and does not pass it to on_connect(). */
static bool is_refusal_of_version_5(const struct session *session, int code)
{
    return code == MOSQ_ERR_MALFORMED_PACKET && session->stage == STAGE_GREETING &&
           !session->broker->old_protocol;
}

/* Call it at once after libmosquitto, which leaves part of the story in errno. */
static void check(struct session *session, int code)
{
    bool broken = code == MOSQ_ERR_SUCCESS && handshake_need(session->client) == HANDSHAKE_BROKEN;
    bool system = broken || code == MOSQ_ERR_ERRNO;
    if (code == MOSQ_ERR_CONN_LOST || (system && (errno == 0 || errno == EPIPE || errno == EPROTO)))
        end(session, ENDING_NETWORK, "the connection was closed");
    else if (system)
        end(session, ENDING_NETWORK, strerror(errno));
    else if (code == MOSQ_ERR_KEEPALIVE)
        end(session, ENDING_NETWORK, "it has stopped answering");
    else if (is_refusal_of_version_5(session, code))
        end(session, ENDING_OLD_BROKER, mosquitto_strerror(code));
    else if (code != MOSQ_ERR_SUCCESS)
        end(session, ENDING_REFUSED, mosquitto_strerror(code));
}

/* A broker that takes no output is not read either, or what it is owed would pile up. */
static void watch(struct session *session)
{
    if (session->stage == STAGE_ENDED)
        return;
    struct mosquitto *client = session->client;
    enum handshake_need need = handshake_need(client);
    bool writing = need == HANDSHAKE_OVER ? mosquitto_want_write(client) : need == HANDSHAKE_WRITE;
    event_del(session->socket);
    event_assign(session->socket, session->timer.clock->events, mosquitto_socket(client),
                 writing || trust_holds_input(client) ? EV_WRITE : EV_READ, on_socket, session);
    event_add(session->socket, NULL);
}

static void on_socket(evutil_socket_t fd, short what, void *data)
{
    struct session *session = data;
    check(session, mosquitto_loop_read(session->client, 1));
    if (session->stage != STAGE_ENDED)
        check(session, mosquitto_loop_write(session->client, 1));
    watch(session);
}

static void on_session_timer(void *data)
{
    struct session *session = data;
    switch (session->stage) {
    case STAGE_GREETING:
        end(session, ENDING_NETWORK, "it does not answer");
        break;
    case STAGE_ACCEPTED:
        timer_set_after(&session->timer, session->tick);
        check(session, mosquitto_loop_misc(session->client));
        watch(session);
        break;
    case STAGE_ENDED:
        on_ended(session->broker, session->ending, session->reason);
        break;
    }
}

static void end_refused(struct session *session, int code)
{
    bool too_new =
        !session->broker->old_protocol &&
        (code == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION || code == CONNACK_REFUSED_PROTOCOL_VERSION);
    char reason[128] = "";
    text_append(reason, sizeof(reason), "it refused the connection: %s",
                code < MQTT_RC_UNSPECIFIED ? mosquitto_connack_string(code)
                                           : mosquitto_reason_string(code));
    end(session, too_new ? ENDING_OLD_BROKER : ENDING_REFUSED, reason);
}

static void on_connect(struct mosquitto *client, void *data, int code, int flags,
                       const mosquitto_property *properties)
{
    struct session *session = data;
    if (code != MQTT_RC_SUCCESS)
        end_refused(session, code);
    if (session->stage != STAGE_GREETING)
        return;
    /* A ping is due after one keep-alive, and the broker waits for one and a half. */
    uint16_t seconds = 0;
    mosquitto_property_read_int16(properties, MQTT_PROP_SERVER_KEEP_ALIVE, &seconds, false);
    session->tick = SECONDS(seconds ? seconds : KEEP_ALIVE_SECONDS) / 3;
    timer_set_after(&session->timer, session->tick);
    session->stage = STAGE_ACCEPTED;
    on_accepted(session->broker);
}

/* A code is libmosquitto's own, which check() will get too, or the broker's parting word. */
static void on_disconnect(struct mosquitto *client, void *data, int code)
{
    if (code >= MQTT_RC_UNSPECIFIED)
        end(data, ENDING_REFUSED, mosquitto_reason_string(code));
    else if (code == MQTT_RC_NORMAL_DISCONNECTION)
        check(data, MOSQ_ERR_CONN_LOST);
}

static void on_message(struct mosquitto *client, void *data,
                       const struct mosquitto_message *message)
{
    struct session *session = data;
    const struct delivery delivery = {message->topic, message->payload ? message->payload : "",
                                      (size_t)message->payloadlen, message->retain};
    const struct broker *broker = session->broker;
    const json_t *kind = json_object_get(broker->subscriptions, delivery.topic);
    /* MQTT 3.1.1 has no way to ask for live messages alone, but marks those that are not. */
    if (broker->old_protocol && delivery.retained && json_integer_value(kind) == SUBSCRIPTION_LIVE)
        return;
    mqtt_handle_message(broker->mqtt, &delivery);
}

static void on_publish(struct mosquitto *client, void *data, int request, int code,
                       const mosquitto_property *properties)
{
    struct session *session = data;
    on_answered(session->broker, request,
                code >= MQTT_RC_UNSPECIFIED ? mosquitto_reason_string(code) : NULL);
}

static void on_subscribe(struct mosquitto *client, void *data, int request, int count,
                         const int *codes)
{
    on_publish(client, data, request, count > 0 ? codes[0] : MQTT_RC_UNSPECIFIED, NULL);
}

/* The same at every start, so that a new session replaces one that the broker thinks is alive,
 * whose will would otherwise come later. Brokers' access rules dislike a slash in it. */
static struct topic client_id(const struct mqtt_config *config)
{
    struct topic id = {""};
    text_append(id.text, sizeof(id.text), "%s@%s", config->prefix, config->name);
    for (char *slash = id.text; (slash = strchr(slash, '/'));)
        *slash = '.';
    return id;
}

/* Only the blocking call takes properties. It stores them before it finds that it has no host. */
static void speak_version_5(struct mosquitto *client)
{
    mosquitto_property *properties = NULL;
    mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION, MQTT_PROTOCOL_V5);
    /* mosquitto 2.0.11 counts each message that it holds back for its size as in flight for ever,
     * and sends no more commands once they fill this allowance. */
    mosquitto_int_option(client, MOSQ_OPT_RECEIVE_MAXIMUM, UINT16_MAX);
    mosquitto_property_add_int32(&properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, PACKET_MAX);
    mosquitto_connect_bind_v5(client, NULL, 0, 0, NULL, properties);
    mosquitto_property_free_all(&properties);
}

static int dial(struct session *session)
{
    static const char will[] = "offline";
    const struct broker *broker = session->broker;
    const struct mqtt_config *config = broker->config;
    const struct address *address = &broker->addresses[broker->current];
    struct mosquitto *client = session->client;
    /* There is no other thread. This makes it queue its output, so that the socket is used, and
     * can be closed, only where check() follows. */
    mosquitto_threaded_set(client, true);
    mosquitto_connect_v5_callback_set(client, on_connect);
    mosquitto_disconnect_callback_set(client, on_disconnect);
    mosquitto_message_callback_set(client, on_message);
    mosquitto_publish_v5_callback_set(client, on_publish);
    mosquitto_subscribe_callback_set(client, on_subscribe);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    if (!broker->old_protocol)
        speak_version_5(client);

    int code = mosquitto_will_set(client, topic_of_daemon(config, "availability").text,
                                  sizeof(will) - 1, will, QOS_AT_LEAST_ONCE, true);
    if (!code)
        code = mosquitto_username_pw_set(client, config->username, config->password);
    if (!code && broker->trust)
        code = trust_apply(broker->trust, client, &session->handshake);
    return code ? code
                : mosquitto_connect_async(client, address_host(address).text, address->port,
                                          KEEP_ALIVE_SECONDS);
}

static struct session *session_create(struct broker *broker)
{
    struct clock *clock = broker->timer.clock;
    struct session *session = xcalloc(1, sizeof(*session));
    *session = (struct session){
        .broker = broker,
        .client = mosquitto_new(client_id(broker->config).text, true, session),
        .handshake.host = broker->config->broker.host,
        .socket = must(event_new(clock->events, -1, 0, on_socket, session)),
    };
    timer_init(&session->timer, clock, on_session_timer, session);
    timer_set_after(&session->timer, GREETING_TIME_MAX);
    if (session->client)
        check(session, dial(session));
    else
        end(session, ENDING_REFUSED, "\"prefix\" or \"name\" has a character that MQTT forbids");
    watch(session);
    return session;
}

static void session_destroy(struct session *session, bool revoke_will)
{
    event_del(session->socket);
    if (revoke_will && session->stage == STAGE_ACCEPTED) {
        mosquitto_disconnect(session->client);
        mosquitto_loop_write(session->client, 1);
    }
    mosquitto_destroy(session->client);
    event_free(session->socket);
    timer_finish(&session->timer);
    free(session);
}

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
    int request = 0;
    int options = json_integer_value(kind) == SUBSCRIPTION_LIVE && !broker->old_protocol
                      ? MQTT_SUB_OPT_RETAIN_AS_PUBLISHED | MQTT_SUB_OPT_SEND_RETAIN_NEVER
                      : 0;
    int code = mosquitto_subscribe_v5(broker->session->client, &request, topic, QOS_AT_LEAST_ONCE,
                                      options, NULL);
    watch(broker->session);
    json_object_set_new(broker->subscribing, request_key(code ? 0 : request).text,
                        json_string(topic));
}

static void on_accepted(struct broker *broker)
{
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
    outbox_attach(broker->outbox, broker);
    mqtt_handle_connected(broker->mqtt);
}

static void on_answered(struct broker *broker, int request, const char *refusal)
{
    struct request_key key = request_key(request);
    const char *topic = json_string_value(json_object_get(broker->subscribing, key.text));
    if (topic && refusal)
        log_warning("mqtt: cannot subscribe to %s: %s", topic, refusal);
    json_object_del(broker->subscribing, key.text);
    outbox_answered(broker->outbox, request, refusal);
}

static void try_address(struct broker *broker, size_t position, bool old_protocol)
{
    broker->current = position;
    broker->old_protocol = old_protocol;
    broker->session = session_create(broker);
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

static void on_ended(struct broker *broker, enum ending ending, const char *reason)
{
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

static void on_broker_timer(void *data)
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
                             struct trust *trust, struct outbox *outbox, struct mqtt *mqtt)
{
    struct broker *broker = xcalloc(1, sizeof(*broker));
    *broker = (struct broker){
        config, trust, outbox, mqtt, .subscribing = json_object(), .pause = PAUSE_MIN};
    timer_init(&broker->timer, clock, on_broker_timer, broker);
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
        if (broker->connected && !json_object_get(subscriptions, topic)) {
            mosquitto_unsubscribe(broker->session->client, NULL, topic);
            watch(broker->session);
        }
    }
    json_object_foreach(subscriptions, topic, kind) {
        if (broker->connected && !json_object_get(old, topic))
            subscribe(broker, topic, kind);
    }
    json_decref(old);
}

int broker_publish(struct broker *broker, const char *topic, const char *payload, bool retain)
{
    struct session *session = broker->session;
    int request = 0;
    int code = mosquitto_publish(session->client, &request, topic, (int)strlen(payload), payload,
                                 QOS_AT_LEAST_ONCE, retain);
    watch(session);
    /* With the socket gone the request just stays unanswered, and the end is about to be told. */
    return code == MOSQ_ERR_SUCCESS || code == MOSQ_ERR_NO_CONN ? request : 0;
}
