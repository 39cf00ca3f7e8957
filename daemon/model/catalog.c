#include "model/catalog.h"

#include "base/embedded.h"
#include "base/encoding.h"
#include "base/text.h"
#include "model/shelf.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

extern const struct embedded_file embedded_models[];

struct catalog {
    struct shelf shelf;
    struct arena arena;
};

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
    catalog->shelf.files =
        xrealloc(catalog->shelf.files, (catalog->shelf.count + 1) * sizeof(*catalog->shelf.files));
    catalog->shelf.files[catalog->shelf.count++] =
        (struct model_file){.id = id, .path = path, .text = text};
}

struct catalog *catalog_create(void)
{
    struct catalog *catalog = xcalloc(1, sizeof(*catalog));
    for (const struct embedded_file *file = embedded_models; file->name; file++)
        append(catalog, id_of(&catalog->arena, file->name), file->name, file->bytes);
    catalog->shelf.built_in = catalog->shelf.count;
    return catalog;
}

void catalog_destroy(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->shelf.count; i++)
        model_unref(catalog->shelf.files[i].model);
    arena_finish(&catalog->arena);
    free(catalog->shelf.files);
    free(catalog);
}

static bool load_for_use(struct catalog *catalog, struct model_file *entry, struct error *error)
{
    struct findings findings = {0};
    shelf_build(&catalog->shelf, entry, &findings);
    bool sound = findings.mistakes == 0;
    if (!sound)
        *error = findings_first_mistake(&findings);
    findings_finish(&findings);
    return sound;
}

/* A site may have used an id before a built-in model did. */
static void make_way(struct catalog *catalog, struct model_file *entry)
{
    if (!entry || entry >= catalog->shelf.files + catalog->shelf.built_in)
        return;
    struct arena arena = {0};
    struct error error;
    struct reader reader = {&arena, &error, false};
    const struct node *own = document_parse(&arena, entry->path, entry->text, &error);
    if (read_boolean(&reader, node_get(own, "yields_id"), false)) {
        model_unref(entry->model);
        catalog->shelf.built_in--;
        size_t after = --catalog->shelf.count - (size_t)(entry - catalog->shelf.files);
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
    make_way(catalog, shelf_find(&catalog->shelf, id));
    if (shelf_find(&catalog->shelf, id))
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
        catalog->shelf.files[catalog->shelf.count - 1].unreadable =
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
    for (size_t i = catalog->shelf.built_in; i < catalog->shelf.count; i++)
        shelf_build(&catalog->shelf, &catalog->shelf.files[i], findings);
    return true;
}

const struct model *catalog_find(struct catalog *catalog, const char *id, struct error *error)
{
    struct model_file *entry = shelf_find(&catalog->shelf, id);
    if (!entry)
        shelf_fail_unknown(&catalog->shelf, id, error);
    else if (load_for_use(catalog, entry, error) && entry->abstract)
        error_set(error, ERROR_NOT_FOUND, "\"%s\" is only there for other models to extend",
                  entry->id);
    return entry ? entry->model : NULL;
}

const struct model *catalog_next(struct catalog *catalog, size_t *position)
{
    while (*position < catalog->shelf.count) {
        struct model_file *entry = &catalog->shelf.files[(*position)++];
        struct error error;
        if (!entry->abstract && load_for_use(catalog, entry, &error) && entry->model)
            return entry->model;
    }
    return NULL;
}
