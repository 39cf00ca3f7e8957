#include "serve/server.h"

#include "notify/notifier.h"
#include "persist/activity_log.h"
#include "persist/restart_state.h"
#include "rooms/auto_off.h"
#include "rooms/schedule.h"
#include "serve/http/http.h"
#include "serve/mqtt/mqtt.h"
#include "serve/pjlink/pjlink.h"
#include "serve/raw.h"

#include <stdlib.h>

/* File descriptors that are kept free for the event loop, name look-ups, the files of a reload, and
 * clients that are being refused. */
enum {
    DESCRIPTORS_SPARE = 64
};

struct server {
    struct listeners listeners;
    struct site *site;
    struct store *store;
    struct restart_state *restart_state;
    struct activity_log *activity_log;
    struct notifier *notifier;
    struct scheduler *scheduler;
    struct auto_off *auto_off;
    struct http *http;
    struct mqtt *mqtt;
    struct pjlink_search *pjlink_search;
    struct pjlink_notifier *pjlink_notifier;
};

static struct listener_spec raw_listener_spec(const struct service *service,
                                              const struct raw_config *raw, const char *target)
{
    return (struct listener_spec){service, &raw->listen, target, raw->password, raw};
}

static bool configure_listeners(struct server *server, const struct config *config,
                                size_t udp_sockets, struct error *error)
{
    struct listener_spec *specs =
        xcalloc(1 + config->port_count + 2 * config->projector_count, sizeof(*specs));
    size_t count = 0;
    specs[count++] = http_listener_spec(server->http, &config->http);
    for (size_t i = 0; i < config->port_count; i++) {
        if (config->ports[i].raw)
            specs[count++] =
                raw_listener_spec(&raw_port_service, config->ports[i].raw, config->ports[i].id);
    }
    for (size_t i = 0; i < config->projector_count; i++) {
        const struct projector_config *projector = &config->projectors[i];
        if (projector->raw)
            specs[count++] =
                raw_listener_spec(&raw_projector_service, projector->raw, projector->id);
        if (projector->pjlink)
            specs[count++] = pjlink_offer(projector);
    }
    bool bound = listeners_configure(&server->listeners, specs, count,
                                     config->port_count + udp_sockets + DESCRIPTORS_SPARE, error);
    free(specs);
    return bound;
}

/* The first phase of a start or reload. It does everything that can fail, such as loading
 * certificates and binding sockets. On failure, the running configuration is unaffected. */
static bool acquire_resources(struct server *server, const struct config *config,
                              struct error *error)
{
    struct tls *tls;
    if (!mqtt_prepare(server->mqtt, config, error) || !tls_create(&tls, &config->http, error))
        return false;
    struct pjlink_search *search = pjlink_search_create(&server->listeners, config, error);
    if (!search ||
        !configure_listeners(server, config, pjlink_search_socket_count(search), error)) {
        pjlink_search_destroy(search);
        tls_destroy(tls);
        return false;
    }
    http_set_tls(server->http, tls);
    pjlink_search_destroy(server->pjlink_search);
    server->pjlink_search = search;
    return true;
}

bool server_configure(struct server *server, struct config *config, struct error *error)
{
    if (!acquire_resources(server, config, error))
        return false;
    site_configure(server->site, config);
    return true;
}

struct server *server_create(struct clock *clock, struct config *config, struct store *store,
                             port_simulate *simulate, struct error *error)
{
    struct server *server = xcalloc(1, sizeof(*server));
    listeners_init(&server->listeners, clock);
    server->http = http_create(clock);
    server->mqtt = mqtt_create(clock);
    if (!acquire_resources(server, config, error)) {
        server_destroy(server);
        return NULL;
    }
    server->site = server->listeners.site = site_create(clock, config, simulate);
    server->store = store;
    server->restart_state = restart_state_create(server->site, store);
    server->activity_log = activity_log_create(server->site, store);
    server->notifier = notifier_create(server->site, store, wall_time);
    server->scheduler = scheduler_create(server->site, store, server->notifier, wall_time);
    server->auto_off = auto_off_create(server->site);
    http_serve(server->http, server->site, store, server->scheduler, server->notifier);
    mqtt_serve(server->mqtt, server->site);
    restart_state_resume(server->restart_state);
    server->pjlink_notifier = pjlink_notifier_create(server->site);
    return server;
}

void server_destroy(struct server *server)
{
    if (server->site)
        events_flush(&server->site->events);
    pjlink_notifier_destroy(server->pjlink_notifier);
    pjlink_search_destroy(server->pjlink_search);
    listeners_finish(&server->listeners);
    http_destroy(server->http);
    mqtt_destroy(server->mqtt);
    auto_off_destroy(server->auto_off);
    scheduler_destroy(server->scheduler);
    notifier_destroy(server->notifier);
    activity_log_destroy(server->activity_log);
    restart_state_destroy(server->restart_state);
    if (server->site)
        site_destroy(server->site);
    free(server);
}

struct site *server_site(const struct server *server)
{
    return server->site;
}

void server_stop(struct server *server)
{
    site_stop(server->site, store_make_durable(server->store));
    mqtt_stop(server->mqtt);
}

bool server_is_quiet(const struct server *server)
{
    return site_is_quiet(server->site) && http_is_quiet(server->http) &&
           mqtt_is_quiet(server->mqtt) && notifier_is_quiet(server->notifier);
}
