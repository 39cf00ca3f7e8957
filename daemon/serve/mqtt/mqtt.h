/* The MQTT front end. It is idle while the configuration has no mqtt section. */
#pragma once

#include "control/site.h"

struct mqtt_message;
struct mqtt;

/* Whether mqtt_prepare would take the configuration. */
bool mqtt_check(const struct config *config, struct error *error);

struct mqtt *mqtt_create(struct clock *clock);
/* Call it before the site is destroyed. */
void mqtt_destroy(struct mqtt *mqtt);

/* Does what can fail in taking a configuration, and changes nothing yet. It must come before
 * mqtt_serve, and before each site_configure. */
bool mqtt_prepare(struct mqtt *mqtt, const struct config *config, struct error *error);
/* From here on it follows the site's configuration. */
void mqtt_serve(struct mqtt *mqtt, struct site *site);

/* Marks everything unavailable. It is quiet once the broker has that and the outcome of every
 * command, or has stopped listening. */
void mqtt_stop(struct mqtt *mqtt);
bool mqtt_is_quiet(const struct mqtt *mqtt);

void mqtt_handle_connected(struct mqtt *mqtt);
void mqtt_handle_message(struct mqtt *mqtt, const struct mqtt_message *message);
