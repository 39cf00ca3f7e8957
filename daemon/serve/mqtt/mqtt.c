#include "serve/mqtt/mqtt.h"

#include "base/log.h"
#include "base/text.h"
#include "control/operation.h"
#include "control/write.h"
#include "model/value.h"
#include "serve/arguments.h"
#include "serve/mqtt/broker.h"
#include "serve/mqtt/publisher.h"
#include "serve/mqtt/topic.h"

#include <mosquitto.h>
#include <stdlib.h>

enum {
    BODY_MAX = 64 << 10,
    REQUEST_ID_MAX = 128,
};

#define LEAVING_CHECK_INTERVAL MILLISECONDS(20)

enum phase {
    PHASE_IDLE,
    PHASE_SERVING,
    PHASE_LEAVING, /* the mqtt section has changed, and the old broker is being told */
    PHASE_STOPPING,
};

struct mqtt {
    struct site *site;
    struct site_watcher watcher;
    enum phase phase;
    struct timer leaving;
    struct trust *prepared, *next_trust; /* for a configuration on offer, and for the site's */

    /* These outlive a change of broker, and with them the results that are owed. */
    struct outbox outbox;
    LIST_HEAD(, mqtt_command) commands;
    size_t dropped_commands; /* since the outbox last had room */

    /* While there is a broker. The section is a copy, because it is needed after a reload. */
    struct broker *broker;
    struct publisher publisher;
    struct mqtt_config config;
    struct arena arena;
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
static bool has_room(struct mqtt *mqtt)
{
    if (outbox_is_full(&mqtt->outbox)) {
        if (mqtt->dropped_commands++ == 0)
            log_warning("mqtt: the broker sends commands faster than it takes their results; "
                        "commands are dropped until it catches up");
        return false;
    }
    if (mqtt->dropped_commands > 0 && outbox_is_empty(&mqtt->outbox)) {
        log_warning("mqtt: the broker has caught up; %zu commands were dropped",
                    mqtt->dropped_commands);
        mqtt->dropped_commands = 0;
    }
    return true;
}

static void commands_take(struct mqtt *mqtt, const struct delivery *delivery)
{
    const struct mqtt_config *config = &mqtt->config;
    struct site *site = mqtt->site;
    struct topic scene = topic_scene(config, delivery->topic, "set");
    struct topic id = scene.text[0] ? scene : topic_subject(config, delivery->topic, "set");
    enum subject_kind kind = scene.text[0]                          ? SUBJECT_SCENE
                             : site_find_group(site, id.text, NULL) ? SUBJECT_GROUP
                                                                    : SUBJECT_PROJECTOR;
    if (!topic_can_hold_id(id.text) || !has_room(mqtt))
        return;
    struct mqtt_command *command = xcalloc(1, sizeof(*command));
    command->outbox = &mqtt->outbox;
    command->result_topic =
        (kind == SUBJECT_SCENE ? topic_of_scene : topic_of)(config, id.text, "result");
    command->labels = json_pack("{ss sn}", "daemon", config->name, "request_id");
    LIST_INSERT_HEAD(&mqtt->commands, command, link);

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

/* Each id by name, with no wildcard: other daemons may share the prefix. */
static void commands_subscribe(const struct mqtt *mqtt, json_t *subscriptions)
{
    const struct mqtt_config *config = &mqtt->config;
    const struct config *all = mqtt->site->config;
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

void mqtt_handle_connected(struct mqtt *mqtt)
{
    publisher_repeat(&mqtt->publisher);
}

void mqtt_handle_message(struct mqtt *mqtt, const struct delivery *delivery)
{
    commands_take(mqtt, delivery);
    publisher_take(&mqtt->publisher, delivery);
}

/* Moves what is in a place to the caller. */
static struct trust *take(struct trust **place)
{
    struct trust *trust = *place;
    *place = NULL;
    return trust;
}

static void copy_config(struct mqtt *mqtt, const struct mqtt_config *config)
{
    struct mqtt_config *copy = &mqtt->config;
    const char **texts[] = {
        &copy->prefix,  &copy->name,        &copy->username, &copy->password,
        &copy->ca_file, &copy->certificate, &copy->key,      &copy->discovery_prefix};
    *copy = *config;
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i] = *texts[i] ? arena_strdup(&mqtt->arena, *texts[i]) : NULL;
}

static bool same_topics(const struct mqtt_config *a, const struct mqtt_config *b)
{
    return b && text_equal(a->prefix, b->prefix) && text_equal(a->name, b->name) &&
           a->home_assistant == b->home_assistant &&
           text_equal(a->discovery_prefix, b->discovery_prefix);
}

static bool same_access(const struct mqtt_config *a, const struct mqtt_config *b)
{
    return text_equal(a->broker.host, b->broker.host) && a->broker.port == b->broker.port &&
           text_equal(a->username, b->username) && text_equal(a->password, b->password) &&
           a->tls == b->tls && text_equal(a->ca_file, b->ca_file) &&
           text_equal(a->certificate, b->certificate) && text_equal(a->key, b->key);
}

static void follow_site(struct mqtt *mqtt)
{
    json_t *subscriptions = json_object();
    publisher_refresh(&mqtt->publisher);
    publisher_subscribe(&mqtt->publisher, subscriptions);
    commands_subscribe(mqtt, subscriptions);
    broker_set_subscriptions(mqtt->broker, subscriptions);
}

static void join(struct mqtt *mqtt)
{
    const struct mqtt_config *config = mqtt->site->config->mqtt;
    mqtt->phase = config ? PHASE_SERVING : PHASE_IDLE;
    if (!config)
        return;
    copy_config(mqtt, config);
    mqtt->broker = broker_create(mqtt->site->clock, &mqtt->config, take(&mqtt->next_trust),
                                 &mqtt->outbox, mqtt);
    publisher_init(&mqtt->publisher, &mqtt->config, mqtt->site, &mqtt->outbox);
    follow_site(mqtt);
}

static void part(struct mqtt *mqtt)
{
    if (!mqtt->broker)
        return;
    broker_destroy(mqtt->broker);
    mqtt->broker = NULL;
    publisher_finish(&mqtt->publisher);
    arena_finish(&mqtt->arena);
}

static void on_leaving_check(void *data)
{
    struct mqtt *mqtt = data;
    if (!outbox_is_settled(&mqtt->outbox)) {
        timer_set_after(&mqtt->leaving, LEAVING_CHECK_INTERVAL);
        return;
    }
    part(mqtt);
    join(mqtt);
}

/* Topics that will be used again are kept, so that a new password does not make Home Assistant
 * forget the projectors. */
static void leave(struct mqtt *mqtt, bool topics_stay)
{
    mqtt->phase = PHASE_LEAVING;
    broker_set_subscriptions(mqtt->broker, json_object());
    if (topics_stay) {
        publisher_refresh(&mqtt->publisher);
        publisher_close(&mqtt->publisher);
    } else {
        publisher_withdraw(&mqtt->publisher);
    }
    timer_set_after(&mqtt->leaving, 0);
}

static void on_reconfigured(void *data)
{
    struct mqtt *mqtt = data;
    const struct mqtt_config *config = mqtt->site->config->mqtt;
    trust_destroy(mqtt->next_trust);
    mqtt->next_trust = take(&mqtt->prepared);
    if (mqtt->phase == PHASE_IDLE) {
        join(mqtt);
    } else if (!same_topics(&mqtt->config, config)) {
        leave(mqtt, false);
    } else if (mqtt->phase == PHASE_LEAVING || !same_access(&mqtt->config, config)) {
        leave(mqtt, true);
    } else {
        broker_set_trust(mqtt->broker, take(&mqtt->next_trust));
        follow_site(mqtt);
    }
}

static void on_state(void *data, struct projector *projector)
{
    struct mqtt *mqtt = data;
    if (mqtt->broker)
        publisher_update(&mqtt->publisher, projector);
}

static void on_inputs(void *data, const struct projector *projector)
{
    struct mqtt *mqtt = data;
    if (mqtt->broker)
        publisher_update_inputs(&mqtt->publisher, projector);
}

bool mqtt_check(const struct config *config, struct error *error)
{
    struct trust *trust = NULL;
    bool valid = !config->mqtt || trust_create(&trust, config->mqtt, error);
    trust_destroy(trust);
    return valid;
}

struct mqtt *mqtt_create(struct clock *clock)
{
    struct mqtt *mqtt = xcalloc(1, sizeof(*mqtt));
    mqtt->watcher = (struct site_watcher){
        .state = on_state, .inputs = on_inputs, .reconfigured = on_reconfigured, .data = mqtt};
    timer_init(&mqtt->leaving, clock, on_leaving_check, mqtt);
    outbox_init(&mqtt->outbox, clock);
    LIST_INIT(&mqtt->commands);
    mosquitto_lib_init();
    return mqtt;
}

void mqtt_destroy(struct mqtt *mqtt)
{
    if (mqtt->site)
        site_unwatch(&mqtt->watcher);
    part(mqtt);
    for (struct mqtt_command *command = LIST_FIRST(&mqtt->commands), *next; command;
         command = next) {
        next = LIST_NEXT(command, link);
        command_destroy(command);
    }
    outbox_finish(&mqtt->outbox);
    trust_destroy(mqtt->prepared);
    trust_destroy(mqtt->next_trust);
    timer_finish(&mqtt->leaving);
    mosquitto_lib_cleanup();
    free(mqtt);
}

bool mqtt_prepare(struct mqtt *mqtt, const struct config *config, struct error *error)
{
    trust_destroy(take(&mqtt->prepared));
    return !config->mqtt || trust_create(&mqtt->prepared, config->mqtt, error);
}

void mqtt_serve(struct mqtt *mqtt, struct site *site)
{
    mqtt->site = site;
    site_watch(site, &mqtt->watcher);
    on_reconfigured(mqtt);
}

void mqtt_stop(struct mqtt *mqtt)
{
    mqtt->phase = PHASE_STOPPING;
    timer_set(&mqtt->leaving, NEVER);
    if (!mqtt->broker)
        return;
    broker_set_subscriptions(mqtt->broker, json_object());
    publisher_close(&mqtt->publisher);
}

bool mqtt_is_quiet(const struct mqtt *mqtt)
{
    return LIST_EMPTY(&mqtt->commands) && outbox_is_settled(&mqtt->outbox);
}
