#include "serve/mqtt/mqtt.h"

#include "base/text.h"
#include "serve/mqtt/broker.h"
#include "serve/mqtt/commands.h"
#include "serve/mqtt/publisher.h"

#include <mosquitto.h>
#include <stdlib.h>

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
    struct commands commands;

    /* While there is a broker. The section is a copy, because it is needed after a reload. */
    struct broker *broker;
    struct publisher publisher;
    struct mqtt_config config;
    struct arena arena;
};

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

static void on_connected(void *data)
{
    struct mqtt *mqtt = data;
    publisher_repeat(&mqtt->publisher);
}

static void on_delivered(void *data, const struct delivery *delivery)
{
    struct mqtt *mqtt = data;
    commands_take(&mqtt->commands, &mqtt->config, delivery);
    publisher_take(&mqtt->publisher, delivery);
}

static void follow_site(struct mqtt *mqtt)
{
    json_t *subscriptions = json_object();
    publisher_refresh(&mqtt->publisher);
    publisher_subscribe(&mqtt->publisher, subscriptions);
    commands_subscribe(&mqtt->commands, &mqtt->config, subscriptions);
    broker_set_subscriptions(mqtt->broker, subscriptions);
}

static void join(struct mqtt *mqtt)
{
    static const struct broker_handler handler = {on_connected, on_delivered};
    const struct mqtt_config *config = mqtt->site->config->mqtt;
    mqtt->phase = config ? PHASE_SERVING : PHASE_IDLE;
    if (!config)
        return;
    copy_config(mqtt, config);
    mqtt->broker = broker_create(mqtt->site->clock, &mqtt->config, take(&mqtt->next_trust),
                                 &mqtt->outbox, &handler, mqtt);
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
    mosquitto_lib_init();
    return mqtt;
}

void mqtt_destroy(struct mqtt *mqtt)
{
    if (mqtt->site)
        site_unwatch(&mqtt->watcher);
    part(mqtt);
    commands_finish(&mqtt->commands);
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
    commands_init(&mqtt->commands, site, &mqtt->outbox);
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
    return !commands_are_pending(&mqtt->commands) && outbox_is_settled(&mqtt->outbox);
}
