/* Keeps a session with the broker going, for ever, with the subscriptions and the outbox on it. */
#pragma once

#include "serve/mqtt/tls.h"

struct broker;
struct mqtt;
struct outbox;

struct mqtt_message {
    const char *topic;
    const char *payload; /* followed by a NUL */
    size_t size;
    bool retained;
};

enum subscription_kind {
    /* Messages from now on. Those that their sender retained are marked, unless the broker is
     * too old to tell. */
    SUBSCRIPTION_LIVE,
    /* The same, after the message that the broker holds, which alone is marked. */
    SUBSCRIPTION_STORED,
};

/* The configuration and the outbox must outlive it. It takes over the trust, which may be NULL. */
struct broker *broker_create(struct clock *clock, const struct mqtt_config *config,
                             struct mqtt_tls *tls, struct outbox *outbox, struct mqtt *mqtt);
/* Unless the outbox is empty, the will is left to say that the daemon has gone. */
void broker_destroy(struct broker *broker);

/* Takes over certificates that were read anew, for the next connection. */
void broker_set_tls(struct broker *broker, struct mqtt_tls *tls);
/* Replaces the subscriptions. Takes over an object of topics, each with its enum subscription_kind.
 */
void broker_set_subscriptions(struct broker *broker, json_t *subscriptions);

int broker_publish(struct broker *broker, const char *topic, const char *payload, bool retain);
