/* The retained topics: what anyone who subscribes is told about the daemon and its projectors. */
#pragma once

#include "control/site.h"
#include "serve/mqtt/outbox.h"

struct publisher {
    const struct mqtt_config *config;
    struct site *site;
    struct outbox *outbox;
    json_t *info; /* as last published: it lists the projectors that have topics */
    bool offline;
};

/* Nothing is published before publisher_refresh. The arguments must outlive the publisher. */
void publisher_init(struct publisher *publisher, const struct mqtt_config *config,
                    struct site *site, struct outbox *outbox);
void publisher_finish(struct publisher *publisher);

/* Follows the site's configuration, and clears the topics of projectors that are gone. */
void publisher_refresh(struct publisher *publisher);
void publisher_update(struct publisher *publisher, struct projector *projector);
void publisher_update_inputs(struct publisher *publisher, const struct projector *projector);
/* Says it all again, for a broker that may have lost it. */
void publisher_republish(struct publisher *publisher);

/* Marks everything unavailable, for good. */
void publisher_mark_offline(struct publisher *publisher);
/* Closes it, and clears every topic. */
void publisher_clear_all(struct publisher *publisher);

/* Adds the topics that it wants, as for broker_set_subscriptions. */
void publisher_add_subscriptions(const struct publisher *publisher, json_t *subscriptions);
/* Does nothing if the message is on none of those. */
void publisher_handle_message(struct publisher *publisher, const struct mqtt_message *message);
