/* Works out what each token may see, from the projectors that it lists. */
#include "config/loader.h"

#include "base/text.h"

static bool covers_group(const struct scope *scope, const struct group_config *group)
{
    for (size_t i = 0; i < group->members.count; i++) {
        if (!index_get(&scope->projectors, group->members.at[i]))
            return false;
    }
    return true;
}

static bool covers_port(const struct scope *scope, const struct port_config *port)
{
    for (const struct projector_config *each = port->projectors; each; each = each->next_on_port) {
        if (!index_get(&scope->projectors, each->id))
            return false;
    }
    return port->projectors;
}

static bool covers_set(const struct scope *scope, json_t *set)
{
    const char *id;
    json_t *unused;
    json_object_foreach(set, id, unused) {
        if (!index_get(&scope->projectors, id))
            return false;
    }
    return true;
}

static void fill(struct scope *scope, const struct config *config, const json_t *selected)
{
    for (size_t i = 0; i < config->projector_count; i++) {
        if (json_object_get(selected, config->projectors[i].id))
            index_put(&scope->projectors, config->projectors[i].id, &config->projectors[i]);
    }
    for (size_t i = 0; i < config->group_count; i++) {
        if (covers_group(scope, &config->groups[i]))
            index_put(&scope->groups, config->groups[i].id, &config->groups[i]);
    }
    for (size_t i = 0; i < config->port_count; i++) {
        if (covers_port(scope, &config->ports[i]))
            index_put(&scope->ports, config->ports[i].id, &config->ports[i]);
    }
    for (size_t i = 0; i < config->scene_count; i++) {
        if (covers_set(scope, config->scenes[i].set))
            index_put(&scope->scenes, config->scenes[i].id, &config->scenes[i]);
    }
    for (size_t i = 0; i < config->schedule_count; i++) {
        if (covers_set(scope, config->schedules[i].set))
            index_put(&scope->schedules, config->schedules[i].id, &config->schedules[i]);
    }
}

/* A list that was left empty by mistake must not open the whole site. */
static void load_scope(struct loader *loader, const struct node *node, struct token_config *token)
{
    struct names listed = load_words(loader, node->kind == NODE_NULL ? NULL : node);
    json_t *selected = json_object();
    char lister[96] = "";
    text_append(lister, sizeof(lister), "token \"%.64s\"", token->name);
    if (listed.count == 0)
        reader_fail(&loader->reader, node,
                    "\"projectors\" of %s is empty; list some, or remove the key for all", lister);
    for (size_t i = 0; i < listed.count; i++)
        select_projectors(loader, &read_list(node).at[i], lister, listed.at[i], selected);
    token->scope = loader_alloc(loader, 1, sizeof(*token->scope));
    if (!loader->reader.findings->mistakes)
        fill(token->scope, loader->config, selected);
    json_decref(selected);
}

void load_scopes(struct loader *loader, const struct node *http)
{
    struct config *config = loader->config;
    struct nodes tokens = read_list(node_get(http, "tokens"));
    config->everything = (struct scope){true,
                                        config->projectors_by_id,
                                        config->groups_by_id,
                                        config->ports_by_id,
                                        config->scenes_by_id,
                                        config->schedules_by_id};
    for (size_t i = 0; i < config->http.token_count && loader_goes_on(loader); i++) {
        const struct node *node = node_find(&tokens.at[i], "projectors");
        config->http.tokens[i].scope = &config->everything;
        if (node)
            load_scope(loader, node, &config->http.tokens[i]);
    }
}
