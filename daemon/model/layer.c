#include "model/layer.h"

#include "base/text.h"

#include <strings.h>

static struct node *copy_without_entries(struct reader *reader, const struct node *map,
                                         struct node **entries)
{
    struct node *copy = arena_alloc(reader->arena, 1, sizeof(*copy));
    *copy = *map;
    copy->children = *entries = arena_alloc(reader->arena, map->count, sizeof(**entries));
    copy->count = 0;
    return copy;
}

static bool is_among(struct nodes names, const char *key)
{
    for (size_t i = 0; i < names.count; i++) {
        if (names.at[i].text && strcasecmp(names.at[i].text, key) == 0)
            return true;
    }
    return false;
}

static struct nodes read_replaced(struct reader *reader, const struct node *own)
{
    struct nodes names = read_list(node_get(own, "replace"));
    for (size_t i = 0; i < names.count; i++) {
        const char *name = read_word(reader, &names.at[i], "");
        if (!node_get(own, name))
            reader_fail(reader, &names.at[i],
                        "\"replace\" names \"%s\", but no such key stands beside it", name);
    }
    return names;
}

/* "replace" stands at the top of a file, or in a control. */
enum level {
    LEVEL_FILE,
    LEVEL_CONTROLS,
    LEVEL_CONTROL
};

static const struct node *clear(struct reader *reader, const struct node *under,
                                const struct node *own, enum level level)
{
    struct nodes names = level == LEVEL_CONTROLS ? (struct nodes){0} : read_replaced(reader, own);
    if (!under || under->kind != NODE_MAP || !own)
        return under;
    struct node *entries, *rest = copy_without_entries(reader, under, &entries);
    for (const struct node *entry = under->children; entry < under->children + under->count;
         entry++) {
        bool descends =
            level == LEVEL_CONTROLS || (level == LEVEL_FILE && text_equal(entry->key, "controls"));
        if (!is_among(names, entry->key) &&
            (level == LEVEL_CONTROLS || !text_equal(entry->key, "replace")))
            entries[rest->count++] =
                descends ? *clear(reader, entry, node_get(own, entry->key), level + 1) : *entry;
    }
    return rest;
}

const struct node *layer_clear(struct reader *reader, const struct node *under,
                               const struct node *own)
{
    return clear(reader, under, own, LEVEL_FILE);
}

static void fail_idle_removal(struct reader *reader, const struct node *table,
                              const struct node *removal)
{
    struct suggestion suggestion = {.typed = removal->key};
    for (size_t i = 0; i < table->count; i++) {
        if (table->children[i].kind != NODE_NULL)
            suggestion_consider(&suggestion, table->children[i].key);
    }
    reader_fail(reader, removal, "\"%s\" is empty, which removes it, but none is inherited%s",
                removal->spelling, suggestion.hint);
}

/* A misspelled "freeze: null" would leave the control in, without a word. Other keys than the names
 * in these tables are checked against a list later. */
void layer_check_removals(struct reader *reader, const struct node *under, const struct node *own)
{
    static const char *const tables[] = {"controls", "values", "fields", "statuses", NULL};
    if (!under || under->kind != NODE_MAP || own->kind != NODE_MAP)
        return;
    for (size_t i = 0; i < own->count; i++) {
        const struct node *entry = &own->children[i], *inherited = node_get(under, entry->key);
        if (entry->kind == NODE_NULL && !inherited && text_find(tables, own->key) >= 0)
            fail_idle_removal(reader, under, entry);
        layer_check_removals(reader, inherited, entry);
    }
}

const struct node *layer_excerpt(struct reader *reader, const struct node *own,
                                 struct excerpt *excerpt)
{
    if (own->kind != NODE_MAP) {
        excerpt->taken++;
        excerpt->last = own;
        return own;
    }
    struct node *entries, *part = copy_without_entries(reader, own, &entries);
    for (size_t i = 0; i < own->count && excerpt->taken < excerpt->wanted; i++)
        entries[part->count++] = *layer_excerpt(reader, &own->children[i], excerpt);
    return part;
}
