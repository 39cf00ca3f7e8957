/* The configuration file and those in projectord.d, put together as one document. */
#include "config/loader.h"

#include "base/encoding.h"
#include "base/text.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const char *const sections[] = {"http",      "ports",         "projectors", "groups",
                                       "scenes",    "schedules",     "mqtt",       "models_dir",
                                       "state_dir", "keep_activity", "anchors",    NULL};
static const char *const tables[] = {"ports", "projectors", "groups", "scenes", "schedules", NULL};
static const char *const services[] = {"http", "mqtt", NULL};

/* A map or list that several files add to. */
struct pile {
    struct node node;
    struct node *children;
    struct index keys; /* the first entry with each */
};

struct piles {
    struct pile sections[COUNT_OF(sections)], tokens;
};

char *config_additions_folder(const char *path)
{
    const char *slash = strrchr(path, '/');
    return xasprintf("%.*sprojectord.d", slash ? (int)(slash + 1 - path) : 0, path);
}

static void pile_add(struct pile *pile, const struct node *child)
{
    size_t count = pile->node.count++;
    if ((count & (count - 1)) == 0)
        pile->children = xrealloc(pile->children, (count ? count * 2 : 1) * sizeof(*child));
    pile->children[count] = *child;
}

/* The first file that has it gives it its place. */
static void pile_open(struct pile *pile, const struct node *node, enum node_kind kind)
{
    if (!pile->node.key)
        pile->node = (struct node){kind, node->key, node->spelling, node->file, node->line};
}

static const struct node *pile_close(struct pile *pile, struct arena *arena)
{
    struct node *children = arena_alloc(arena, pile->node.count, sizeof(*children));
    for (size_t i = 0; i < pile->node.count; i++)
        children[i] = pile->children[i];
    pile->node.children = children;
    free(pile->children);
    index_finish(&pile->keys);
    return &pile->node;
}

static void fail_repeated(struct loader *loader, const struct node *section,
                          const struct node *entry, const struct node *first)
{
    bool is_id = section && text_find(tables, section->key) >= 0;
    reader_fail(&loader->reader, entry, "\"%s\" is %s%s at %s:%d already; %s", entry->spelling,
                is_id ? "under " : "set", is_id ? section->key : "", first->file, first->line,
                is_id ? "give one of them another id" : "keep only one");
    if (is_id && text_equal(section->key, "ports"))
        index_put(&loader->repeated_ports, entry->key, entry);
}

static void add_tokens(struct pile *pile, const struct node *node)
{
    struct nodes tokens = read_list(node);
    pile_open(pile, node, NODE_LIST);
    for (size_t i = 0; i < tokens.count; i++)
        pile_add(pile, &tokens.at[i]);
}

static void add_entries(struct loader *loader, struct piles *piles, struct pile *pile,
                        const struct node *section)
{
    struct nodes entries = read_map(&loader->reader, section);
    if (section->kind != NODE_MAP) {
        loader->may_lack_ids |= text_find(tables, section->key) >= 0;
        return;
    }
    pile_open(pile, section, NODE_MAP);
    for (const struct node *entry = entries.at; entry < entries.at + entries.count; entry++) {
        const struct node *first = index_get(&pile->keys, entry->key);
        if (text_equal(section->key, "http") && text_equal(entry->key, "tokens")) {
            if (entry->kind != NODE_NULL)
                add_tokens(&piles->tokens, entry);
        } else if (first) {
            fail_repeated(loader, section, entry, first);
        } else {
            index_put(&pile->keys, entry->key, entry);
            pile_add(pile, entry);
        }
    }
}

static void add_section(struct loader *loader, struct piles *piles, const struct node *section)
{
    int position = text_find(sections, section->key);
    if (position < 0) {
        loader->may_lack_ids |= section->kind == NODE_MAP;
        return;
    }
    struct pile *pile = &piles->sections[position];
    if (section->kind == NODE_NULL || text_equal(section->key, "anchors"))
        return;
    if (text_find(tables, section->key) >= 0 || text_find(services, section->key) >= 0)
        add_entries(loader, piles, pile, section);
    else if (pile->node.key)
        fail_repeated(loader, NULL, section, &pile->node);
    else
        pile->node = *section;
}

static void add_text(struct loader *loader, struct piles *piles, const char *path, const char *text)
{
    const struct node *root = document_check(&loader->scratch, path, text, loader->reader.findings);
    read_keys(&loader->reader, root, sections);
    loader->may_lack_ids |= !root || (root->kind != NODE_MAP && root->kind != NODE_NULL);
    for (size_t i = 0; root && root->kind == NODE_MAP && i < root->count; i++)
        add_section(loader, piles, &root->children[i]);
}

/* An empty file is what a full disk or a failed copy leaves. If it is the main one, a reload would
 * close every port. One of the others must not keep the remaining rooms from starting. */
static void add_file(struct loader *loader, struct piles *piles, const char *path, bool is_main)
{
    struct findings *findings = loader->reader.findings;
    struct error error;
    char *text = encoding_read_file(path, &error);
    if (!text)
        findings_add(findings, FINDING_MISTAKE, "%s", error.message);
    else if (text[0])
        add_text(loader, piles, path, text);
    else if (is_main)
        findings_add(findings, FINDING_MISTAKE,
                     "%s: the file is empty; restore it, or write {} for the defaults", path);
    else
        findings_add(findings, FINDING_WARNING, "%s: the file is empty; restore or remove it",
                     path);
    loader->may_lack_ids |= !text || (is_main && !text[0]);
    free(text);
}

/* Editors and package managers leave copies with other endings, which are passed over silently. */
static void add_named(struct loader *loader, struct piles *piles, const char *folder,
                      const char *name)
{
    static const char *const yaml[] = {".yaml", ".yml", NULL};
    static const char *const mistaken[] = {".txt", ".conf", ".cfg", ".json", NULL};
    const char *ending = strrchr(name, '.');
    char *path = xasprintf("%s/%s", folder, name);
    if (ending && text_find(yaml, ending) >= 0)
        add_file(loader, piles, path, false);
    else if (ending ? text_find(mistaken, ending) >= 0 : !text_starts_with(name, "README"))
        findings_add(loader->reader.findings, FINDING_WARNING,
                     "%s: this is not read, because its name does not end in .yaml", path);
    free(path);
}

static int is_visible(const struct dirent *file)
{
    return file->d_name[0] != '.';
}

static void add_folder(struct loader *loader, struct piles *piles, const char *main_path)
{
    char *folder = config_additions_folder(main_path);
    struct dirent **files = NULL;
    int count = scandir(folder, &files, is_visible, alphasort);
    /* Where the main file is out of reach too, that has been said. */
    if (count < 0 && errno != ENOENT && !loader->may_lack_ids) {
        findings_add(loader->reader.findings, FINDING_MISTAKE, "%s: %s", folder, strerror(errno));
        loader->may_lack_ids = true;
    }
    for (int i = 0; i < count; i++) {
        add_named(loader, piles, folder, files[i]->d_name);
        free(files[i]);
    }
    free(files);
    free(folder);
}

static struct node close_piles(struct loader *loader, struct piles *piles, const char *path)
{
    struct pile root = {{NODE_MAP, "", "", path, 1}};
    if (piles->tokens.node.key)
        pile_add(&piles->sections[text_find(sections, "http")],
                 pile_close(&piles->tokens, &loader->scratch));
    for (struct pile *pile = piles->sections; pile < piles->sections + COUNT_OF(sections); pile++) {
        if (pile->node.key)
            pile_add(&root, pile->children ? pile_close(pile, &loader->scratch) : &pile->node);
    }
    return *pile_close(&root, &loader->scratch);
}

struct node load_files(struct loader *loader, const char *path, const char *text)
{
    struct piles piles = {0};
    if (text) {
        add_text(loader, &piles, path, text);
    } else {
        add_file(loader, &piles, path, true);
        add_folder(loader, &piles, path);
    }
    return close_piles(loader, &piles, path);
}
