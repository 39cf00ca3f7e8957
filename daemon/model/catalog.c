#include "model/catalog.h"

#include "base/embedded.h"
#include "base/encoding.h"
#include "base/text.h"
#include "model/layer.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    EXTEND_MAX = 32
}; /* files under one model, counted each time they are named */

extern const struct embedded_file embedded_models[];

struct entry {
    const char *id, *path, *text;
    const struct model *model;
    bool abstract;
    const struct error *unreadable; /* in place of the text */
};

struct catalog {
    struct entry *entries;
    size_t count, built_in; /* the built-in ones come first */
    struct arena arena;
};

/* One model being put together. The documents are dropped once it is built. */
struct assembly {
    struct catalog *catalog;
    struct arena arena;
    struct reader reader;
    int files;
    struct excerpt *excerpt; /* of the site's files; NULL for all of them */
};

static struct entry *find_entry(const struct catalog *catalog, const char *id)
{
    for (size_t i = 0; i < catalog->count; i++) {
        if (strcasecmp(catalog->entries[i].id, id) == 0)
            return &catalog->entries[i];
    }
    return NULL;
}

static void fail_unknown(const struct catalog *catalog, const char *id, struct error *error)
{
    struct suggestion suggestion = {.typed = id};
    for (size_t i = 0; i < catalog->count; i++)
        suggestion_consider(&suggestion, catalog->entries[i].id);
    error_set(error, ERROR_NOT_FOUND, "unknown model \"%.64s\"%s", id,
              suggestion.best ? suggestion.hint : "; projectord --list-models shows them");
}

static const char *id_of(struct arena *arena, const char *path)
{
    const char *slash = strrchr(path, '/');
    char *id = text_to_lower(arena_strdup(arena, slash ? slash + 1 : path));
    char *dot = strrchr(id, '.');
    if (dot)
        *dot = '\0';
    return id;
}

static void append(struct catalog *catalog, const char *id, const char *path, const char *text)
{
    catalog->entries = xrealloc(catalog->entries, (catalog->count + 1) * sizeof(*catalog->entries));
    catalog->entries[catalog->count++] = (struct entry){.id = id, .path = path, .text = text};
}

struct catalog *catalog_create(void)
{
    struct catalog *catalog = xcalloc(1, sizeof(*catalog));
    for (const struct embedded_file *file = embedded_models; file->name; file++)
        append(catalog, id_of(&catalog->arena, file->name), file->name, file->bytes);
    catalog->built_in = catalog->count;
    return catalog;
}

void catalog_destroy(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->count; i++)
        model_unref(catalog->entries[i].model);
    arena_finish(&catalog->arena);
    free(catalog->entries);
    free(catalog);
}

static const struct node *lay_over(struct reader *reader, const struct node *under,
                                   const struct node *over)
{
    return document_overlay(reader->arena, layer_clear(reader, under, over), over);
}

static const struct node *assemble(struct assembly *assembly, struct entry *entry)
{
    struct reader *reader = &assembly->reader;
    const struct node *own = NULL;
    if (entry->unreadable)
        *reader->error = *entry->unreadable;
    else
        own = document_parse(&assembly->arena, entry->path, entry->text, reader->error);
    if (!own) {
        reader->failed = true;
        return NULL;
    }
    read_map(reader, own);
    entry->abstract = read_boolean(reader, node_get(own, "abstract"), false);

    const struct node *under = NULL;
    struct nodes parents = read_list(node_get(own, "extend"));
    for (size_t i = 0; i < parents.count && !reader->failed; i++) {
        const char *id = read_word(reader, &parents.at[i], "");
        struct entry *parent = find_entry(assembly->catalog, id);
        struct error unknown;
        if (!parent) {
            fail_unknown(assembly->catalog, id, &unknown);
            reader_fail(reader, &parents.at[i], "%s", unknown.message);
        } else if (++assembly->files > EXTEND_MAX) {
            reader_fail(reader, &parents.at[i],
                        "\"extend\" goes round in a circle, or through more than %d files",
                        EXTEND_MAX);
        } else {
            const struct node *document = assemble(assembly, parent);
            under = document ? lay_over(reader, under, document) : NULL;
        }
    }
    if (assembly->excerpt && entry >= assembly->catalog->entries + assembly->catalog->built_in)
        own = layer_excerpt(reader, own, assembly->excerpt);
    /* An abstract file may be meant to lie over others than those that it extends. */
    if (!entry->abstract)
        layer_check_removals(reader, under, own);
    const struct node *document = lay_over(reader, under, own);
    return reader->failed ? NULL : document;
}

/* Builds the model from an excerpt of the site's files. If that has the same mistake, `blame`
 * receives it under the excerpt's last line. */
static bool has_mistake(struct catalog *catalog, struct entry *entry, struct excerpt *excerpt,
                        const struct error *mistake, struct error *blame)
{
    struct error error = {0};
    struct assembly assembly = {.catalog = catalog, .excerpt = excerpt};
    assembly.reader = (struct reader){&assembly.arena, &error, false};
    const struct node *document = assemble(&assembly, entry);
    model_unref(document ? model_create(entry->id, document, &error) : NULL);
    bool same = excerpt->last && text_equal(error.message, mistake->message);
    if (same) {
        const char *problem = strchr(error.message, ' ');
        error_set(blame, error.code, "%s:%d: \"%s\" does not fit what is inherited from %.*s%s",
                  excerpt->last->file, excerpt->last->line, excerpt->last->spelling,
                  (int)(problem - error.message), error.message, problem);
    }
    arena_finish(&assembly.arena);
    return same;
}

static bool is_in_built_in_file(const struct catalog *catalog, const struct error *error)
{
    for (size_t i = 0; i < catalog->built_in; i++) {
        const char *path = catalog->entries[i].path;
        if (text_starts_with(error->message, path) && error->message[strlen(path)] == ':')
            return true;
    }
    return false;
}

/* A mistake that shows in a built-in file comes from a line of the site's. Bisection finds it. */
static void blame_site(struct catalog *catalog, struct entry *entry, struct error *error)
{
    const struct error mistake = *error;
    struct excerpt all = {.wanted = SIZE_MAX};
    if (!is_in_built_in_file(catalog, error) || !has_mistake(catalog, entry, &all, &mistake, error))
        return;
    for (size_t sound = 0, faulty = all.taken; sound + 1 < faulty;) {
        struct excerpt half = {.wanted = (sound + faulty) / 2};
        *(has_mistake(catalog, entry, &half, &mistake, error) ? &faulty : &sound) = half.wanted;
    }
}

static bool load(struct catalog *catalog, struct entry *entry, struct error *error)
{
    if (entry->model)
        return true;
    struct assembly assembly = {.catalog = catalog};
    assembly.reader = (struct reader){&assembly.arena, error, false};
    const struct node *document = assemble(&assembly, entry);
    if (document && !entry->abstract)
        entry->model = model_create(entry->id, document, error);
    arena_finish(&assembly.arena);
    if (document && !entry->abstract && !entry->model)
        blame_site(catalog, entry, error);
    return document && (entry->abstract || entry->model);
}

/* A site may have used an id before a built-in model did. */
static void make_way(struct catalog *catalog, struct entry *entry)
{
    if (!entry || entry >= catalog->entries + catalog->built_in)
        return;
    struct arena arena = {0};
    struct error error;
    struct reader reader = {&arena, &error, false};
    const struct node *own = document_parse(&arena, entry->path, entry->text, &error);
    if (read_boolean(&reader, node_get(own, "yields_id"), false)) {
        model_unref(entry->model);
        catalog->built_in--;
        size_t after = --catalog->count - (size_t)(entry - catalog->entries);
        memmove(entry, entry + 1, after * sizeof(*entry));
    }
    arena_finish(&arena);
}

bool catalog_add(struct catalog *catalog, const char *path, const char *text, struct error *error)
{
    struct reader reader = {&catalog->arena, error, false};
    const char *id = id_of(&catalog->arena, path);
    const struct node file = {.key = id, .spelling = id, .file = path, .line = 1};
    read_id(&reader, &file);
    make_way(catalog, find_entry(catalog, id));
    if (find_entry(catalog, id))
        reader_fail(&reader, &file,
                    "there is a model \"%s\" already; rename this file, and extend that one", id);
    if (!reader.failed)
        append(catalog, id, arena_strdup(&catalog->arena, path),
               arena_strdup(&catalog->arena, text));
    return !reader.failed;
}

static int is_model_file(const struct dirent *file)
{
    const char *dot = strrchr(file->d_name, '.');
    return file->d_name[0] != '.' && dot &&
           (strcasecmp(dot, ".yaml") == 0 || strcasecmp(dot, ".yml") == 0);
}

/* A file that cannot be read still takes its id, so that nobody calls the model unknown. */
static void add_file(struct catalog *catalog, const char *folder, const char *name,
                     struct findings *findings)
{
    struct error error, unreadable;
    char *path = xasprintf("%s/%s", folder, name);
    char *text = encoding_read_file(path, &unreadable);
    if (!catalog_add(catalog, path, text ? text : "", &error))
        findings_add(findings, FINDING_MISTAKE, "%s", error.message);
    else if (!text)
        catalog->entries[catalog->count - 1].unreadable =
            memcpy(arena_alloc(&catalog->arena, 1, sizeof(error)), &unreadable, sizeof(error));
    free(text);
    free(path);
}

bool catalog_add_folder(struct catalog *catalog, const char *folder, struct findings *findings,
                        struct error *error)
{
    struct dirent **files;
    int count = scandir(folder, &files, is_model_file, alphasort);
    if (count < 0)
        return error_set(error, ERROR_NOT_FOUND, "cannot read %s: %s", folder, strerror(errno));
    for (int i = 0; i < count; i++) {
        add_file(catalog, folder, files[i]->d_name, findings);
        free(files[i]);
    }
    free(files);
    for (size_t i = catalog->built_in; i < catalog->count; i++) {
        struct error mistake;
        if (!load(catalog, &catalog->entries[i], &mistake))
            findings_add(findings, FINDING_MISTAKE, "%s", mistake.message);
    }
    return true;
}

const struct model *catalog_find(struct catalog *catalog, const char *id, struct error *error)
{
    struct entry *entry = find_entry(catalog, id);
    if (!entry)
        fail_unknown(catalog, id, error);
    else if (load(catalog, entry, error) && entry->abstract)
        error_set(error, ERROR_NOT_FOUND, "\"%s\" is only there for other models to extend",
                  entry->id);
    return entry ? entry->model : NULL;
}

const struct model *catalog_next(struct catalog *catalog, size_t *position)
{
    while (*position < catalog->count) {
        struct entry *entry = &catalog->entries[(*position)++];
        struct error error;
        if (!entry->abstract && load(catalog, entry, &error) && entry->model)
            return entry->model;
    }
    return NULL;
}
