/* Merges the main configuration file and the drop-in files in projectord.d into one document.
 *
 * Any file may add ids to a section such as "projectors", keys to "http" and "mqtt", and tokens to
 * "http". No file overrides another: an id or key that is given twice is a mistake. Every node
 * keeps its own file and line for messages. */
#include "config/loader.h"

#include "base/encoding.h"
#include "base/text.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const char *const sections[] = {"http",      "ports",         "projectors", "groups",
                                       "scenes",    "schedules",     "mqtt",       "models_dir",
                                       "state_dir", "keep_activity", "notify",     "calendars",
                                       "peers",     "anchors",       NULL};
static const char *const id_sections[] = {"ports",  "projectors", "groups", "scenes", "schedules",
                                          "notify", "calendars",  "peers",  NULL};
static const char *const service_sections[] = {"http", "mqtt", NULL};

/* A map or list that several files add to. */
struct merged_node {
    struct node node;
    struct node *children;
    struct index keys; /* the first entry seen with each key */
};

struct merged_config {
    struct merged_node sections[COUNT_OF(sections)], tokens;
};

char *config_drop_in_folder(const char *path)
{
    const char *slash = strrchr(path, '/');
    return xasprintf("%.*sprojectord.d", slash ? (int)(slash + 1 - path) : 0, path);
}

static void merged_add(struct merged_node *merged, const struct node *child)
{
    size_t count = merged->node.count++;
    /* The array is full whenever its count is a power of two, and is then doubled. */
    if ((count & (count - 1)) == 0)
        merged->children = xrealloc(merged->children, (count ? count * 2 : 1) * sizeof(*child));
    merged->children[count] = *child;
}

/* The merged node takes its key, file and line from the first file that has the section. */
static void merged_begin(struct merged_node *merged, const struct node *node, enum node_kind kind)
{
    if (!merged->node.key)
        merged->node = (struct node){kind, node->key, node->spelling, node->file, node->line};
}

/* Moves the children into the arena, frees the working memory, and returns the finished node. */
static const struct node *merged_end(struct merged_node *merged, struct arena *arena)
{
    struct node *children = arena_alloc(arena, merged->node.count, sizeof(*children));
    for (size_t i = 0; i < merged->node.count; i++)
        children[i] = merged->children[i];
    merged->node.children = children;
    free(merged->children);
    index_finish(&merged->keys);
    return &merged->node;
}

static void fail_duplicate(struct loader *loader, const struct node *section,
                           const struct node *entry, const struct node *first)
{
    bool is_id = section && text_find(id_sections, section->key) >= 0;
    reader_fail(&loader->reader, entry, "\"%s\" is %s%s at %s:%d already; %s", entry->spelling,
                is_id ? "under " : "set", is_id ? section->key : "", first->file, first->line,
                is_id ? "give one of them another id" : "keep only one");
    if (is_id && text_equal(section->key, "ports"))
        index_put(&loader->duplicate_ports, entry->key, entry);
}

static void add_tokens(struct merged_node *merged, const struct node *node)
{
    struct nodes tokens = read_list(node);
    merged_begin(merged, node, NODE_LIST);
    for (size_t i = 0; i < tokens.count; i++)
        merged_add(merged, &tokens.at[i]);
}

static void add_entries(struct loader *loader, struct merged_config *all,
                        struct merged_node *merged, const struct node *section)
{
    struct nodes entries = read_map(&loader->reader, section);
    if (section->kind != NODE_MAP) {
        loader->ids_may_be_missing |= text_find(id_sections, section->key) >= 0;
        return;
    }
    merged_begin(merged, section, NODE_MAP);
    for (const struct node *entry = entries.at; entry < entries.at + entries.count; entry++) {
        const struct node *first = index_get(&merged->keys, entry->key);
        if (text_equal(section->key, "http") && text_equal(entry->key, "tokens")) {
            if (entry->kind != NODE_NULL)
                add_tokens(&all->tokens, entry);
        } else if (first) {
            fail_duplicate(loader, section, entry, first);
        } else {
            index_put(&merged->keys, entry->key, entry);
            merged_add(merged, entry);
        }
    }
}

static void add_section(struct loader *loader, struct merged_config *all,
                        const struct node *section)
{
    int position = text_find(sections, section->key);
    if (position < 0) {
        loader->ids_may_be_missing |= section->kind == NODE_MAP;
        return;
    }
    struct merged_node *merged = &all->sections[position];
    if (section->kind == NODE_NULL || text_equal(section->key, "anchors"))
        return;
    if (text_find(id_sections, section->key) >= 0 || text_find(service_sections, section->key) >= 0)
        add_entries(loader, all, merged, section);
    else if (merged->node.key)
        fail_duplicate(loader, NULL, section, &merged->node);
    else
        merged->node = *section;
}

static void add_text(struct loader *loader, struct merged_config *all, const char *path,
                     const char *text)
{
    const struct node *root =
        document_check(&loader->scratch, path, text, loader->reader.diagnostics);
    read_keys(&loader->reader, root, sections);
    loader->ids_may_be_missing |= !root || (root->kind != NODE_MAP && root->kind != NODE_NULL);
    for (size_t i = 0; root && root->kind == NODE_MAP && i < root->count; i++)
        add_section(loader, all, &root->children[i]);
}

/* An empty file is what a full disk or a failed copy leaves behind. An empty main file is a
 * mistake, because a reload would otherwise close every port. An empty drop-in file is only a
 * warning, because it must not keep the other rooms from starting. */
static void add_file(struct loader *loader, struct merged_config *all, const char *path,
                     bool is_main)
{
    struct diagnostics *diagnostics = loader->reader.diagnostics;
    struct error error;
    char *text = encoding_read_file(path, &error);
    if (!text)
        diagnostics_add(diagnostics, DIAGNOSTIC_MISTAKE, "%s", error.message);
    else if (text[0])
        add_text(loader, all, path, text);
    else if (is_main)
        diagnostics_add(diagnostics, DIAGNOSTIC_MISTAKE,
                        "%s: the file is empty; restore it, or write {} for the defaults", path);
    else
        diagnostics_add(diagnostics, DIAGNOSTIC_WARNING,
                        "%s: the file is empty; restore or remove it", path);
    loader->ids_may_be_missing |= !text || (is_main && !text[0]);
    free(text);
}

/* Reads a drop-in file if it is YAML, and warns about a name such as "hall.conf" that was probably
 * meant to be read. Other endings are ignored silently, because editors and package managers leave
 * backup copies with such endings. */
static void add_drop_in(struct loader *loader, struct merged_config *all, const char *folder,
                        const char *name)
{
    static const char *const yaml[] = {".yaml", ".yml", NULL};
    static const char *const wrong_endings[] = {".txt", ".conf", ".cfg", ".json", NULL};
    const char *ending = strrchr(name, '.');
    char *path = xasprintf("%s/%s", folder, name);
    if (ending && text_find(yaml, ending) >= 0)
        add_file(loader, all, path, false);
    else if (ending ? text_find(wrong_endings, ending) >= 0 : !text_starts_with(name, "README"))
        diagnostics_add(loader->reader.diagnostics, DIAGNOSTIC_WARNING,
                        "%s: this is not read, because its name does not end in .yaml", path);
    free(path);
}

static int is_visible(const struct dirent *file)
{
    return file->d_name[0] != '.';
}

static void add_drop_in_folder(struct loader *loader, struct merged_config *all,
                               const char *main_path)
{
    char *folder = config_drop_in_folder(main_path);
    struct dirent **files = NULL;
    int count = scandir(folder, &files, is_visible, alphasort);
    /* If the main file could not be read either, the cause has already been reported. */
    if (count < 0 && errno != ENOENT && !loader->ids_may_be_missing) {
        diagnostics_add(loader->reader.diagnostics, DIAGNOSTIC_MISTAKE, "%s: %s", folder,
                        strerror(errno));
        loader->ids_may_be_missing = true;
    }
    for (int i = 0; i < count; i++) {
        add_drop_in(loader, all, folder, files[i]->d_name);
        free(files[i]);
    }
    free(files);
    free(folder);
}

static struct node build_root(struct loader *loader, struct merged_config *all, const char *path)
{
    struct merged_node root = {{NODE_MAP, "", "", path, 1}};
    if (all->tokens.node.key)
        merged_add(&all->sections[text_find(sections, "http")],
                   merged_end(&all->tokens, &loader->scratch));
    for (struct merged_node *merged = all->sections; merged < all->sections + COUNT_OF(sections);
         merged++) {
        if (merged->node.key)
            merged_add(&root,
                       merged->children ? merged_end(merged, &loader->scratch) : &merged->node);
    }
    return *merged_end(&root, &loader->scratch);
}

struct node load_files(struct loader *loader, const char *path, const char *text)
{
    struct merged_config all = {0};
    if (text) {
        add_text(loader, &all, path, text);
    } else {
        add_file(loader, &all, path, true);
        add_drop_in_folder(loader, &all, path);
    }
    return build_root(loader, &all, path);
}
