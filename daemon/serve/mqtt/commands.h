/* Turns each message on PREFIX/ID/set into one outcome on PREFIX/ID/result. A scene has such a pair
 * of topics too. */
#pragma once

#include "control/site.h"
#include "serve/mqtt/outbox.h"

struct commands {
    struct site *site;
    struct outbox *outbox;
    LIST_HEAD(, mqtt_command) pending;
    size_t dropped; /* since the outbox last had room */
};

void commands_init(struct commands *commands, struct site *site, struct outbox *outbox);
/* The operations go on, unreported. */
void commands_finish(struct commands *commands);

/* Adds the topics that it wants, as for broker_set_subscriptions. */
void commands_subscribe(const struct commands *commands, const struct mqtt_config *config,
                        json_t *subscriptions);
/* Does nothing if the message is not a command. */
void commands_take(struct commands *commands, const struct mqtt_config *config,
                   const struct delivery *delivery);
bool commands_are_pending(const struct commands *commands);
