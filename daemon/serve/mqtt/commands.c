#include "serve/mqtt/commands.h"

#include "base/log.h"
#include "control/operation.h"
#include "control/write.h"
#include "model/value.h"
#include "serve/arguments.h"
#include "serve/mqtt/topic.h"

#include <stdlib.h>

enum {
    BODY_MAX = 64 << 10,
    REQUEST_ID_MAX = 128,
};

/* A command whose outcome is still owed. */
struct mqtt_command {
    LIST_ENTRY(mqtt_command) link;
    struct outbox *outbox;
    struct topic result_topic;
    json_t *labels; /* what MQTT adds to the outcome */
    struct waiter waiter;
};

static void command_destroy(struct mqtt_command *command)
{
    LIST_REMOVE(command, link);
    waiter_finish(&command->waiter);
    json_decref(command->labels);
    free(command);
}

/* Takes over the outcome. */
static void report(struct mqtt_command *command, char *outcome)
{
    outbox_send(command->outbox, command->result_topic.text, outcome);
    command_destroy(command);
}

static void on_operation_ended(void *data)
{
    struct mqtt_command *command = data;
    report(command, operation_to_text(command->waiter.operation, command->labels));
}

/* Shaped like an operation, so that a reader of results has one shape to deal with. */
static char *refusal_to_text(enum subject_kind kind, const char *id, const struct error *error,
                             json_t *labels)
{
    json_t *json =
        json_pack("{sn ss ss sn sb so sn ss}", "id", subject_kind_names[kind], id, "state",
                  "failed", "waiting_for", "verified", false, "error", error_to_json(error),
                  "values", "created_at", timestamp(wall_time()).text);
    json_object_update(json, labels);
    char *text = value_to_text(json);
    json_decref(json);
    return text;
}

static bool take_request_id(struct mqtt_command *command, json_t *settings, struct error *error)
{
    json_t *id = json_object_get(settings, "request_id");
    if (json_is_object(id) || json_is_array(id) || json_string_length(id) > REQUEST_ID_MAX)
        return error_set(error, ERROR_BAD_REQUEST,
                         "request_id takes a number, or a text of up to %d bytes", REQUEST_ID_MAX);
    if (id)
        json_object_set(command->labels, "request_id", id);
    json_object_del(settings, "request_id");
    return true;
}

static json_t *read_settings(const struct delivery *delivery, struct error *error)
{
    if (delivery->size <= BODY_MAX)
        return arguments_from_body(delivery->payload, delivery->size, error);
    error_set(error, ERROR_BAD_REQUEST, "a command has at most %d bytes", BODY_MAX);
    return NULL;
}

static struct operation *start(struct site *site, const char *id, const json_t *settings,
                               struct error *error)
{
    const struct write write = {settings, "mqtt", ROLE_CONTROL};
    const struct group_config *group = site_find_group(site, id, NULL);
    if (group)
        return group_write(site, group, &write, error);
    struct projector *projector = site_find_projector(site, id, error);
    return projector ? projector_write(projector, &write, error) : NULL;
}

/* An empty message is how a retained one is deleted, so it must run nothing. */
static struct operation *start_scene(struct site *site, const char *id, const json_t *settings,
                                     size_t size, struct error *error)
{
    const struct scene_config *scene = config_find(&site->config->scenes_by_id, "scene", id, error);
    if (scene && size > 0 && json_object_size(settings) == 0)
        return members_write(site, SUBJECT_SCENE, scene->id, scene->set, "mqtt", error);
    if (scene)
        error_set(error, ERROR_BAD_REQUEST, "a scene takes no values; publish {} to run it");
    return NULL;
}

static bool is_fresh(const struct delivery *delivery, struct error *error)
{
    return !delivery->retained ||
           error_set(error, ERROR_BAD_REQUEST,
                     "a retained command is not carried out; publish it without the retain flag");
}

/* A command that could not be answered is not carried out either. */
static bool has_room(struct commands *commands)
{
    if (outbox_is_full(commands->outbox)) {
        if (commands->dropped++ == 0)
            log_warning("mqtt: the broker sends commands faster than it takes their results; "
                        "commands are dropped until it catches up");
        return false;
    }
    if (commands->dropped > 0 && outbox_is_empty(commands->outbox)) {
        log_warning("mqtt: the broker has caught up; %zu commands were dropped", commands->dropped);
        commands->dropped = 0;
    }
    return true;
}

void commands_take(struct commands *commands, const struct mqtt_config *config,
                   const struct delivery *delivery)
{
    struct site *site = commands->site;
    struct topic scene = topic_scene(config, delivery->topic, "set");
    struct topic id = scene.text[0] ? scene : topic_subject(config, delivery->topic, "set");
    enum subject_kind kind = scene.text[0]                          ? SUBJECT_SCENE
                             : site_find_group(site, id.text, NULL) ? SUBJECT_GROUP
                                                                    : SUBJECT_PROJECTOR;
    if (!topic_can_hold_id(id.text) || !has_room(commands))
        return;
    struct mqtt_command *command = xcalloc(1, sizeof(*command));
    command->outbox = commands->outbox;
    command->result_topic =
        (kind == SUBJECT_SCENE ? topic_of_scene : topic_of)(config, id.text, "result");
    command->labels = json_pack("{ss sn}", "daemon", config->name, "request_id");
    LIST_INSERT_HEAD(&commands->pending, command, link);

    struct error error;
    json_t *settings = read_settings(delivery, &error);
    bool valid =
        settings && take_request_id(command, settings, &error) && is_fresh(delivery, &error);
    struct operation *operation = !valid ? NULL
                                  : kind == SUBJECT_SCENE
                                      ? start_scene(site, id.text, settings, delivery->size, &error)
                                      : start(site, id.text, settings, &error);
    json_decref(settings);
    if (operation)
        waiter_start(&command->waiter, operation, NEVER, on_operation_ended, command);
    else
        report(command, refusal_to_text(kind, id.text, &error, command->labels));
}

void commands_init(struct commands *commands, struct site *site, struct outbox *outbox)
{
    *commands = (struct commands){.site = site, .outbox = outbox};
    LIST_INIT(&commands->pending);
}

void commands_finish(struct commands *commands)
{
    for (struct mqtt_command *command = LIST_FIRST(&commands->pending), *next; command;
         command = next) {
        next = LIST_NEXT(command, link);
        command_destroy(command);
    }
}

/* Each id by name, with no wildcard: other daemons may share the prefix. */
void commands_subscribe(const struct commands *commands, const struct mqtt_config *config,
                        json_t *subscriptions)
{
    const struct config *all = commands->site->config;
    for (size_t i = 0; i < all->projector_count + all->group_count; i++) {
        const char *id = i < all->projector_count ? all->projectors[i].id
                                                  : all->groups[i - all->projector_count].id;
        json_object_set_new(subscriptions, topic_of(config, id, "set").text,
                            json_integer(SUBSCRIPTION_LIVE));
    }
    for (size_t i = 0; i < all->scene_count; i++)
        json_object_set_new(subscriptions, topic_of_scene(config, all->scenes[i].id, "set").text,
                            json_integer(SUBSCRIPTION_LIVE));
}

bool commands_are_pending(const struct commands *commands)
{
    return !LIST_EMPTY(&commands->pending);
}
