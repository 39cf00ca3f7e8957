/* Builds and parses the names of the daemon's MQTT topics. Names are returned by value, so there
 * is nothing to free.
 *
 * A broker's access rules must let a daemon use these topics under its prefix:
 *
 *     write  ID/state, ID/availability, ID/daemon, ID/result and @daemon/NAME/#
 *     read   ID/set, ID/daemon, @daemon/NAME/info and @daemon/NAME/scenes/+/set
 *
 * With a prefix for each room, one pattern in those rules keeps every room to itself. Daemons may
 * also share a prefix. Each then needs rules that list its ids, and two projectors with the same id
 * would obey the same command. They may share a group's id on purpose: one message then reaches
 * all, and each daemon sends its own result. */
#pragma once

#include "config/config.h"

/* A topic name, or a part of a name. The configuration limits the length of prefixes, names and
 * ids so that every topic fits. */
struct topic {
    char text[768];
};

/* PREFIX/ID/LEAF, for a projector or a group. */
struct topic topic_of(const struct mqtt_config *config, const char *id, const char *leaf);
/* PREFIX/@daemon/NAME/LEAF. No id contains an @, so this cannot clash with a projector's topic. */
struct topic topic_of_daemon(const struct mqtt_config *config, const char *leaf);
/* PREFIX/@daemon/NAME/scenes/ID/LEAF. Scenes are under the daemon's name, because the daemons of
 * many rooms may each have a scene with the same id. */
struct topic topic_of_scene(const struct mqtt_config *config, const char *id, const char *leaf);
/* Returns the ID in a scene's topic, or an empty text if the topic is not of that form. */
struct topic topic_parse_scene_id(const struct mqtt_config *config, const char *topic,
                                  const char *leaf);

/* Returns the ID in PREFIX/ID/LEAF, or an empty text if the topic is not of that form. */
struct topic topic_parse_id(const struct mqtt_config *config, const char *topic, const char *leaf);
/* True if an id that came from the broker is safe to build topics from: 1 to 128 characters of
 * a-z, 0-9, _ and -. */
bool topic_id_is_valid(const char *id);
