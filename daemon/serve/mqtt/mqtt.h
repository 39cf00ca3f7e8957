/* The MQTT front end. It keeps the state of every projector on a broker, and carries out the
 * commands that are published there. It is idle while the configuration has no mqtt section.
 * docs/reference/mqtt.md describes the topics. */
#pragma once

#include "control/site.h"

struct mqtt_message;
struct mqtt;

/* Returns false, with the error, if mqtt_prepare() would fail for this configuration. */
bool mqtt_check(const struct config *config, struct error *error);

/* In a build without libmosquitto this returns NULL, and the other functions accept that. */
struct mqtt *mqtt_create(struct clock *clock);
/* Must be called before the site is destroyed. Operations that were started over MQTT go on, but
 * their results are not published. */
void mqtt_destroy(struct mqtt *mqtt);

/* The first phase of a start or a reload: reads the TLS certificates, which is the only step
 * that can fail, and changes nothing yet. Must be called before mqtt_serve(), and before each
 * site_configure(). */
bool mqtt_prepare(struct mqtt *mqtt, const struct config *config, struct error *error);
/* Starts to connect if the site's configuration has an mqtt section, and follows every reload of
 * the site from then on. */
void mqtt_serve(struct mqtt *mqtt, struct site *site);

/* Begins the shutdown: stops taking commands, and marks the daemon and its projectors offline. */
void mqtt_stop(struct mqtt *mqtt);
/* True once every command has a result, and the broker has acknowledged all messages or is not
 * worth waiting for (see outbox_is_drained_or_stuck()). */
bool mqtt_is_quiet(const struct mqtt *mqtt);

/* These two are for broker.c, which calls them from the loop. They do not destroy the broker.
 * When the first is called, the subscriptions are already queued ahead of anything it publishes. */
void mqtt_handle_connected(struct mqtt *mqtt);
void mqtt_handle_message(struct mqtt *mqtt, const struct mqtt_message *message);
