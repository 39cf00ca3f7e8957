#include "config/loader.h"

#include "base/encoding.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

enum {
    NAME_MAX_BYTES = 100,
};

void *loader_alloc(struct loader *loader, size_t count, size_t size)
{
    return arena_alloc(&loader->config->arena, count, size);
}

const char *load_path(struct loader *loader, const struct node *node)
{
    const char *given = read_text(&loader->reader, node, NULL);
    if (!given || given[0] == '/')
        return given;
    char *path = loader_alloc(loader, strlen(loader->folder) + strlen(given) + 1, 1);
    stpcpy(stpcpy(path, loader->folder), given);
    return path;
}

static const char *load_secret_file(struct loader *loader, const struct node *node)
{
    struct error error;
    const char *path = load_path(loader, node);
    char *text = path ? encoding_read_file(path, &error) : NULL;
    if (path && !text)
        reader_fail(&loader->reader, node, "cannot read %s", error.message);
    if (!text)
        return NULL;
    const char *secret = arena_strdup(&loader->config->arena, text_trim(text));
    free(text);
    if (!secret[0] || text_has_control(secret))
        reader_fail(&loader->reader, node, "%s must hold the secret on one line, and nothing else",
                    path);
    return secret;
}

const char *load_secret(struct loader *loader, const struct node *map, const char *key)
{
    char file_key[32] = "";
    text_append(file_key, sizeof(file_key), "%s_file", key);
    const struct node *inline_node = node_get(map, key), *file = node_get(map, file_key);
    if (inline_node && file)
        reader_fail(&loader->reader, file, "give \"%s\" or \"%s\", not both", key, file_key);
    const struct node *named = node_find(map, node_find(map, key) ? key : file_key);
    if (named && !inline_node && !file)
        reader_fail(
            &loader->reader, named,
            "\"%s\" has no value; put it in quotes if it starts with # or &, or remove the key",
            named->key);
    const char *secret =
        file ? load_secret_file(loader, file) : read_text(&loader->reader, inline_node, NULL);
    if (secret && strlen(secret) > SECRET_MAX)
        reader_fail(&loader->reader, map, "\"%s\" is longer than %d bytes", key, SECRET_MAX);
    if (secret)
        doubt_secret(loader, file ? file : inline_node, key, secret,
                     load_path(loader, inline_node));
    /* Once the mistake is mended there will be one, so none is missed. */
    bool faulty = reader_has_blamed(&loader->reader, file) || (named && !secret);
    return faulty ? "?" : secret;
}

const char *load_label(struct loader *loader, const struct node *given, const char *fallback)
{
    const struct node *node = given && given->kind != NODE_NULL ? given : NULL;
    const char *label = read_text(&loader->reader, node, fallback);
    if (node && strlen(label) > NAME_MAX_BYTES)
        reader_fail(&loader->reader, node, "\"%s\" is longer than %d bytes", node->key,
                    NAME_MAX_BYTES);
    doubt_label(loader, given);
    return label;
}

struct names load_words(struct loader *loader, const struct node *node)
{
    struct nodes items = read_list(node);
    struct names names = {loader_alloc(loader, items.count, sizeof(const char *)), items.count};
    for (size_t i = 0; i < items.count; i++)
        names.at[i] = read_word(&loader->reader, &items.at[i], "");
    return names;
}

void require_feature(struct loader *loader, const struct node *node, bool built_in,
                     const char *feature)
{
    if (!built_in)
        reader_fail(&loader->reader, node,
                    "\"%s\" needs %s, and this projectord was built without it", node->key,
                    feature);
}
