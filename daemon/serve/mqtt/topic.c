#include "serve/mqtt/topic.h"

#include "base/text.h"

#include <string.h>

enum {
    ID_LENGTH_MAX = 128
};

struct topic topic_of(const struct mqtt_config *config, const char *id, const char *leaf)
{
    struct topic topic = {""};
    text_append(topic.text, sizeof(topic.text), "%s/%s/%s", config->prefix, id, leaf);
    return topic;
}

struct topic topic_of_daemon(const struct mqtt_config *config, const char *leaf)
{
    struct topic topic = {""};
    text_append(topic.text, sizeof(topic.text), "%s/@daemon/%s/%s", config->prefix, config->name,
                leaf);
    return topic;
}

struct topic topic_of_scene(const struct mqtt_config *config, const char *id, const char *leaf)
{
    struct topic topic = topic_of_daemon(config, "scenes");
    text_append(topic.text, sizeof(topic.text), "/%s/%s", id, leaf);
    return topic;
}

/* Returns the topic level that follows "START/". Only the length of start is used, so the
 * callers rebuild the whole topic from the result and compare. */
static struct topic level_after(const char *topic, const char *start)
{
    struct topic level = {""};
    if (strlen(topic) > strlen(start) + 1)
        text_copy(level.text, sizeof(level.text), topic + strlen(start) + 1);
    level.text[strcspn(level.text, "/")] = '\0';
    return level;
}

struct topic topic_parse_scene_id(const struct mqtt_config *config, const char *topic,
                                  const char *leaf)
{
    struct topic id = level_after(topic, topic_of_daemon(config, "scenes").text);
    return text_equal(topic, topic_of_scene(config, id.text, leaf).text) ? id : (struct topic){""};
}

struct topic topic_parse_id(const struct mqtt_config *config, const char *topic, const char *leaf)
{
    struct topic id = level_after(topic, config->prefix);
    return text_equal(topic, topic_of(config, id.text, leaf).text) ? id : (struct topic){""};
}

bool topic_id_is_valid(const char *id)
{
    size_t length = strspn(id, "abcdefghijklmnopqrstuvwxyz0123456789_-");
    return length > 0 && length <= ID_LENGTH_MAX && id[length] == '\0';
}
