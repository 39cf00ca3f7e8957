#include "serve/mqtt/session.h"

#include "base/text.h"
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
    PACKET_MAX = 1 << 20, /* well above the largest command, so that one too large is answered */
};

#define GREETING_TIME_MAX SECONDS(10)

enum stage {
    STAGE_GREETING,
    STAGE_ACCEPTED,
    STAGE_ENDED, /* the timer is about to say so */
};

struct session {
    const struct session_handler *handler;
    void *data;
    struct mosquitto *client;
    bool old_protocol;
    struct endpoint broker;
    struct handshake handshake;

    enum stage stage;
    struct event *socket;
    struct timer timer;
    usec tick; /* how often the keep-alive is looked after */
    enum ending ending;
    char reason[192];
};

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
           !session->old_protocol;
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

static void on_socket(evutil_socket_t fd, short what, void *data);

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

static void on_timer(void *data)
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
        session->handler->ended(session->data, session->ending, session->reason);
        break;
    }
}

static void end_refused(struct session *session, int code)
{
    bool too_new = !session->old_protocol && (code == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION ||
                                              code == CONNACK_REFUSED_PROTOCOL_VERSION);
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
    session->handler->accepted(session->data);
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
    session->handler->delivered(session->data, &delivery);
}

static void on_publish(struct mosquitto *client, void *data, int request, int code,
                       const mosquitto_property *properties)
{
    struct session *session = data;
    session->handler->answered(session->data, request,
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

static int dial(struct session *session, const struct session_plan *plan)
{
    static const char will[] = "offline";
    const struct mqtt_config *config = plan->config;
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
    if (!plan->old_protocol)
        speak_version_5(client);

    int code = mosquitto_will_set(client, topic_of_daemon(config, "availability").text,
                                  sizeof(will) - 1, will, QOS_AT_LEAST_ONCE, true);
    if (!code)
        code = mosquitto_username_pw_set(client, config->username, config->password);
    if (!code && plan->trust)
        code = trust_apply(plan->trust, client, &session->handshake);
    return code ? code
                : mosquitto_connect_async(client, address_host(&plan->address).text,
                                          plan->address.port, KEEP_ALIVE_SECONDS);
}

struct session *session_create(struct clock *clock, const struct session_plan *plan,
                               const struct session_handler *handler, void *data)
{
    struct session *session = xcalloc(1, sizeof(*session));
    *session = (struct session){
        .handler = handler,
        .data = data,
        .client = mosquitto_new(client_id(plan->config).text, true, session),
        .old_protocol = plan->old_protocol,
        .broker = plan->config->broker,
        .handshake.host = session->broker.host,
        .socket = must(event_new(clock->events, -1, 0, on_socket, session)),
    };
    timer_init(&session->timer, clock, on_timer, session);
    timer_set_after(&session->timer, GREETING_TIME_MAX);
    if (session->client)
        check(session, dial(session, plan));
    else
        end(session, ENDING_REFUSED, "\"prefix\" or \"name\" has a character that MQTT forbids");
    watch(session);
    return session;
}

void session_destroy(struct session *session, bool revoke_will)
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

int session_publish(struct session *session, const char *topic, const char *payload, bool retain)
{
    int request = 0;
    int code = mosquitto_publish(session->client, &request, topic, (int)strlen(payload), payload,
                                 QOS_AT_LEAST_ONCE, retain);
    watch(session);
    /* With the socket gone the request just stays unanswered, and the end is about to be told. */
    return code == MOSQ_ERR_SUCCESS || code == MOSQ_ERR_NO_CONN ? request : 0;
}

int session_subscribe(struct session *session, const char *topic, enum subscription kind)
{
    int request = 0;
    int options = kind == SUBSCRIPTION_LIVE && !session->old_protocol
                      ? MQTT_SUB_OPT_RETAIN_AS_PUBLISHED | MQTT_SUB_OPT_SEND_RETAIN_NEVER
                      : 0;
    int code =
        mosquitto_subscribe_v5(session->client, &request, topic, QOS_AT_LEAST_ONCE, options, NULL);
    watch(session);
    return code ? 0 : request;
}

void session_unsubscribe(struct session *session, const char *topic)
{
    mosquitto_unsubscribe(session->client, NULL, topic);
    watch(session);
}
