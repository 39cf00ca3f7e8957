/* Keeps a session with the broker going, for ever, with the subscriptions and the outbox on it. */
#pragma once

#include "serve/mqtt/outbox.h"

struct broker;

/* Both run from the loop, and must not destroy the broker. */
struct broker_handler {
    /* The subscriptions are ahead of anything that is published from here on. */
    void (*connected)(void *data);
    void (*delivered)(void *data, const struct delivery *delivery);
};

/* The configuration and the outbox must outlive it. It takes over the trust, which may be NULL. */
struct broker *broker_create(struct clock *clock, const struct mqtt_config *config,
                             struct trust *trust, struct outbox *outbox,
                             const struct broker_handler *handler, void *data);
/* Unless the outbox is empty, the will is left to say that the daemon has gone. */
void broker_destroy(struct broker *broker);

/* Takes over certificates that were read anew, for the next connection. */
void broker_set_trust(struct broker *broker, struct trust *trust);
/* Replaces the subscriptions. Takes over an object of topics, each with its enum subscription. */
void broker_set_subscriptions(struct broker *broker, json_t *subscriptions);
