/* Describes a projector to Home Assistant, as a device with an entity for each thing it has. */
#pragma once

#include "control/projector.h"
#include "serve/mqtt/outbox.h"

enum discovery_scope {
    DISCOVERY_ALL,
    DISCOVERY_NEW, /* only a reading shows how many lamps and sensors there are */
};

void discovery_publish(struct outbox *outbox, const struct mqtt_config *config,
                       const struct projector *projector, enum discovery_scope scope);
/* Removes every entity that a projector with this id can have had. */
void discovery_clear(struct outbox *outbox, const char *discovery_prefix, const char *prefix,
                     const char *id);

void discovery_publish_scene(struct outbox *outbox, const struct mqtt_config *config,
                             const struct scene_config *scene);
void discovery_clear_scene(struct outbox *outbox, const struct mqtt_config *config,
                           const char *discovery_prefix, const char *id);
