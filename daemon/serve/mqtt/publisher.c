#include "serve/mqtt/publisher.h"

#include "base/log.h"
#include "base/text.h"
#include "control/state_json.h"
#include "serve/mqtt/discovery.h"
#include "serve/mqtt/topic.h"

enum {
    STORED_INFO_MAX = 128 << 10 /* enough for thousands of projectors */
};

void publisher_init(struct publisher *publisher, const struct mqtt_config *config,
                    struct site *site, struct outbox *outbox)
{
    *publisher = (struct publisher){config, site, outbox};
}

void publisher_finish(struct publisher *publisher)
{
    json_decref(publisher->info);
    publisher->info = NULL;
}

static json_t *build_info(const struct publisher *publisher)
{
    const struct config *config = publisher->site->config;
    json_t *projectors = json_object(), *groups = json_object();
    for (size_t i = 0; i < config->projector_count; i++)
        json_object_set_new(projectors, config->projectors[i].id,
                            json_pack("{ss}", "model", config->projectors[i].model->id));
    for (size_t i = 0; i < config->group_count; i++) {
        json_t *members = json_array();
        for (size_t j = 0; j < config->groups[i].members.count; j++)
            json_array_append_new(members, json_string(config->groups[i].members.at[j]));
        json_object_set_new(groups, config->groups[i].id, members);
    }
    json_t *scenes = config->scene_count ? json_object() : NULL;
    for (size_t i = 0; i < config->scene_count; i++)
        json_object_set_new(scenes, config->scenes[i].id,
                            json_pack("{ss}", "name", config->scenes[i].name));
    return json_pack(
        "{ss ss so so so* ss?}", "name", publisher->config->name, "version", VERSION, "projectors",
        projectors, "groups", groups, "scenes", scenes, "discovery_prefix",
        publisher->config->home_assistant ? publisher->config->discovery_prefix : NULL);
}

/* Returns the model id that an info payload gives for a projector, or NULL if it is not listed. */
static const char *info_model(const json_t *info, const char *id)
{
    const json_t *entry = json_object_get(json_object_get(info, "projectors"), id);
    return json_string_value(json_object_get(entry, "model"));
}

static const char *info_discovery_prefix(const json_t *info)
{
    return json_string_value(json_object_get(info, "discovery_prefix"));
}

/* Clears the topics that old_info implies and the current info does not: those of removed
 * projectors and scenes, and the Home Assistant entities if the model or the discovery prefix
 * has changed. old_info may come from the broker, so its ids are checked.
 *
 * A projector's "daemon" topic is cleared last. If another daemon has taken the projector over,
 * that daemon sees the topic being cleared and publishes everything again. */
static void clear_stale_topics(struct publisher *publisher, const json_t *old_info)
{
    static const char *const leaves[] = {"availability", "state", "daemon"};
    const char *discovery_prefix = info_discovery_prefix(old_info), *id;
    bool discovery_moved = !text_equal(discovery_prefix, info_discovery_prefix(publisher->info));
    json_t *unused;
    json_object_foreach(json_object_get(old_info, "projectors"), id, unused) {
        const char *model = info_model(publisher->info, id);
        if (!topic_id_is_valid(id))
            continue;
        if (discovery_prefix && (discovery_moved || !text_equal(model, info_model(old_info, id))))
            discovery_clear(publisher->outbox, discovery_prefix, publisher->config->prefix, id);
        for (size_t i = 0; !model && i < COUNT_OF(leaves); i++)
            outbox_clear(publisher->outbox, topic_of(publisher->config, id, leaves[i]).text);
    }
    json_object_foreach(json_object_get(old_info, "scenes"), id, unused) {
        bool stays = json_object_get(json_object_get(publisher->info, "scenes"), id);
        if (discovery_prefix && topic_id_is_valid(id) && (discovery_moved || !stays))
            discovery_clear_scene(publisher->outbox, publisher->config, discovery_prefix, id);
    }
}

/* The state is published only when something other than its updated_at changes, so that time can be
 * old. A projector in a silent standby that the daemon expects counts as online. */
static void publish_state(struct publisher *publisher, struct projector *projector)
{
    const char *id = projector->config->id;
    bool online = !publisher->offline && projector->state.presence == PRESENCE_ONLINE;
    outbox_retain(publisher->outbox, topic_of(publisher->config, id, "state").text,
                  state_json_text(projector));
    outbox_retain(publisher->outbox, topic_of(publisher->config, id, "availability").text,
                  online ? "online" : "offline");
}

static void publish_projectors(struct publisher *publisher)
{
    for (size_t i = 0; i < publisher->site->config->projector_count; i++) {
        struct projector *projector = publisher->site->projectors[i];
        outbox_retain(publisher->outbox,
                      topic_of(publisher->config, projector->config->id, "daemon").text,
                      publisher->config->name);
        publish_state(publisher, projector);
        if (publisher->config->home_assistant)
            discovery_publish(publisher->outbox, publisher->config, projector, DISCOVERY_ALL);
    }
}

void publisher_refresh(struct publisher *publisher)
{
    json_t *old_info = publisher->info;
    publisher->info = build_info(publisher);
    clear_stale_topics(publisher, old_info);
    json_decref(old_info);
    publish_projectors(publisher);
    const struct config *config = publisher->site->config;
    for (size_t i = 0; publisher->config->home_assistant && i < config->scene_count; i++)
        discovery_publish_scene(publisher->outbox, publisher->config, &config->scenes[i]);
    outbox_retain_json(publisher->outbox, topic_of_daemon(publisher->config, "info").text,
                       publisher->info);
    outbox_retain(publisher->outbox, topic_of_daemon(publisher->config, "availability").text,
                  publisher->offline ? "offline" : "online");
}

void publisher_update(struct publisher *publisher, struct projector *projector)
{
    /* During a reload, a new or replaced projector can change before publisher_refresh() has
     * listed it. The refresh will publish its state. */
    if (!text_equal(projector->model->id, info_model(publisher->info, projector->config->id)))
        return;
    publish_state(publisher, projector);
    if (publisher->config->home_assistant)
        discovery_publish(publisher->outbox, publisher->config, projector, DISCOVERY_NEW);
}

void publisher_update_inputs(struct publisher *publisher, const struct projector *projector)
{
    if (publisher->config->home_assistant &&
        text_equal(projector->model->id, info_model(publisher->info, projector->config->id)))
        discovery_publish(publisher->outbox, publisher->config, projector, DISCOVERY_ALL);
}

/* The daemon's availability goes last, so that clients see "online" only after the stale topics
 * that a killed daemon left behind have been corrected. */
void publisher_republish(struct publisher *publisher)
{
    outbox_republish(publisher->outbox, topic_of_daemon(publisher->config, "availability").text);
}

void publisher_mark_offline(struct publisher *publisher)
{
    const char *id;
    json_t *unused;
    publisher->offline = true;
    json_object_foreach(json_object_get(publisher->info, "projectors"), id, unused)
        outbox_retain(publisher->outbox, topic_of(publisher->config, id, "availability").text,
                      "offline");
    if (publisher->info)
        outbox_retain(publisher->outbox, topic_of_daemon(publisher->config, "availability").text,
                      "offline");
}

void publisher_clear_all(struct publisher *publisher)
{
    json_t *old_info = publisher->info;
    publisher->offline = true;
    publisher->info = NULL;
    clear_stale_topics(publisher, old_info);
    json_decref(old_info);
    outbox_clear(publisher->outbox, topic_of_daemon(publisher->config, "info").text);
    outbox_clear(publisher->outbox, topic_of_daemon(publisher->config, "availability").text);
}

void publisher_add_subscriptions(const struct publisher *publisher, json_t *subscriptions)
{
    const char *id;
    json_t *unused;
    json_object_set_new(subscriptions, topic_of_daemon(publisher->config, "info").text,
                        json_integer(SUBSCRIPTION_STORED));
    json_object_foreach(json_object_get(publisher->info, "projectors"), id, unused)
        json_object_set_new(subscriptions, topic_of(publisher->config, id, "daemon").text,
                            json_integer(SUBSCRIPTION_LIVE));
}

/* Handles the info that the broker had stored before this connection. That info may be from an
 * earlier run with another configuration, and so reveals the projectors that were removed while
 * the daemon was stopped. */
static void handle_stored_info(struct publisher *publisher, const struct mqtt_message *message)
{
    if (!message->retained || message->size > STORED_INFO_MAX)
        return;
    json_t *old_info = json_loadb(message->payload, message->size, 0, NULL);
    if (!json_equal(old_info, publisher->info)) {
        clear_stale_topics(publisher, old_info);
        publish_projectors(publisher);
    }
    json_decref(old_info);
}

/* Handles a message on PREFIX/ID/daemon for a projector of this daemon. An empty payload means
 * that the projector's previous daemon has just cleared its topics, so they are published again.
 * Another daemon's name means that two daemons use the same id. */
static void handle_daemon_topic(struct publisher *publisher, const char *id,
                                const struct mqtt_message *message)
{
    if (message->size == 0)
        publisher_republish(publisher);
    else if (!text_equal(message->payload, publisher->config->name))
        log_warning("mqtt: the daemon %.128s has a projector \"%s\" under %s too, and both will "
                    "obey its commands; give one of them another id or \"prefix\"",
                    message->payload, id, publisher->config->prefix);
}

void publisher_handle_message(struct publisher *publisher, const struct mqtt_message *message)
{
    struct topic id = topic_parse_id(publisher->config, message->topic, "daemon");
    if (publisher->offline)
        return;
    if (info_model(publisher->info, id.text))
        handle_daemon_topic(publisher, id.text, message);
    else if (text_equal(message->topic, topic_of_daemon(publisher->config, "info").text))
        handle_stored_info(publisher, message);
}
