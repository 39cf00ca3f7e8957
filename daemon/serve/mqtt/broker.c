/* This file drives libmosquitto from the daemon's loop, and never lets it block.
 *
 * A struct broker_connection is one attempt at one address, with a libmosquitto client of its
 * own. It is CONNECTING until the CONNACK arrives, then ACCEPTED, and FAILED after any error. A
 * failure is always handled later, from the connection's timer, because the client cannot be
 * destroyed inside one of its own callbacks.
 *
 * A struct broker makes those attempts in rounds. A round looks up the host name and tries each
 * address in turn, with MQTT 5 and, if that version is refused, with 3.1.1. When all addresses
 * have failed, or an accepted connection is lost, the next round starts after a growing delay. */
#include "serve/mqtt/broker.h"

#include "base/log.h"
#include "base/net.h"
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
    /* This many connections in a row that end before STABLE_AFTER count as flapping. */
    FLAPPING_THRESHOLD = 3,
    /* The largest packet that the broker may send. This is well above the limit for a command,
     * so that a command that is too large still arrives and gets an error as its result. */
    PACKET_MAX = 1 << 20,
};

#define CONNECT_TIMEOUT SECONDS(10)
#define RETRY_DELAY_MIN MILLISECONDS(500)
#define RETRY_DELAY_MAX SECONDS(30)
/* A connection is stable after this time. It is longer than RETRY_DELAY_MAX, so that two daemons
 * with the same client id, which keep displacing each other, never count as stable. */
#define STABLE_AFTER SECONDS(60)

enum failure_cause {
    FAILURE_NETWORK,    /* The address did not answer, or stopped answering. */
    FAILURE_REFUSED,    /* The broker rejected the daemon, or the reverse. */
    FAILURE_OLD_BROKER, /* The broker refused MQTT 5, and may accept 3.1.1. */
};

enum broker_connection_state {
    CONNECTION_CONNECTING,
    CONNECTION_ACCEPTED,
    CONNECTION_FAILED, /* The timer is about to report the failure. */
};

struct broker_connection {
    struct broker *broker;
    struct mosquitto *client;
    struct tls_handshake handshake;

    enum broker_connection_state state;
    struct event *socket;
    struct timer timer;
    usec ping_check_interval; /* how often libmosquitto may send a ping */
    /* These are set in CONNECTION_FAILED. */
    enum failure_cause cause;
    char reason[192];
};

struct broker {
    const struct mqtt_config *config;
    struct mqtt_tls *tls;
    struct outbox *outbox;
    struct mqtt *mqtt;
    json_t *subscriptions;
    json_t *pending_subscriptions; /* topics that await a SUBACK, by packet id */

    /* The state of the current round. */
    struct lookup *lookup;
    struct address *addresses;
    size_t address_count, address_index;
    bool use_mqtt_311;
    struct broker_connection *connection;
    bool connected; /* The broker has accepted the connection. */
    /* Starts the next round or, while connected, marks the connection as stable. */
    struct timer timer;
    usec retry_delay;

    char problem[192]; /* why this round failed */
    /* The problem that was logged last. The same problem again is logged only at debug level. */
    char logged_problem[192];
    /* Connections that were lost since the last stable connection. */
    unsigned short_connections;
};

static void broker_handle_accepted(struct broker *broker);
static void broker_handle_ack(struct broker *broker, int packet_id, const char *refusal);
static void broker_handle_failure(struct broker *broker, enum failure_cause cause,
                                  const char *reason);
static void on_socket(evutil_socket_t fd, short what, void *data);

/* Marks the connection as failed. Only the first failure is kept, and a TLS problem is preferred
 * to the given reason. The socket leaves the loop at once, because libmosquitto may have closed
 * it already, and the descriptor number could be reused by other code. */
static void connection_fail(struct broker_connection *connection, enum failure_cause cause,
                            const char *reason)
{
    if (connection->state == CONNECTION_FAILED)
        return;
    bool tls_failed = connection->handshake.problem[0];
    connection->state = CONNECTION_FAILED;
    connection->cause = tls_failed ? FAILURE_REFUSED : cause;
    text_copy(connection->reason, sizeof(connection->reason),
              tls_failed ? connection->handshake.problem : reason);
    event_del(connection->socket);
    timer_set_after(&connection->timer, 0);
}

/* A 3.1.1 broker refuses version 5 with the CONNACK 20 02 00 01. That packet lacks the
 * properties of version 5, so libmosquitto 2.0.12 and later call it malformed and do not pass it
 * to on_connect(). */
static bool is_refusal_of_version_5(const struct broker_connection *connection, int code)
{
    return code == MOSQ_ERR_MALFORMED_PACKET && connection->state == CONNECTION_CONNECTING &&
           !connection->broker->use_mqtt_311;
}

/* Fails the connection if a libmosquitto call did not succeed. This must directly follow the
 * call, because libmosquitto leaves the details in errno. */
static void connection_check_result(struct broker_connection *connection, int code)
{
    bool broken = code == MOSQ_ERR_SUCCESS &&
                  mqtt_tls_handshake_state(connection->client) == HANDSHAKE_FAILED;
    bool system = broken || code == MOSQ_ERR_ERRNO;
    if (code == MOSQ_ERR_CONN_LOST || (system && (errno == 0 || errno == EPIPE || errno == EPROTO)))
        connection_fail(connection, FAILURE_NETWORK, "the connection was closed");
    else if (system)
        connection_fail(connection, FAILURE_NETWORK, strerror(errno));
    else if (code == MOSQ_ERR_KEEPALIVE)
        connection_fail(connection, FAILURE_NETWORK, "it has stopped answering");
    else if (is_refusal_of_version_5(connection, code))
        connection_fail(connection, FAILURE_OLD_BROKER, mosquitto_strerror(code));
    else if (code != MOSQ_ERR_SUCCESS)
        connection_fail(connection, FAILURE_REFUSED, mosquitto_strerror(code));
}

/* Chooses what to wait for on the socket, and must follow every call that can queue output.
 * While output is waiting, the socket is watched only for writing: reading on from a broker that
 * does not read would let acknowledgements pile up. Input that TLS has buffered does not make
 * the socket readable, so that case also waits for writing, which normally fires at once. */
static void connection_watch_socket(struct broker_connection *connection)
{
    if (connection->state == CONNECTION_FAILED)
        return;
    struct mosquitto *client = connection->client;
    enum handshake_state handshake = mqtt_tls_handshake_state(client);
    bool writing = handshake == HANDSHAKE_DONE ? mosquitto_want_write(client)
                                               : handshake == HANDSHAKE_WANTS_WRITE;
    event_del(connection->socket);
    event_assign(connection->socket, connection->timer.clock->events, mosquitto_socket(client),
                 writing || mqtt_tls_has_buffered_input(client) ? EV_WRITE : EV_READ, on_socket,
                 connection);
    event_add(connection->socket, NULL);
}

static void on_socket(evutil_socket_t fd, short what, void *data)
{
    struct broker_connection *connection = data;
    connection_check_result(connection, mosquitto_loop_read(connection->client, 1));
    if (connection->state != CONNECTION_FAILED)
        connection_check_result(connection, mosquitto_loop_write(connection->client, 1));
    connection_watch_socket(connection);
}

static void on_connection_timer(void *data)
{
    struct broker_connection *connection = data;
    switch (connection->state) {
    case CONNECTION_CONNECTING:
        connection_fail(connection, FAILURE_NETWORK, "it does not answer");
        break;
    case CONNECTION_ACCEPTED:
        timer_set_after(&connection->timer, connection->ping_check_interval);
        connection_check_result(connection, mosquitto_loop_misc(connection->client));
        connection_watch_socket(connection);
        break;
    case CONNECTION_FAILED:
        broker_handle_failure(connection->broker, connection->cause, connection->reason);
        break;
    }
}

/* Handles a CONNACK with an error. Codes from MQTT_RC_UNSPECIFIED up belong to MQTT 5, and lower
 * codes to 3.1.1. */
static void connection_fail_refused(struct broker_connection *connection, int code)
{
    bool too_new =
        !connection->broker->use_mqtt_311 &&
        (code == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION || code == CONNACK_REFUSED_PROTOCOL_VERSION);
    char reason[128] = "";
    text_append(reason, sizeof(reason), "it refused the connection: %s",
                code < MQTT_RC_UNSPECIFIED ? mosquitto_connack_string(code)
                                           : mosquitto_reason_string(code));
    connection_fail(connection, too_new ? FAILURE_OLD_BROKER : FAILURE_REFUSED, reason);
}

static void on_connect(struct mosquitto *client, void *data, int code, int flags,
                       const mosquitto_property *properties)
{
    struct broker_connection *connection = data;
    if (code != MQTT_RC_SUCCESS)
        connection_fail_refused(connection, code);
    if (connection->state != CONNECTION_CONNECTING)
        return;
    /* A ping is due after one keep-alive period, and the broker gives up after one and a half.
     * Checking three times in each period sends the ping in time. The broker may set the period. */
    uint16_t seconds = 0;
    mosquitto_property_read_int16(properties, MQTT_PROP_SERVER_KEEP_ALIVE, &seconds, false);
    connection->ping_check_interval = SECONDS(seconds ? seconds : KEEP_ALIVE_SECONDS) / 3;
    timer_set_after(&connection->timer, connection->ping_check_interval);
    connection->state = CONNECTION_ACCEPTED;
    broker_handle_accepted(connection->broker);
}

/* The code is either the reason in the broker's DISCONNECT packet, or an error of libmosquitto's
 * own. The latter is ignored here, because connection_check_result() will get it too. */
static void on_disconnect(struct mosquitto *client, void *data, int code)
{
    if (code >= MQTT_RC_UNSPECIFIED)
        connection_fail(data, FAILURE_REFUSED, mosquitto_reason_string(code));
    else if (code == MQTT_RC_NORMAL_DISCONNECTION)
        connection_check_result(data, MOSQ_ERR_CONN_LOST);
}

static void on_message(struct mosquitto *client, void *data,
                       const struct mosquitto_message *received)
{
    struct broker_connection *connection = data;
    const struct mqtt_message message = {received->topic,
                                         received->payload ? received->payload : "",
                                         (size_t)received->payloadlen, received->retain};
    const struct broker *broker = connection->broker;
    const json_t *kind = json_object_get(broker->subscriptions, message.topic);
    /* MQTT 3.1.1 cannot subscribe to live messages alone. It sets the retain flag on the stored
     * message, however, so that message is dropped here. */
    if (broker->use_mqtt_311 && message.retained && json_integer_value(kind) == SUBSCRIPTION_LIVE)
        return;
    mqtt_handle_message(broker->mqtt, &message);
}

static void on_publish(struct mosquitto *client, void *data, int packet_id, int code,
                       const mosquitto_property *properties)
{
    struct broker_connection *connection = data;
    broker_handle_ack(connection->broker, packet_id,
                      code >= MQTT_RC_UNSPECIFIED ? mosquitto_reason_string(code) : NULL);
}

static void on_subscribe(struct mosquitto *client, void *data, int packet_id, int count,
                         const int *codes)
{
    on_publish(client, data, packet_id, count > 0 ? codes[0] : MQTT_RC_UNSPECIFIED, NULL);
}

/* Returns PREFIX@NAME. The id is the same at every start, so that a new connection replaces a
 * dead connection that the broker has not noticed yet. Otherwise the old last will would be
 * published later, and mark a running daemon offline. Slashes become dots, because brokers'
 * access rules do not work well with a slash in a client id. */
static struct topic client_id(const struct mqtt_config *config)
{
    struct topic id = {""};
    text_append(id.text, sizeof(id.text), "%s@%s", config->prefix, config->name);
    for (char *slash = id.text; (slash = strchr(slash, '/'));)
        *slash = '.';
    return id;
}

/* Selects MQTT 5 and sets the CONNECT properties. Only libmosquitto's blocking connect call
 * takes properties. Called without a host, it stores them and then fails before it can block,
 * and mosquitto_connect_async() uses the stored properties. */
static void select_mqtt_5(struct mosquitto *client)
{
    mosquitto_property *properties = NULL;
    mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION, MQTT_PROTOCOL_V5);
    /* A mosquitto 2.0.11 broker counts each message that it drops for its size as in flight for
     * ever, and sends no more commands once those reach the receive maximum. So ask for the
     * highest maximum. */
    mosquitto_int_option(client, MOSQ_OPT_RECEIVE_MAXIMUM, UINT16_MAX);
    mosquitto_property_add_int32(&properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, PACKET_MAX);
    mosquitto_connect_bind_v5(client, NULL, 0, 0, NULL, properties);
    mosquitto_property_free_all(&properties);
}

/* Sets up the client and starts to connect. Returns libmosquitto's error code. */
static int connection_connect(struct broker_connection *connection)
{
    static const char will[] = "offline";
    const struct broker *broker = connection->broker;
    const struct mqtt_config *config = broker->config;
    const struct address *address = &broker->addresses[broker->address_index];
    struct mosquitto *client = connection->client;
    /* No other thread exists. Threaded mode makes libmosquitto queue its output instead of
     * writing at once, so that the socket is used, and can be closed, only in calls whose result
     * goes to connection_check_result(). */
    mosquitto_threaded_set(client, true);
    mosquitto_connect_v5_callback_set(client, on_connect);
    mosquitto_disconnect_callback_set(client, on_disconnect);
    mosquitto_message_callback_set(client, on_message);
    mosquitto_publish_v5_callback_set(client, on_publish);
    mosquitto_subscribe_callback_set(client, on_subscribe);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    if (!broker->use_mqtt_311)
        select_mqtt_5(client);

    int code = mosquitto_will_set(client, topic_of_daemon(config, "availability").text,
                                  sizeof(will) - 1, will, QOS_AT_LEAST_ONCE, true);
    if (!code)
        code = mosquitto_username_pw_set(client, config->username, config->password);
    if (!code && broker->tls)
        code = mqtt_tls_apply(broker->tls, client, &connection->handshake);
    return code ? code
                : mosquitto_connect_async(client, address_host(address).text, address->port,
                                          KEEP_ALIVE_SECONDS);
}

/* Starts to connect to the broker's current address. Even an immediate failure is reported
 * later, from the loop. */
static struct broker_connection *connection_open(struct broker *broker)
{
    struct clock *clock = broker->timer.clock;
    struct broker_connection *connection = xcalloc(1, sizeof(*connection));
    *connection = (struct broker_connection){
        .broker = broker,
        .client = mosquitto_new(client_id(broker->config).text, true, connection),
        .handshake.host = broker->config->broker.host,
        .socket = must(event_new(clock->events, -1, 0, on_socket, connection)),
    };
    timer_init(&connection->timer, clock, on_connection_timer, connection);
    timer_set_after(&connection->timer, CONNECT_TIMEOUT);
    if (connection->client)
        connection_check_result(connection, connection_connect(connection));
    else
        connection_fail(connection, FAILURE_REFUSED,
                        "\"prefix\" or \"name\" has a character that MQTT forbids");
    connection_watch_socket(connection);
    return connection;
}

/* The broker publishes the daemon's last will, unless revoke_will sends a DISCONNECT first. */
static void connection_destroy(struct broker_connection *connection, bool revoke_will)
{
    event_del(connection->socket);
    if (revoke_will && connection->state == CONNECTION_ACCEPTED) {
        mosquitto_disconnect(connection->client);
        mosquitto_loop_write(connection->client, 1);
    }
    mosquitto_destroy(connection->client);
    event_free(connection->socket);
    timer_finish(&connection->timer);
    free(connection);
}

/* A flapping connection gets one warning. After that, each connect and loss is logged only at
 * debug level, until a connection is stable. */
static bool is_flapping(const struct broker *broker)
{
    return broker->short_connections >= FLAPPING_THRESHOLD;
}

/* Logs why the round failed, and sets the timer for the next round. The delay is shortened by a
 * random amount of up to half, so that the daemons of a campus do not all reconnect at once. */
static void schedule_retry(struct broker *broker, const char *what)
{
    const struct endpoint *endpoint = &broker->config->broker;
    bool repeated = text_equal(broker->problem, broker->logged_problem);
    log_write(repeated || (broker->connected && is_flapping(broker)) ? LOG_LEVEL_DEBUG
                                                                     : LOG_LEVEL_WARNING,
              "mqtt: %s the broker at %s port %d, and will keep trying: %s", what, endpoint->host,
              endpoint->port, broker->problem);
    text_copy(broker->logged_problem, sizeof(broker->logged_problem), broker->problem);
    timer_set_after(&broker->timer, broker->retry_delay - wall_time() % (broker->retry_delay / 2));
    broker->retry_delay = earlier(2 * broker->retry_delay, RETRY_DELAY_MAX);
}

/* A packet id as text, for use as a key in pending_subscriptions. */
struct packet_key {
    char text[12];
};

static struct packet_key packet_key(int packet_id)
{
    struct packet_key key = {""};
    text_append(key.text, sizeof(key.text), "%d", packet_id);
    return key;
}

static void subscribe(struct broker *broker, const char *topic, const json_t *kind)
{
    int packet_id = 0;
    int options = json_integer_value(kind) == SUBSCRIPTION_LIVE && !broker->use_mqtt_311
                      ? MQTT_SUB_OPT_RETAIN_AS_PUBLISHED | MQTT_SUB_OPT_SEND_RETAIN_NEVER
                      : 0;
    int code = mosquitto_subscribe_v5(broker->connection->client, &packet_id, topic,
                                      QOS_AT_LEAST_ONCE, options, NULL);
    connection_watch_socket(broker->connection);
    json_object_set_new(broker->pending_subscriptions, packet_key(code ? 0 : packet_id).text,
                        json_string(topic));
}

static void broker_handle_accepted(struct broker *broker)
{
    log_write(is_flapping(broker) ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO,
              "mqtt: connected to the broker at %s port %d as %s%s", broker->config->broker.host,
              broker->config->broker.port, broker->config->name,
              broker->use_mqtt_311 ? ", with MQTT 3.1.1" : "");
    broker->logged_problem[0] = '\0';
    broker->connected = true;
    timer_set_after(&broker->timer, STABLE_AFTER);
    const char *topic;
    json_t *kind;
    json_object_foreach(broker->subscriptions, topic, kind)
        subscribe(broker, topic, kind);
    outbox_attach(broker->outbox, broker);
    mqtt_handle_connected(broker->mqtt);
}

/* Handles a SUBACK or a PUBACK. refusal is the broker's reason, or NULL for success. */
static void broker_handle_ack(struct broker *broker, int packet_id, const char *refusal)
{
    struct packet_key key = packet_key(packet_id);
    const char *topic = json_string_value(json_object_get(broker->pending_subscriptions, key.text));
    if (topic && refusal)
        log_warning("mqtt: cannot subscribe to %s: %s", topic, refusal);
    json_object_del(broker->pending_subscriptions, key.text);
    outbox_acknowledge(broker->outbox, packet_id, refusal);
}

static void try_address(struct broker *broker, size_t position, bool use_mqtt_311)
{
    broker->address_index = position;
    broker->use_mqtt_311 = use_mqtt_311;
    broker->connection = connection_open(broker);
}

static void handle_lost_connection(struct broker *broker)
{
    schedule_retry(broker, "lost");
    broker->connected = false;
    json_object_clear(broker->pending_subscriptions);
    outbox_detach(broker->outbox);
    if (++broker->short_connections == FLAPPING_THRESHOLD)
        log_warning("mqtt: the broker keeps closing the connection. It does so if another daemon "
                    "under %s is called %s too: give each its own \"name\"",
                    broker->config->prefix, broker->config->name);
}

static void broker_handle_failure(struct broker *broker, enum failure_cause cause,
                                  const char *reason)
{
    /* Keep the most useful reason for the log: a refusal from one address says more than another
     * address that cannot be reached. */
    if (broker->connected || cause == FAILURE_REFUSED ||
        (cause == FAILURE_NETWORK && !broker->problem[0]))
        text_copy(broker->problem, sizeof(broker->problem), reason);
    connection_destroy(broker->connection, false);
    broker->connection = NULL;
    if (broker->connected)
        handle_lost_connection(broker);
    else if (cause == FAILURE_OLD_BROKER)
        try_address(broker, broker->address_index, true);
    else if (broker->address_index + 1 < broker->address_count)
        try_address(broker, broker->address_index + 1, false);
    else
        schedule_retry(broker, "cannot reach");
}

static void on_lookup_done(void *data, const struct address *addresses, size_t count,
                           const char *problem)
{
    struct broker *broker = data;
    broker->lookup = NULL;
    text_copy(broker->problem, sizeof(broker->problem), count ? "" : problem);
    if (count == 0) {
        schedule_retry(broker, "cannot find");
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
            lookup_start(broker->timer.clock, &broker->config->broker, on_lookup_done, broker);
        return;
    }
    if (is_flapping(broker))
        log_info("mqtt: the connection to the broker holds again");
    broker->retry_delay = RETRY_DELAY_MIN;
    broker->short_connections = 0;
}

struct broker *broker_create(struct clock *clock, const struct mqtt_config *config,
                             struct mqtt_tls *tls, struct outbox *outbox, struct mqtt *mqtt)
{
    struct broker *broker = xcalloc(1, sizeof(*broker));
    *broker = (struct broker){config,
                              tls,
                              outbox,
                              mqtt,
                              .pending_subscriptions = json_object(),
                              .retry_delay = RETRY_DELAY_MIN};
    timer_init(&broker->timer, clock, on_broker_timer, broker);
    timer_set_after(&broker->timer, 0);
    return broker;
}

void broker_destroy(struct broker *broker)
{
    if (broker->lookup)
        lookup_cancel(broker->lookup);
    if (broker->connection)
        connection_destroy(broker->connection, outbox_is_empty(broker->outbox));
    outbox_detach(broker->outbox);
    mqtt_tls_destroy(broker->tls);
    timer_finish(&broker->timer);
    json_decref(broker->subscriptions);
    json_decref(broker->pending_subscriptions);
    free(broker->addresses);
    free(broker);
}

void broker_set_tls(struct broker *broker, struct mqtt_tls *tls)
{
    mqtt_tls_destroy(broker->tls);
    broker->tls = tls;
}

void broker_set_subscriptions(struct broker *broker, json_t *subscriptions)
{
    json_t *old = broker->subscriptions, *kind;
    const char *topic;
    broker->subscriptions = subscriptions;
    json_object_foreach(old, topic, kind) {
        if (broker->connected && !json_object_get(subscriptions, topic)) {
            mosquitto_unsubscribe(broker->connection->client, NULL, topic);
            connection_watch_socket(broker->connection);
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
    struct broker_connection *connection = broker->connection;
    int packet_id = 0;
    int code = mosquitto_publish(connection->client, &packet_id, topic, (int)strlen(payload),
                                 payload, QOS_AT_LEAST_ONCE, retain);
    connection_watch_socket(connection);
    /* If the socket is gone, the message counts as sent and stays unacknowledged. The failure is
     * about to be handled, and the outbox then sends the message again on the next connection. */
    return code == MOSQ_ERR_SUCCESS || code == MOSQ_ERR_NO_CONN ? packet_id : 0;
}
