#include "serve/mqtt/board.h"

#include "base/log.h"
#include "base/text.h"
#include "control/view.h"
#include "serve/mqtt/discovery.h"
#include "serve/mqtt/topic.h"

enum {
    STORED_INFO_MAX = 128 << 10 /* thousands of projectors */
};

void board_init(struct board *board, const struct mqtt_config *config, struct site *site,
                struct outbox *outbox)
{
    *board = (struct board){config, site, outbox};
}

void board_finish(struct board *board)
{
    json_decref(board->info);
    board->info = NULL;
}

static json_t *describe_site(const struct board *board)
{
    const struct config *config = board->site->config;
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
    return json_pack("{ss ss so so ss?}", "name", board->config->name, "version", VERSION,
                     "projectors", projectors, "groups", groups, "discovery_prefix",
                     board->config->home_assistant ? board->config->discovery_prefix : NULL);
}

static const char *listed_model(const json_t *info, const char *id)
{
    const json_t *entry = json_object_get(json_object_get(info, "projectors"), id);
    return json_string_value(json_object_get(entry, "model"));
}

static const char *listed_discovery_prefix(const json_t *info)
{
    return json_string_value(json_object_get(info, "discovery_prefix"));
}

/* Clears what an earlier info stands for and the present one does not. "daemon" goes last, because
 * a daemon that has taken the projector over publishes it anew when it sees that cleared. */
static void clear_leftovers(struct board *board, const json_t *earlier_info)
{
    static const char *const leaves[] = {"availability", "state", "daemon"};
    const char *discovery_prefix = listed_discovery_prefix(earlier_info), *id;
    bool discovery_moved = !text_equal(discovery_prefix, listed_discovery_prefix(board->info));
    json_t *unused;
    json_object_foreach(json_object_get(earlier_info, "projectors"), id, unused) {
        const char *model = listed_model(board->info, id);
        if (!topic_can_hold_id(id))
            continue;
        if (discovery_prefix &&
            (discovery_moved || !text_equal(model, listed_model(earlier_info, id))))
            discovery_clear(board->outbox, discovery_prefix, board->config->prefix, id);
        for (size_t i = 0; !model && i < COUNT_OF(leaves); i++)
            outbox_clear(board->outbox, topic_of(board->config, id, leaves[i]).text);
    }
}

static void publish_state(struct board *board, struct projector *projector)
{
    const char *id = projector->config->id;
    bool online = !board->closed && projector->state.presence == PRESENCE_ONLINE;
    outbox_retain(board->outbox, topic_of(board->config, id, "state").text, view_text(projector));
    outbox_retain(board->outbox, topic_of(board->config, id, "availability").text,
                  online ? "online" : "offline");
}

static void publish_projectors(struct board *board)
{
    for (size_t i = 0; i < board->site->config->projector_count; i++) {
        struct projector *projector = board->site->projectors[i];
        outbox_retain(board->outbox, topic_of(board->config, projector->config->id, "daemon").text,
                      board->config->name);
        publish_state(board, projector);
        if (board->config->home_assistant)
            discovery_publish(board->outbox, board->config, projector, DISCOVERY_ALL);
    }
}

void board_refresh(struct board *board)
{
    json_t *earlier_info = board->info;
    board->info = describe_site(board);
    clear_leftovers(board, earlier_info);
    json_decref(earlier_info);
    publish_projectors(board);
    outbox_retain_json(board->outbox, topic_of_daemon(board->config, "info").text, board->info);
    outbox_retain(board->outbox, topic_of_daemon(board->config, "availability").text,
                  board->closed ? "offline" : "online");
}

void board_update(struct board *board, struct projector *projector)
{
    /* In the midst of a reload, a projector can have news before it is listed. */
    if (!text_equal(projector->model->id, listed_model(board->info, projector->config->id)))
        return;
    publish_state(board, projector);
    if (board->config->home_assistant)
        discovery_publish(board->outbox, board->config, projector, DISCOVERY_NEW);
}

/* The daemon is shown as online only after all that a killed one left behind has been put right. */
void board_repeat(struct board *board)
{
    outbox_repeat(board->outbox, topic_of_daemon(board->config, "availability").text);
}

void board_close(struct board *board)
{
    const char *id;
    json_t *unused;
    board->closed = true;
    json_object_foreach(json_object_get(board->info, "projectors"), id, unused)
        outbox_retain(board->outbox, topic_of(board->config, id, "availability").text, "offline");
    if (board->info)
        outbox_retain(board->outbox, topic_of_daemon(board->config, "availability").text,
                      "offline");
}

void board_withdraw(struct board *board)
{
    json_t *earlier_info = board->info;
    board->closed = true;
    board->info = NULL;
    clear_leftovers(board, earlier_info);
    json_decref(earlier_info);
    outbox_clear(board->outbox, topic_of_daemon(board->config, "info").text);
    outbox_clear(board->outbox, topic_of_daemon(board->config, "availability").text);
}

void board_subscribe(const struct board *board, json_t *subscriptions)
{
    const char *id;
    json_t *unused;
    json_object_set_new(subscriptions, topic_of_daemon(board->config, "info").text,
                        json_integer(SUBSCRIPTION_STORED));
    json_object_foreach(json_object_get(board->info, "projectors"), id, unused)
        json_object_set_new(subscriptions, topic_of(board->config, id, "daemon").text,
                            json_integer(SUBSCRIPTION_LIVE));
}

/* The broker's copy is from before this connection, and perhaps from before a restart with another
 * configuration. */
static void take_stored_info(struct board *board, const struct delivery *delivery)
{
    if (!delivery->retained || delivery->size > STORED_INFO_MAX)
        return;
    json_t *earlier_info = json_loadb(delivery->payload, delivery->size, 0, NULL);
    if (!json_equal(earlier_info, board->info)) {
        clear_leftovers(board, earlier_info);
        publish_projectors(board);
    }
    json_decref(earlier_info);
}

static void take_claim(struct board *board, const char *id, const struct delivery *delivery)
{
    if (delivery->size == 0)
        board_repeat(board);
    else if (!text_equal(delivery->payload, board->config->name))
        log_warning("mqtt: the daemon %.128s has a projector \"%s\" under %s too, and both will "
                    "obey its commands; give one of them another id or \"prefix\"",
                    delivery->payload, id, board->config->prefix);
}

void board_take(struct board *board, const struct delivery *delivery)
{
    struct topic id = topic_subject(board->config, delivery->topic, "daemon");
    if (board->closed)
        return;
    if (listed_model(board->info, id.text))
        take_claim(board, id.text, delivery);
    else if (text_equal(delivery->topic, topic_of_daemon(board->config, "info").text))
        take_stored_info(board, delivery);
}
