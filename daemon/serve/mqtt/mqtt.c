/* Ties the parts of the MQTT front end together:
 *
 *   broker.c     keeps a connection to the broker, and the subscriptions
 *   outbox.c     queues outgoing messages across connections
 *   publisher.c  decides what the retained topics say
 *   discovery.c  describes the projectors to Home Assistant
 *
 * The first half of this file handles commands. Each message on PREFIX/ID/set, or on the set
 * topic of a scene, leads to one message on the matching result topic. The second half starts
 * the front end, and replaces the broker when a reload changes the mqtt section.
 *
 * A result is published when its operation ends, after the new state, so results may come in
 * another order than their commands. If a stop suspends the operation, the result says "pending",
 * and the next run publishes a second result. A client that gets no result may send a value such as
 * power=off again, but not a step or a key press, which may have been carried out. */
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
    /* The configuration has no mqtt section. */
    PHASE_IDLE,
    PHASE_SERVING,
    /* A reload changed the mqtt section. The last messages are going out to the old broker. */
    PHASE_LEAVING,
    PHASE_STOPPING,
};

struct mqtt {
    struct site *site;
    struct subscriber subscriber;
    enum phase phase;
    struct timer leave_timer;
    /* prepared_tls comes from mqtt_prepare(), for a reload that may yet fail. It becomes
     * next_tls when the reload takes effect, and waits there until a broker takes it over. */
    struct mqtt_tls *prepared_tls, *next_tls;

    /* These outlive a change of broker, so that results that are not yet sent are not lost. */
    struct outbox outbox;
    LIST_HEAD(, mqtt_command) commands;
    size_t dropped_commands; /* counted until the outbox has emptied */

    /* These are valid while broker is not NULL. The mqtt section is copied into the arena,
     * because the old topics are still needed after a reload has freed the old configuration. */
    struct broker *broker;
    struct publisher publisher;
    struct mqtt_config config;
    struct arena arena;
};

/* A command whose result has not been queued yet. */
struct mqtt_command {
    LIST_ENTRY(mqtt_command) link;
    struct outbox *outbox;
    struct topic result_topic;
    json_t *extra_fields; /* "daemon" and "request_id", for the result */
    struct waiter waiter;
};

static void command_destroy(struct mqtt_command *command)
{
    LIST_REMOVE(command, link);
    waiter_finish(&command->waiter);
    json_decref(command->extra_fields);
    free(command);
}

/* Queues the result, taking ownership of the text, and destroys the command. */
static void command_send_result(struct mqtt_command *command, char *outcome)
{
    outbox_send(command->outbox, command->result_topic.text, outcome);
    command_destroy(command);
}

static void on_operation_ended(void *data)
{
    struct mqtt_command *command = data;
    command_send_result(command,
                        operation_to_text(command->waiter.operation, command->extra_fields));
}

/* Returns the result of a command that was refused before it became an operation. The result has
 * the fields of a failed operation, so that clients need to parse only one shape. */
static char *refusal_to_text(enum subject_kind kind, const char *id, const struct error *error,
                             json_t *extra_fields)
{
    json_t *json =
        json_pack("{sn ss ss sn sb so sn ss}", "id", subject_kind_names[kind], id, "state",
                  "failed", "waiting_for", "verified", false, "error", error_to_json(error),
                  "values", "created_at", timestamp(wall_time()).text);
    json_object_update(json, extra_fields);
    char *text = value_to_text(json);
    json_decref(json);
    return text;
}

/* Moves "request_id" out of the settings and into the fields that the result will repeat. */
static bool take_request_id(struct mqtt_command *command, json_t *settings, struct error *error)
{
    json_t *id = json_object_get(settings, "request_id");
    if (json_is_object(id) || json_is_array(id) || json_string_length(id) > REQUEST_ID_MAX)
        return error_set(error, ERROR_BAD_REQUEST,
                         "request_id takes a number, or a text of up to %d bytes", REQUEST_ID_MAX);
    if (id)
        json_object_set(command->extra_fields, "request_id", id);
    json_object_del(settings, "request_id");
    return true;
}

static json_t *parse_settings(const struct mqtt_message *message, struct error *error)
{
    if (message->size <= BODY_MAX)
        return arguments_from_body(message->payload, message->size, error);
    error_set(error, ERROR_BAD_REQUEST, "a command has at most %d bytes", BODY_MAX);
    return NULL;
}

/* Starts a write to the group or projector with this id. Returns NULL if the write is refused. */
static struct operation *start_write(struct site *site, const char *id, const json_t *settings,
                                     struct error *error)
{
    const struct write write = {settings, "mqtt", ROLE_CONTROL};
    const struct group_config *group = site_find_group(site, id, NULL);
    if (group)
        return group_write(site, group, &write, error);
    struct projector *projector = site_find_projector(site, id, error);
    return projector ? projector_write(projector, &write, error) : NULL;
}

/* Runs a scene. An empty payload is refused, because publishing an empty payload is how clients
 * delete a retained message, and such a clean-up must not run the scene. */
static struct operation *start_scene(struct site *site, const char *id, const json_t *settings,
                                     size_t size, struct error *error)
{
    const struct scene_config *scene = config_find(&site->config->scenes_by_id, "scene", id, error);
    bool has_values = json_object_size(settings) > (json_object_get(settings, "only") ? 1 : 0);
    if (scene && size > 0 && !has_values)
        return scene_write(site, scene, &site->config->everything, settings, "mqtt", error);
    if (scene)
        error_set(error, ERROR_BAD_REQUEST, "a scene takes no values; publish {} to run it");
    return NULL;
}

/* A retained command is refused, because it could run again after every restart. */
static bool check_not_retained(const struct mqtt_message *message, struct error *error)
{
    return !message->retained ||
           error_set(error, ERROR_BAD_REQUEST,
                     "a retained command is not carried out; publish it without the retain flag");
}

/* Returns false while the outbox is full. The command is then dropped without being carried out,
 * because there is no room for its result. The start and the end of such a spell are logged. */
static bool can_accept_command(struct mqtt *mqtt)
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

/* Takes over the fields. */
static struct mqtt_command *command_create(struct mqtt *mqtt, const char *result_topic,
                                           json_t *extra_fields)
{
    struct mqtt_command *command = xcalloc(1, sizeof(*command));
    *command = (struct mqtt_command){.outbox = &mqtt->outbox, .extra_fields = extra_fields};
    text_copy(command->result_topic.text, sizeof(command->result_topic.text), result_topic);
    LIST_INSERT_HEAD(&mqtt->commands, command, link);
    return command;
}

/* Takes up the commands that an earlier run accepted for this operation, so that each gets its
 * result. */
static void resume_commands(struct mqtt *mqtt, struct operation *operation)
{
    json_t *note, *fields;
    const char *topic;
    size_t i;
    operation->reply_is_owed = false;
    json_array_foreach(operation->reply_to, i, note) {
        if (json_unpack(note, "{ss so}", "mqtt", &topic, "fields", &fields) != 0)
            continue;
        struct mqtt_command *command = command_create(mqtt, topic, json_incref(fields));
        waiter_start(&command->waiter, operation, NEVER, on_operation_ended, command);
    }
}

/* Carries out a message on a set topic, and ignores any other message. */
static void handle_command(struct mqtt *mqtt, const struct mqtt_message *message)
{
    const struct mqtt_config *config = &mqtt->config;
    struct site *site = mqtt->site;
    struct topic scene = topic_parse_scene_id(config, message->topic, "set");
    struct topic id = scene.text[0] ? scene : topic_parse_id(config, message->topic, "set");
    enum subject_kind kind = scene.text[0]                          ? SUBJECT_SCENE
                             : site_find_group(site, id.text, NULL) ? SUBJECT_GROUP
                                                                    : SUBJECT_PROJECTOR;
    if (!topic_id_is_valid(id.text) || !can_accept_command(mqtt))
        return;
    struct mqtt_command *command = command_create(
        mqtt, (kind == SUBJECT_SCENE ? topic_of_scene : topic_of)(config, id.text, "result").text,
        json_pack("{ss sn}", "daemon", config->name, "request_id"));

    struct error error;
    json_t *settings = parse_settings(message, &error);
    bool valid = settings && take_request_id(command, settings, &error) &&
                 check_not_retained(message, &error);
    struct operation *operation = !valid ? NULL
                                  : kind == SUBJECT_SCENE
                                      ? start_scene(site, id.text, settings, message->size, &error)
                                      : start_write(site, id.text, settings, &error);
    json_decref(settings);
    if (!operation) {
        command_send_result(command, refusal_to_text(kind, id.text, &error, command->extra_fields));
        return;
    }
    operation_add_reply_to(operation, json_pack("{ss sO}", "mqtt", command->result_topic.text,
                                                "fields", command->extra_fields));
    waiter_start(&command->waiter, operation, NEVER, on_operation_ended, command);
}

/* Adds the set topic of every projector, group and scene. A wildcard would not do, because other
 * daemons may share the prefix, and their commands must not be answered here. */
static void add_command_subscriptions(const struct mqtt *mqtt, json_t *subscriptions)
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
    publisher_republish(&mqtt->publisher);
}

void mqtt_handle_message(struct mqtt *mqtt, const struct mqtt_message *message)
{
    handle_command(mqtt, message);
    publisher_handle_message(&mqtt->publisher, message);
}

/* Returns the TLS context and clears the field, so that the caller becomes the owner. */
static struct mqtt_tls *take_tls(struct mqtt_tls **place)
{
    struct mqtt_tls *tls = *place;
    *place = NULL;
    return tls;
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

/* True if both sections give the same topics. b is NULL if the section has been removed. */
static bool same_topics(const struct mqtt_config *a, const struct mqtt_config *b)
{
    return b && text_equal(a->prefix, b->prefix) && text_equal(a->name, b->name) &&
           a->home_assistant == b->home_assistant &&
           text_equal(a->discovery_prefix, b->discovery_prefix);
}

static bool same_connection_settings(const struct mqtt_config *a, const struct mqtt_config *b)
{
    return text_equal(a->broker.host, b->broker.host) && a->broker.port == b->broker.port &&
           text_equal(a->username, b->username) && text_equal(a->password, b->password) &&
           a->tls == b->tls && text_equal(a->ca_file, b->ca_file) &&
           text_equal(a->certificate, b->certificate) && text_equal(a->key, b->key);
}

/* Brings the retained topics and the subscriptions into line with the site's configuration. */
static void sync_with_site(struct mqtt *mqtt)
{
    json_t *subscriptions = json_object();
    publisher_refresh(&mqtt->publisher);
    publisher_add_subscriptions(&mqtt->publisher, subscriptions);
    add_command_subscriptions(mqtt, subscriptions);
    broker_set_subscriptions(mqtt->broker, subscriptions);
}

/* Starts to connect with the site's current mqtt section, or goes idle if there is none. */
static void start_broker(struct mqtt *mqtt)
{
    const struct mqtt_config *config = mqtt->site->config->mqtt;
    mqtt->phase = config ? PHASE_SERVING : PHASE_IDLE;
    if (!config)
        return;
    copy_config(mqtt, config);
    mqtt->broker = broker_create(mqtt->site->clock, &mqtt->config, take_tls(&mqtt->next_tls),
                                 &mqtt->outbox, mqtt);
    publisher_init(&mqtt->publisher, &mqtt->config, mqtt->site, &mqtt->outbox);
    sync_with_site(mqtt);
}

static void destroy_broker(struct mqtt *mqtt)
{
    if (!mqtt->broker)
        return;
    broker_destroy(mqtt->broker);
    mqtt->broker = NULL;
    publisher_finish(&mqtt->publisher);
    arena_finish(&mqtt->arena);
}

/* Replaces the old broker once it has received the last messages, or has stopped responding. */
static void on_leaving_check(void *data)
{
    struct mqtt *mqtt = data;
    if (!outbox_is_drained_or_stuck(&mqtt->outbox)) {
        timer_set_after(&mqtt->leave_timer, LEAVING_CHECK_INTERVAL);
        return;
    }
    destroy_broker(mqtt);
    start_broker(mqtt);
}

/* Stops taking commands and queues the last messages for the old broker. With keep_topics the
 * retained topics are only marked offline instead of cleared, so that a change of password does
 * not make Home Assistant forget the projectors. */
static void begin_leaving(struct mqtt *mqtt, bool keep_topics)
{
    mqtt->phase = PHASE_LEAVING;
    broker_set_subscriptions(mqtt->broker, json_object());
    if (keep_topics) {
        publisher_refresh(&mqtt->publisher);
        publisher_mark_offline(&mqtt->publisher);
    } else {
        publisher_clear_all(&mqtt->publisher);
    }
    timer_set_after(&mqtt->leave_timer, 0);
}

/* Applies a new configuration. The connection is kept unless the topics or the connection
 * settings have changed, or an earlier reload has already begun to leave the broker. */
static void on_reconfigured(void *data)
{
    struct mqtt *mqtt = data;
    const struct mqtt_config *config = mqtt->site->config->mqtt;
    mqtt_tls_destroy(mqtt->next_tls);
    mqtt->next_tls = take_tls(&mqtt->prepared_tls);
    if (mqtt->phase == PHASE_IDLE) {
        start_broker(mqtt);
    } else if (!same_topics(&mqtt->config, config)) {
        begin_leaving(mqtt, false);
    } else if (mqtt->phase == PHASE_LEAVING || !same_connection_settings(&mqtt->config, config)) {
        begin_leaving(mqtt, true);
    } else {
        broker_set_tls(mqtt->broker, take_tls(&mqtt->next_tls));
        sync_with_site(mqtt);
    }
}

static void on_site_event(void *data, const struct site_event *event)
{
    struct mqtt *mqtt = data;
    if (event->kind == EVENT_RECONFIGURED)
        on_reconfigured(mqtt);
    else if (event->kind == EVENT_STATE && mqtt->broker)
        publisher_update(&mqtt->publisher, event->projector);
    else if (event->kind == EVENT_INPUT_LIST && mqtt->broker)
        publisher_update_inputs(&mqtt->publisher, event->projector);
    else if (event->operation && event->operation->reply_is_owed && mqtt->broker)
        resume_commands(mqtt, event->operation);
}

bool mqtt_check(const struct config *config, struct error *error)
{
    struct mqtt_tls *tls = NULL;
    bool valid = !config->mqtt || mqtt_tls_create(&tls, config->mqtt, error);
    mqtt_tls_destroy(tls);
    return valid;
}

struct mqtt *mqtt_create(struct clock *clock)
{
    struct mqtt *mqtt = xcalloc(1, sizeof(*mqtt));
    timer_init(&mqtt->leave_timer, clock, on_leaving_check, mqtt);
    outbox_init(&mqtt->outbox, clock);
    LIST_INIT(&mqtt->commands);
    mosquitto_lib_init();
    return mqtt;
}

void mqtt_destroy(struct mqtt *mqtt)
{
    if (mqtt->site)
        events_unsubscribe(&mqtt->subscriber);
    destroy_broker(mqtt);
    for (struct mqtt_command *command = LIST_FIRST(&mqtt->commands), *next; command;
         command = next) {
        next = LIST_NEXT(command, link);
        command_destroy(command);
    }
    outbox_finish(&mqtt->outbox);
    mqtt_tls_destroy(mqtt->prepared_tls);
    mqtt_tls_destroy(mqtt->next_tls);
    timer_finish(&mqtt->leave_timer);
    mosquitto_lib_cleanup();
    free(mqtt);
}

bool mqtt_prepare(struct mqtt *mqtt, const struct config *config, struct error *error)
{
    mqtt_tls_destroy(take_tls(&mqtt->prepared_tls));
    return !config->mqtt || mqtt_tls_create(&mqtt->prepared_tls, config->mqtt, error);
}

void mqtt_serve(struct mqtt *mqtt, struct site *site)
{
    mqtt->site = site;
    events_subscribe(&site->events, &mqtt->subscriber, on_site_event, mqtt);
    on_reconfigured(mqtt);
}

void mqtt_stop(struct mqtt *mqtt)
{
    mqtt->phase = PHASE_STOPPING;
    timer_set(&mqtt->leave_timer, NEVER);
    if (!mqtt->broker)
        return;
    broker_set_subscriptions(mqtt->broker, json_object());
    publisher_mark_offline(&mqtt->publisher);
}

bool mqtt_is_quiet(const struct mqtt *mqtt)
{
    return LIST_EMPTY(&mqtt->commands) && outbox_is_drained_or_stuck(&mqtt->outbox);
}
