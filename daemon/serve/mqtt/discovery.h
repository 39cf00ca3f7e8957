/* Home Assistant's MQTT discovery. Each projector is described as a device with entities, such
 * as a power switch and a sensor for each lamp. Each scene is an entity of a device that stands
 * for the daemon. Every entity is one retained topic under the discovery prefix. */
#pragma once

#include "control/projector.h"
#include "serve/mqtt/outbox.h"

enum discovery_scope {
    /* Builds the description of every entity again. */
    DISCOVERY_ALL,
    /* Adds only entities that are not published yet. The number of lamps and temperature sensors
     * is not known until the projector has been read. */
    DISCOVERY_NEW,
};

/* Publishes the projector's entities, and clears those that it no longer supports. */
void discovery_publish(struct outbox *outbox, const struct mqtt_config *config,
                       const struct projector *projector, enum discovery_scope scope);
/* Clears every entity that a projector with this id can have had, whatever its model. */
void discovery_clear(struct outbox *outbox, const char *discovery_prefix, const char *prefix,
                     const char *id);

void discovery_publish_scene(struct outbox *outbox, const struct mqtt_config *config,
                             const struct scene_config *scene);
void discovery_clear_scene(struct outbox *outbox, const struct mqtt_config *config,
                           const char *discovery_prefix, const char *id);
