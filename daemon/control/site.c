#include "control/site.h"

#include "base/text.h"
#include "control/write.h"

#include <stdlib.h>

/* Returns when the lines that were closed will have been at rest. */
static usec keep_what_fits(struct site *site, const struct config *config, struct port **ports,
                           struct projector **projectors)
{
    const struct config *old = site->config;
    usec rest = LONG_AGO;
    for (size_t i = 0; i < old->port_count; i++) {
        const struct port_config *next = index_get(&config->ports_by_id, old->ports[i].id);
        if (next && port_fits(site->ports[i], next))
            ports[next - config->ports] = site->ports[i];
    }
    for (size_t i = 0; i < old->projector_count; i++) {
        const struct projector_config *next =
            index_get(&config->projectors_by_id, old->projectors[i].id);
        if (next && ports[next->port - config->ports] && projector_fits(site->projectors[i], next))
            projectors[next - config->projectors] = site->projectors[i];
        else
            projector_destroy(site->projectors[i]);
    }
    for (size_t i = 0; i < old->port_count; i++) {
        const struct port_config *next = index_get(&config->ports_by_id, old->ports[i].id);
        if (next && ports[next - config->ports])
            continue;
        rest = later(rest, line_at_rest(site->ports[i]->line));
        port_destroy(site->ports[i]);
    }
    return rest;
}

void site_configure(struct site *site, struct config *config)
{
    struct port **ports = xcalloc(config->port_count, sizeof(struct port *));
    struct projector **projectors = xcalloc(config->projector_count, sizeof(struct projector *));
    struct config *old = site->config;
    /* A new port may be an old device under another name, so it waits out the old ones' gaps. */
    usec not_before = old ? keep_what_fits(site, config, ports, projectors) : LONG_AGO;
    free(site->ports);
    free(site->projectors);
    site->config = config;
    site->ports = ports;
    site->projectors = projectors;

    for (size_t i = 0; i < config->port_count; i++) {
        if (ports[i])
            port_configure(ports[i], &config->ports[i]);
        else
            ports[i] = port_create(site, &config->ports[i], not_before);
    }
    for (size_t i = 0; i < config->projector_count; i++) {
        const struct projector_config *each = &config->projectors[i];
        if (projectors[i])
            projector_configure(projectors[i], each);
        else
            projectors[i] = projector_create(ports[each->port - config->ports], each);
    }
    for (size_t i = 0; i < config->projector_count; i++)
        projector_announce(projectors[i]);

    struct site_watcher *watcher;
    LIST_FOREACH(watcher, &site->watchers, link) {
        if (watcher->reconfigured)
            watcher->reconfigured(watcher->data);
    }
    if (old)
        config_destroy(old);
}

struct site *site_create(struct clock *clock, struct config *config, site_simulate *simulate)
{
    struct site *site = xcalloc(1, sizeof(*site));
    *site = (struct site){.clock = clock, .simulate = simulate};
    LIST_INIT(&site->watchers);
    TAILQ_INIT(&site->history);
    site_configure(site, config);
    return site;
}

void site_destroy(struct site *site)
{
    for (size_t i = 0; i < site->config->projector_count; i++)
        projector_destroy(site->projectors[i]);
    for (size_t i = 0; i < site->config->port_count; i++)
        port_destroy(site->ports[i]);
    /* What is pending now are groups that have yet to hear from their members. */
    while (site->pending_count > 0) {
        site_trim_history(site, 0, NULL);
        const char *id = json_object_iter_key(json_object_iter(site->operations.table));
        operation_cancel(index_get(&site->operations, id));
    }
    site_trim_history(site, 0, NULL);
    index_finish(&site->operations);
    config_destroy(site->config);
    free(site->ports);
    free(site->projectors);
    free(site);
}

void site_stop(struct site *site)
{
    for (size_t i = 0; i < site->config->port_count; i++)
        line_stop(site->ports[i]->line);
    for (size_t i = 0; i < site->config->projector_count; i++)
        driver_run(&site->projectors[i]->driver);
}

bool site_is_quiet(const struct site *site)
{
    for (size_t i = 0; i < site->config->port_count; i++) {
        if (site->ports[i]->line->flight)
            return false;
    }
    return site->pending_count == 0;
}

static void *find(const struct index *index, const char *kind, const char *id, struct error *error)
{
    char lower[80];
    text_copy(lower, sizeof(lower), id);
    void *found = index_get(index, text_to_lower(lower));
    if (found || !error)
        return found;
    struct suggestion suggestion = {.typed = lower};
    const char *known;
    json_t *unused;
    json_object_foreach(index->table, known, unused)
        suggestion_consider(&suggestion, known);
    error_set(error, ERROR_NOT_FOUND, "there is no %s \"%s\"%s", kind, lower, suggestion.hint);
    return NULL;
}

struct port *site_find_port(const struct site *site, const char *id, struct error *error)
{
    const struct port_config *config = find(&site->config->ports_by_id, "port", id, error);
    return config ? site->ports[config - site->config->ports] : NULL;
}

struct projector *site_find_projector(const struct site *site, const char *id, struct error *error)
{
    const struct projector_config *config =
        find(&site->config->projectors_by_id, "projector", id, error);
    return config ? site->projectors[config - site->config->projectors] : NULL;
}

const struct group_config *site_find_group(const struct site *site, const char *id,
                                           struct error *error)
{
    return find(&site->config->groups_by_id, "group", id, error);
}

struct operation *site_find_operation(const struct site *site, const char *id, struct error *error)
{
    struct operation *operation = index_get(&site->operations, id);
    if (!operation && error)
        error_set(error, ERROR_NOT_FOUND, "there is no operation \"%.32s\"; old ones are forgotten",
                  id);
    return operation;
}

json_t *site_pending_operations(const struct site *site)
{
    json_t *list = json_array(), *unused;
    const char *id;
    json_object_foreach(site->operations.table, id, unused) {
        const struct operation *operation = index_get(&site->operations, id);
        if (operation->state == OPERATION_PENDING)
            json_array_append_new(list, operation_to_json(operation));
    }
    return list;
}

void site_watch(struct site *site, struct site_watcher *watcher)
{
    LIST_INSERT_HEAD(&site->watchers, watcher, link);
}

void site_unwatch(struct site_watcher *watcher)
{
    LIST_REMOVE(watcher, link);
}

void site_announce_state(struct site *site, struct projector *projector)
{
    struct site_watcher *watcher;
    LIST_FOREACH(watcher, &site->watchers, link) {
        if (watcher->state)
            watcher->state(watcher->data, projector);
    }
}

void site_announce_operation(struct site *site, const struct operation *operation)
{
    struct site_watcher *watcher;
    LIST_FOREACH(watcher, &site->watchers, link) {
        if (watcher->operation)
            watcher->operation(watcher->data, operation);
    }
}
