/* One connection to one address of the broker, from its first byte to its last. This is the only
 * place that drives libmosquitto, which it never lets block. */
#pragma once

#include "serve/mqtt/trust.h"

struct session;

struct delivery {
    const char *topic;
    const char *payload; /* followed by a NUL */
    size_t size;
    bool retained;
};

enum subscription {
    /* Messages from now on. Those that their sender retained are marked, unless the broker is
     * too old to tell. */
    SUBSCRIPTION_LIVE,
    /* The same, after the message that the broker holds, which alone is marked. */
    SUBSCRIPTION_STORED,
};

enum ending {
    ENDING_NETWORK,    /* the address did not answer, or no longer does */
    ENDING_REFUSED,    /* one side would not have the other */
    ENDING_OLD_BROKER, /* it may take MQTT 3.1.1 */
};

/* All run from the loop. Only `ended` may destroy the session, and it must. */
struct session_handler {
    void (*accepted)(void *data);
    void (*delivered)(void *data, const struct delivery *delivery);
    /* The broker's answer to a request. refusal is NULL for success. */
    void (*answered)(void *data, int request, const char *refusal);
    void (*ended)(void *data, enum ending ending, const char *reason);
};

struct session_plan {
    const struct mqtt_config *config;
    struct trust *trust; /* or NULL */
    struct address address;
    bool old_protocol; /* MQTT 3.1.1 instead of 5 */
};

/* The plan is needed only during the call. The will sets the daemon's availability to offline. */
struct session *session_create(struct clock *clock, const struct session_plan *plan,
                               const struct session_handler *handler, void *data);
/* The broker publishes the will, unless it is revoked. */
void session_destroy(struct session *session, bool revoke_will);

/* These are for a session that has been accepted. The first two return the request's number, or
 * 0 if it cannot be made. An empty payload removes what is retained. */
int session_publish(struct session *session, const char *topic, const char *payload, bool retain);
int session_subscribe(struct session *session, const char *topic, enum subscription kind);
void session_unsubscribe(struct session *session, const char *topic);
