/* Loads the "groups" section, and expands the names by which groups, scenes and tokens select
 * projectors: a projector id, a group id, or a pattern such as "hall-*". */
#include "config/loader.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    NESTING_MAX = 32,
    ROOM_SIZE_MAX = 32,
    PRESUMED_ROOM_SIZE_MAX = 8,
};

typedef const struct projector_config *projector_pointer;

static int compare_ids(const void *a, const void *b)
{
    return strcasecmp((*(const projector_pointer *)a)->id, (*(const projector_pointer *)b)->id);
}

static int compare_positions(const void *first, const void *second)
{
    projector_pointer a = *(const projector_pointer *)first, b = *(const projector_pointer *)second;
    return (a > b) - (a < b);
}

/* Returns how many of the sorted ids come before those that start with the prefix. With
 * `inclusive`, those are counted too. */
static size_t count_before(struct loader *loader, const char *prefix, size_t length, bool inclusive)
{
    size_t low = 0, high = loader->config->projector_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        int order = strncasecmp(loader->sorted[middle]->id, prefix, length);
        if (order < 0 || (order == 0 && inclusive))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* A site may have a pattern for each room, so only the ids that start as the pattern does are
 * tried. They are selected in the order of the configuration. */
static void select_matching(struct loader *loader, const struct node *node, const char *pattern,
                            json_t *selected)
{
    const struct config *config = loader->config;
    size_t size = sizeof(projector_pointer), length = strcspn(pattern, "*?[\\");
    if (!loader->sorted) {
        loader->sorted = arena_alloc(&loader->scratch, config->projector_count, size);
        for (size_t i = 0; i < config->projector_count; i++)
            loader->sorted[i] = &config->projectors[i];
        qsort(loader->sorted, config->projector_count, size, compare_ids);
    }
    size_t first = count_before(loader, pattern, length, false);
    size_t count = count_before(loader, pattern, length, true) - first;
    projector_pointer *candidates = xmemdup(loader->sorted + first, count * size);
    bool matched = false;
    qsort(candidates, count, size, compare_positions);
    for (size_t i = 0; i < count; i++) {
        if (text_matches_pattern(candidates[i]->id, pattern)) {
            json_object_set_new(selected, candidates[i]->id, json_true());
            matched = true;
        }
    }
    free(candidates);
    if (!matched && !loader->ids_may_be_missing)
        reader_fail(&loader->reader, node, "the pattern \"%s\" matches no projector", pattern);
}

static void fail_unknown(struct loader *loader, const struct node *node, const char *referrer,
                         const char *name)
{
    const struct config *config = loader->config;
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < config->projector_count; i++)
        suggestion_consider(&suggestion, config->projectors[i].id);
    for (size_t i = 0; i < config->group_count; i++)
        suggestion_consider(&suggestion, config->groups[i].id);
    reader_fail(&loader->reader, node, "%s lists \"%s\", which is not a projector or a group%s",
                referrer, name, suggestion.hint);
}

void loader_select_projectors(struct loader *loader, const struct node *node, const char *referrer,
                              const char *name, json_t *selected)
{
    const struct group_config *group = index_get(&loader->config->groups_by_id, name);
    for (size_t i = 0; group && i < group->members.count; i++)
        json_object_set_new(selected, group->members.at[i], json_true());
    if (index_get(&loader->config->projectors_by_id, name))
        json_object_set_new(selected, name, json_true());
    else if (text_is_pattern(name))
        select_matching(loader, node, name, selected);
    else if (!group && !loader->ids_may_be_missing && loader_can_continue(loader))
        fail_unknown(loader, node, referrer, name);
}

static void set_members(struct loader *loader, struct group_config *group, json_t *selected)
{
    struct string_list names = {
        loader_alloc(loader, json_object_size(selected), sizeof(const char *))};
    size_t *positions = loader_alloc(loader, json_object_size(selected), sizeof(*positions));
    const char *id;
    json_t *unused;
    json_object_foreach(selected, id, unused) {
        const struct projector_config *projector = index_get(&loader->config->projectors_by_id, id);
        positions[names.count] = (size_t)(projector - loader->config->projectors);
        names.at[names.count++] = projector->id;
    }
    group->members = names;
    group->positions = positions;
}

/* Unless its key "room" says otherwise, a group is a room if it lists a few projectors by their
 * ids. A pattern or a nested group suggests a floor or a building. */
static void load_room(struct loader *loader, const struct node *entry, struct string_list listed,
                      struct group_config *group)
{
    struct config *config = loader->config;
    const struct node *key = node_find(entry, "room");
    bool looks_like_one = listed.count <= PRESUMED_ROOM_SIZE_MAX;
    for (size_t i = 0; i < listed.count; i++)
        looks_like_one &= index_get(&config->projectors_by_id, listed.at[i]) != NULL;
    group->states_room = key != NULL;
    group->is_room = read_boolean(&loader->reader, key, looks_like_one);
    if (group->is_room && group->members.count > ROOM_SIZE_MAX)
        reader_fail(&loader->reader, key, "a room has at most %d projectors, and \"%s\" has %zu",
                    ROOM_SIZE_MAX, group->id, group->members.count);
    for (size_t i = 0; group->is_room && i < group->members.count; i++) {
        struct auto_off_config *rules = &config->projectors[group->positions[i]].auto_off;
        struct room_link *link = loader_alloc(loader, 1, sizeof(*link));
        *link = (struct room_link){group, rules->rooms};
        rules->rooms = link;
    }
}

/* Expands a group's members, first expanding any nested group that has not been done yet. `entries`
 * has the node of every group, in the order of config->groups. `ancestors` has the groups now being
 * expanded, to detect a group that contains itself. */
static void load_members(struct loader *loader, const struct node *entries,
                         struct group_config *group, struct index *ancestors)
{
    const struct node *entry = &entries[group - loader->config->groups];
    const struct node *node = entry->kind == NODE_MAP ? node_get(entry, "members") : entry;
    char referrer[96] = "";
    text_append(referrer, sizeof(referrer), "group \"%s\"", group->id);
    if (index_get(ancestors, group->id) || json_object_size(ancestors->table) > NESTING_MAX) {
        reader_fail(&loader->reader, entry, "%s holds itself, or lies more than %d groups deep",
                    referrer, NESTING_MAX);
        return;
    }
    struct nodes items = read_list(node);
    struct string_list listed = load_words(loader, node);
    json_t *selected = json_object();
    struct index seen = {0};
    if (listed.count == 0 || entry->kind == NODE_NULL)
        reader_fail(&loader->reader, entry, "%s needs a list of projectors", referrer);
    index_put(ancestors, group->id, group);
    for (size_t i = 0; i < listed.count && loader_can_continue(loader); i++) {
        struct group_config *inner = index_get(&loader->config->groups_by_id, listed.at[i]);
        if (inner && !inner->members.at && !index_get(&loader->config->projectors_by_id, inner->id))
            load_members(loader, entries, inner, ancestors);
        loader_select_projectors(loader, &items.at[i], referrer, listed.at[i], selected);
        if (index_get(&seen, listed.at[i]))
            reader_fail(&loader->reader, &items.at[i], "%s lists \"%s\" twice", referrer,
                        listed.at[i]);
        index_put(&seen, listed.at[i], group);
    }
    index_remove(ancestors, group->id);
    set_members(loader, group, selected);
    load_room(loader, entry, listed, group);
    index_finish(&seen);
    json_decref(selected);
}

static void declare_group(struct loader *loader, const struct node *node,
                          struct group_config *group)
{
    group->id = read_id(&loader->reader, node);
    if (node->kind == NODE_MAP)
        READ_KEYS(&loader->reader, node, "name", "members", "room");
    group->name = load_label(loader, node_find(node, "name"), group->id);
    if (index_get(&loader->config->projectors_by_id, group->id))
        reader_fail(&loader->reader, node,
                    "\"%s\" is a projector already; give the group another id", group->id);
    index_put(&loader->config->groups_by_id, group->id, group);
}

/* All groups are declared before any is expanded, so that a group may list a later one. */
void load_groups(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    config->groups = loader_alloc(loader, entries.count, sizeof(*config->groups));
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++)
        declare_group(loader, &entries.at[i], &config->groups[config->group_count++]);
    struct index ancestors = {0};
    for (size_t i = 0; i < config->group_count && loader_can_continue(loader); i++) {
        if (!config->groups[i].members.at)
            load_members(loader, entries.at, &config->groups[i], &ancestors);
    }
    index_finish(&ancestors);
}
