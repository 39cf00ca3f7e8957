/* The names of the daemon's own topics. */
#pragma once

#include "config/config.h"

/* The configuration's limits on prefixes, names and ids make every topic fit. */
struct topic {
    char text[768];
};

/* PREFIX/ID/LEAF, for a projector or a group. */
struct topic topic_of(const struct mqtt_config *config, const char *id, const char *leaf);
/* PREFIX/@daemon/NAME/LEAF. No id has an @ in it. */
struct topic topic_of_daemon(const struct mqtt_config *config, const char *leaf);
/* PREFIX/@daemon/NAME/scenes/ID/LEAF. Many rooms may each have a scene of one id. */
struct topic topic_of_scene(const struct mqtt_config *config, const char *id, const char *leaf);
/* The ID in that, or an empty text. */
struct topic topic_parse_scene_id(const struct mqtt_config *config, const char *topic,
                                  const char *leaf);

/* The ID in PREFIX/ID/LEAF, or an empty text if the topic is not of that form. */
struct topic topic_parse_id(const struct mqtt_config *config, const char *topic, const char *leaf);
bool topic_id_is_valid(const char *id);
