/* The retained topics: what anyone who subscribes is told about the daemon and its projectors. */
#pragma once

#include "control/site.h"
#include "serve/mqtt/outbox.h"

struct board {
    const struct mqtt_config *config;
    struct site *site;
    struct outbox *outbox;
    json_t *info; /* as last published: it lists the projectors that have topics */
    bool closed;
};

/* Nothing is published before board_refresh. The arguments must outlive the board. */
void board_init(struct board *board, const struct mqtt_config *config, struct site *site,
                struct outbox *outbox);
void board_finish(struct board *board);

/* Follows the site's configuration, and clears the topics of projectors that are gone. */
void board_refresh(struct board *board);
void board_update(struct board *board, struct projector *projector);
/* Says it all again, for a broker that may have lost it. */
void board_repeat(struct board *board);

/* Marks everything unavailable, for good. */
void board_close(struct board *board);
/* Closes it, and clears every topic. */
void board_withdraw(struct board *board);

/* Adds the topics that it wants, as for broker_set_subscriptions. */
void board_subscribe(const struct board *board, json_t *subscriptions);
/* Does nothing if the message is on none of those. */
void board_take(struct board *board, const struct delivery *delivery);
