/* Keeps a connection to the MQTT broker, and reconnects for ever. On each new connection it
 * renews the subscriptions and lets the outbox send. It reports to mqtt.c through
 * mqtt_handle_connected() and mqtt_handle_message(), always from the loop. */
#pragma once

#include "serve/mqtt/tls.h"

struct broker;
struct mqtt;
struct outbox;

/* A message from the broker. The pointers are valid only during mqtt_handle_message(). */
struct mqtt_message {
    const char *topic;
    const char *payload; /* followed by a NUL that size does not count */
    size_t size;
    bool retained;
};

enum subscription_kind {
    /* Delivers only messages that are published from now on. `retained` is set if the sender
     * asked for the message to be retained, which an MQTT 3.1.1 broker does not reveal. */
    SUBSCRIPTION_LIVE,
    /* Delivers the broker's stored message first, and then new messages. `retained` is set only
     * on the stored message. */
    SUBSCRIPTION_STORED,
};

/* Starts to connect from the loop. The configuration and the outbox must outlive the broker.
 * Takes ownership of tls, which is NULL for a plain connection. */
struct broker *broker_create(struct clock *clock, const struct mqtt_config *config,
                             struct mqtt_tls *tls, struct outbox *outbox, struct mqtt *mqtt);
/* Disconnects cleanly if the outbox is empty. Otherwise "offline" may not have been delivered,
 * so the socket is just closed, and the broker publishes the daemon's last will. */
void broker_destroy(struct broker *broker);

/* Takes ownership of newly read certificates, which are used from the next connection on. */
void broker_set_tls(struct broker *broker, struct mqtt_tls *tls);
/* Replaces the subscriptions, and takes ownership of the JSON object. Its keys are topics, and
 * its values are integers of enum subscription_kind. */
void broker_set_subscriptions(struct broker *broker, json_t *subscriptions);

/* Sends a message with QoS 1. Only the outbox calls this, while it is attached. Returns the
 * packet id that outbox_acknowledge() will be given, or 0 if libmosquitto refuses the message.
 * An empty retained payload deletes the topic from the broker. */
int broker_publish(struct broker *broker, const char *topic, const char *payload, bool retain);
