#include "control/site.h"

#include "control/site_log.h"

#include <stdlib.h>

/* The longest that a new port waits for the lines that a reload has closed. One command may take
 * minutes, and only its own port waits that long. */
#define SHARED_WAIT_MAX SECONDS(10)

/* A key for the physical unit, which stays the same when a reload renames the projector or its
 * port. */
static json_t *device_key_of(const struct projector_config *projector)
{
    const struct port_config *port = projector->port;
    return json_sprintf("%d %s", projector->address,
                        text_equal(port->device, "simulated") ? port->id : port->device);
}

/* A projector that a reload replaces may have values changed only for a while: a lifted mute, or a
 * restore's prerequisites. Notes them under the unit's place. */
static void note_put_back(json_t *put_back, const struct projector *projector)
{
    json_t *place = device_key_of(projector->config),
           *values = projector->restore ? json_copy(projector->restore->temporary_changes)
                                        : json_object();
    if (executor_must_remute(&projector->executor))
        json_object_set_new(values, "video_mute", json_true());
    if (json_object_size(values) > 0)
        json_object_set(put_back, json_string_value(place), values);
    json_decref(values);
    json_decref(place);
}

/* Has a new projector put back the values that its predecessor had changed for a while. */
static void start_put_back(const json_t *put_back, struct projector *projector)
{
    json_t *place = device_key_of(projector->config);
    json_t *settings = json_object_get(put_back, json_string_value(place));
    struct changes changes;
    struct error error;
    if (settings && changes_parse(&changes, projector->model, settings, true, &error)) {
        struct operation *operation = operation_create(projector->operations, projector->config->id,
                                                       "reload", json_incref(settings));
        executor_add(&projector->executor, &changes, operation);
        changes_finish(&changes);
        executor_run(&projector->executor);
    }
    json_decref(place);
}

/* Moves the ports and projectors that fit the new configuration into the new arrays, and destroys
 * the others. Returns when the gaps and timeouts of the closed lines will have run out.
 * `ports_quiet_at` gets the same time for each port that keeps its id but must be opened anew. */
static usec keep_what_fits(struct site *site, const struct config *config, struct port **ports,
                           struct projector **projectors, json_t *put_back, usec *ports_quiet_at)
{
    const struct config *old = site->config;
    usec quiet_at = LONG_AGO;
    for (size_t i = 0; i < old->port_count; i++) {
        const struct port_config *next = index_get(&config->ports_by_id, old->ports[i].id);
        if (next && port_fits(site->ports[i], next))
            ports[next - config->ports] = site->ports[i];
    }
    for (size_t i = 0; i < old->projector_count; i++) {
        const struct projector_config *next =
            index_get(&config->projectors_by_id, old->projectors[i].id);
        if (next && ports[next->port - config->ports] &&
            projector_fits(site->projectors[i], next)) {
            projectors[next - config->projectors] = site->projectors[i];
        } else {
            note_put_back(put_back, site->projectors[i]);
            projector_destroy(site->projectors[i]);
        }
    }
    for (size_t i = 0; i < old->port_count; i++) {
        const struct port_config *next = index_get(&config->ports_by_id, old->ports[i].id);
        if (next && ports[next - config->ports])
            continue;
        quiet_at = later(quiet_at, line_idle_at(site->ports[i]->line));
        if (next)
            ports_quiet_at[next - config->ports] = line_idle_at(site->ports[i]->line);
        port_destroy(site->ports[i]);
    }
    return earlier(quiet_at, clock_now(site->clock) + SHARED_WAIT_MAX);
}

void site_configure(struct site *site, struct config *config)
{
    struct port **ports = xcalloc(config->port_count, sizeof(struct port *));
    struct projector **projectors = xcalloc(config->projector_count, sizeof(struct projector *));
    usec *ports_quiet_at = xcalloc(config->port_count, sizeof(*ports_quiet_at));
    struct config *old = site->config;
    json_t *put_back = json_object();
    group_starter_flush(&site->starter);
    events_flush_projectors(&site->events);
    /* A new port may be an old device under another name, so it waits out the old ones' gaps. */
    usec not_before =
        old ? keep_what_fits(site, config, ports, projectors, put_back, ports_quiet_at) : LONG_AGO;
    free(site->ports);
    free(site->projectors);
    site->config = config;
    site->configurations++;
    site->ports = ports;
    site->projectors = projectors;

    for (size_t i = 0; i < config->port_count; i++) {
        if (ports[i])
            port_configure(ports[i], &config->ports[i]);
        else
            ports[i] = port_create(site->clock, &config->ports[i], site->simulate,
                                   later(not_before, ports_quiet_at[i]));
    }
    free(ports_quiet_at);
    for (size_t i = 0; i < config->projector_count; i++) {
        const struct projector_config *each = &config->projectors[i];
        if (projectors[i])
            projector_configure(projectors[i], each);
        else
            projectors[i] = projector_create(ports[each->port - config->ports], each,
                                             &site->operations, &site->events);
    }
    for (size_t i = 0; i < config->projector_count; i++)
        projector_announce(projectors[i]);
    events_note_reload(&site->events, &config->projectors_by_id);
    for (size_t i = 0; json_object_size(put_back) > 0 && i < config->projector_count; i++)
        start_put_back(put_back, projectors[i]);
    json_decref(put_back);
    if (old)
        config_destroy(old);
}

struct site *site_create(struct clock *clock, struct config *config, port_simulate *simulate)
{

    struct site *site = xcalloc(1, sizeof(*site));
    *site = (struct site){.clock = clock, .simulate = simulate};
    events_init(&site->events, clock);
    events_subscribe(&site->events, &site->log, site_log_on_event, NULL);
    operation_table_init(&site->operations, clock, &site->events);
    group_starter_init(&site->starter, clock);
    site_configure(site, config);
    return site;
}

void site_destroy(struct site *site)
{
    group_starter_flush(&site->starter);
    group_starter_finish(&site->starter);
    for (size_t i = 0; i < site->config->projector_count; i++)
        projector_destroy(site->projectors[i]);
    for (size_t i = 0; i < site->config->port_count; i++)
        port_destroy(site->ports[i]);
    operation_table_finish(&site->operations);
    events_finish(&site->events);

    config_destroy(site->config);
    free(site->ports);
    free(site->projectors);
    free(site);
}

static bool has_work_left(const struct site *site, const struct port *port)
{
    for (const struct projector_config *each = port->config->projectors; each;
         each = each->next_on_port) {
        if (!executor_is_idle(&site->projectors[each - site->config->projectors]->executor))
            return line_is_open(port->line);
    }
    return false;
}

void site_stop(struct site *site, bool resumable)
{
    struct error error;
    error_set(&error, ERROR_PORT_DOWN, "the daemon is stopping");
    group_starter_flush(&site->starter);
    site->stopping = true;
    for (size_t i = 0; i < site->config->projector_count; i++) {
        executor_stop(&site->projectors[i]->executor, &error, resumable);
        if (site->projectors[i]->restore)
            site->projectors[i]->restore->stop(site->projectors[i]->restore, &error);
    }
    for (size_t i = 0; i < site->config->port_count; i++) {
        struct port *port = site->ports[i];
        port->closing = true;
        if (has_work_left(site, port))
            close_hooks_run(&port->close_hooks);
        else
            line_stop(port->line);
    }
}

bool site_is_quiet(const struct site *site)
{
    for (size_t i = 0; i < site->config->port_count; i++) {
        if (line_awaits_reply(site->ports[i]->line) || has_work_left(site, site->ports[i]))
            return false;
    }
    return site->operations.pending_count == 0 && events_are_delivered(&site->events);
}

struct port *site_find_port(const struct site *site, const char *id, struct error *error)
{
    const struct port_config *config = config_find(&site->config->ports_by_id, "port", id, error);
    return config ? site->ports[config - site->config->ports] : NULL;
}

struct projector *site_find_projector(const struct site *site, const char *id, struct error *error)
{
    const struct projector_config *config =
        config_find(&site->config->projectors_by_id, "projector", id, error);
    return config ? site->projectors[config - site->config->projectors] : NULL;
}

const struct group_config *site_find_group(const struct site *site, const char *id,
                                           struct error *error)
{
    return config_find(&site->config->groups_by_id, "group", id, error);
}
