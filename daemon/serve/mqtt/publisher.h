/* Maintains the retained topics: the state, availability and Home Assistant entities of each
 * projector, and the daemon's own info and availability. It also clears the topics of projectors
 * and scenes that are no longer configured. All messages go through the outbox. */
#pragma once

#include "control/site.h"
#include "serve/mqtt/outbox.h"

struct publisher {
    const struct mqtt_config *config;
    struct site *site;
    struct outbox *outbox;
    /* The payload of the info topic as last published. It lists the projectors that have topics. */
    json_t *info;
    /* Once this is set, the daemon and all its projectors are published as offline. */
    bool offline;
};

/* Nothing is published before publisher_refresh(). The arguments must outlive the publisher. */
void publisher_init(struct publisher *publisher, const struct mqtt_config *config,
                    struct site *site, struct outbox *outbox);
void publisher_finish(struct publisher *publisher);

/* Publishes all topics for the site's current configuration, and clears the topics of projectors
 * and scenes that are gone. */
void publisher_refresh(struct publisher *publisher);
/* Publishes a projector's state after a change, and any entities that the change revealed. */
void publisher_update(struct publisher *publisher, struct projector *projector);
/* Publishes a projector's entities again after its list of inputs has changed. */
void publisher_update_inputs(struct publisher *publisher, const struct projector *projector);
/* Queues all retained topics again, for a broker that may have lost them. */
void publisher_republish(struct publisher *publisher);

/* Marks the daemon and its projectors offline. Only publisher_init() undoes this. */
void publisher_mark_offline(struct publisher *publisher);
/* Deletes every retained topic of this daemon from the broker. */
void publisher_clear_all(struct publisher *publisher);

/* Adds the topics that the publisher listens to, in the form that broker_set_subscriptions()
 * takes: the daemon's own info, and the "daemon" topic of each projector. */
void publisher_add_subscriptions(const struct publisher *publisher, json_t *subscriptions);
/* Handles a message on one of those topics, and ignores any other message. */
void publisher_handle_message(struct publisher *publisher, const struct mqtt_message *message);
