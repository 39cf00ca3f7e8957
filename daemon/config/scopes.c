/* Works out the scope of each HTTP token: what the token may see of the site.
 *
 * A site may have a token for each room, so the site is walked once, and not once for each token.
 * Each projector has a list of the scopes that hold it. A group, port, scene, schedule or calendar
 * can lie only in the scopes of its first projector, so only those are tried. */
#include "config/loader.h"

#include "base/text.h"

/* One of the scopes that hold a projector. The index `holders` has the first, by projector id. */
struct holder {
    struct scope *scope;
    const struct holder *next;
};

static bool scope_covers_group(const struct scope *scope, const struct group_config *group)
{
    for (size_t i = 0; i < group->members.count; i++) {
        if (!index_get(&scope->projectors, group->members.at[i]))
            return false;
    }
    return true;
}

static bool scope_covers_port(const struct scope *scope, const struct port_config *port)
{
    for (const struct projector_config *each = port->projectors; each; each = each->next_on_port) {
        if (!index_get(&scope->projectors, each->id))
            return false;
    }
    return true;
}

static bool scope_covers_set(const struct scope *scope, json_t *set)
{
    const char *id;
    json_t *unused;
    json_object_foreach(set, id, unused) {
        if (!index_get(&scope->projectors, id))
            return false;
    }
    return true;
}

static const char *first_key(json_t *object)
{
    return json_object_iter_key(json_object_iter(object));
}

static void add_scene(const struct index *holders, const struct scene_config *scene)
{
    const char *id;
    json_t *unused;
    json_object_foreach(scene->set, id, unused) {
        for (const struct holder *at = index_get(holders, id); at; at = at->next) {
            if (scene->per_room || scope_covers_set(at->scope, scene->set))
                index_put(&at->scope->scenes, scene->id, scene);
        }
        if (!scene->per_room)
            break;
    }
}

static void fill_scopes(const struct config *config, const struct index *holders)
{
    for (size_t i = 0; i < config->projector_count; i++) {
        const struct projector_config *projector = &config->projectors[i];
        for (const struct holder *at = index_get(holders, projector->id); at; at = at->next)
            index_put(&at->scope->projectors, projector->id, projector);
    }
    for (size_t i = 0; i < config->group_count; i++) {
        const struct group_config *group = &config->groups[i];
        for (const struct holder *at = index_get(holders, group->members.at[0]); at;
             at = at->next) {
            if (scope_covers_group(at->scope, group))
                index_put(&at->scope->groups, group->id, group);
        }
    }
    for (size_t i = 0; i < config->port_count; i++) {
        const struct port_config *port = &config->ports[i];
        const char *first = port->projectors ? port->projectors->id : "";
        for (const struct holder *at = index_get(holders, first); at; at = at->next) {
            if (scope_covers_port(at->scope, port))
                index_put(&at->scope->ports, port->id, port);
        }
    }
    for (size_t i = 0; i < config->scene_count; i++)
        add_scene(holders, &config->scenes[i]);
    for (size_t i = 0; i < config->schedule_count; i++) {
        const struct schedule_config *schedule = &config->schedules[i];
        for (const struct holder *at = index_get(holders, first_key(schedule->run.set)); at;
             at = at->next) {
            if (scope_covers_set(at->scope, schedule->run.set))
                index_put(&at->scope->schedules, schedule->id, schedule);
        }
    }
    for (size_t i = 0; i < config->calendar_count; i++) {
        const struct calendar_config *calendar = &config->calendars[i];
        for (const struct holder *at = index_get(holders, first_key(calendar->projectors)); at;
             at = at->next) {
            if (scope_covers_set(at->scope, calendar->projectors))
                index_put(&at->scope->calendars, calendar->id, calendar);
        }
    }
}

/* Gives the token an empty scope, and enters that as a holder of each projector that the token
 * lists. An empty list is a mistake: treating it as "all" would let a slip open the whole site. */
static void load_scope(struct loader *loader, const struct node *node, struct token_config *token,
                       struct index *holders)
{
    struct string_list listed = load_words(loader, node->kind == NODE_NULL ? NULL : node);
    json_t *selected = json_object(), *unused;
    const char *id;
    char referrer[96] = "";
    text_append(referrer, sizeof(referrer), "token \"%.64s\"", token->name);
    if (listed.count == 0)
        reader_fail(&loader->reader, node,
                    "\"projectors\" of %s is empty; list some, or remove the key for all",
                    referrer);
    for (size_t i = 0; i < listed.count; i++)
        loader_select_projectors(loader, &read_list(node).at[i], referrer, listed.at[i], selected);
    token->scope = loader_alloc(loader, 1, sizeof(*token->scope));
    json_object_foreach(selected, id, unused) {
        struct holder *holder = arena_alloc(&loader->scratch, 1, sizeof(*holder));
        *holder = (struct holder){token->scope, index_get(holders, id)};
        index_put(holders, id, holder);
    }
    json_decref(selected);
}

void load_scopes(struct loader *loader, const struct node *http)
{
    struct config *config = loader->config;
    struct nodes tokens = read_list(node_get(http, "tokens"));
    struct index holders = {0};
    config->everything = (struct scope){true,
                                        config->projectors_by_id,
                                        config->groups_by_id,
                                        config->ports_by_id,
                                        config->scenes_by_id,
                                        config->schedules_by_id,
                                        config->calendars_by_id};
    for (size_t i = 0; i < config->http.token_count && loader_can_continue(loader); i++) {
        const struct node *node = node_find(&tokens.at[i], "projectors");
        config->http.tokens[i].scope = &config->everything;
        if (node)
            load_scope(loader, node, &config->http.tokens[i], &holders);
    }
    if (holders.table && !loader->reader.diagnostics->mistakes)
        fill_scopes(config, &holders);
    index_finish(&holders);
}
