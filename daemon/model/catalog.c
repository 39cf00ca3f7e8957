/* Builds models from model files.
 *
 * A file may "extend" other files. The parents are merged in order, and the file's own keys are
 * laid over the result: maps merge key by key, a null removes an inherited entry, and "replace"
 * names keys whose inherited content is dropped first. model_create() then reads the merged
 * document.
 *
 * A mistake in a site's file can surface in a built-in file, for example when the site removes a
 * control that an inherited control requires. The user cannot edit built-in files, so the model is
 * rebuilt from ever shorter or longer excerpts of the site's files until the line that brings in
 * the mistake is found. */
#include "model/catalog.h"

#include "base/embedded.h"
#include "base/encoding.h"
#include "base/text.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    EXTEND_MAX = 32 /* limit on the files that one model extends, counting repeats */
};

extern const struct embedded_file embedded_models[];

struct model_file {
    const char *id, *path, *text;
    const struct error *unreadable; /* why the file could not be read, or NULL */
    const struct model *model;      /* NULL until built, and if abstract or invalid */
    bool abstract;                  /* the file is only for others to extend; set by a build */
};

struct catalog {
    struct model_file *files;
    size_t count, built_in; /* the built-in files come first in `files` */
    struct arena arena;
};

static struct model_file *find_file(const struct catalog *catalog, const char *id)
{
    for (size_t i = 0; i < catalog->count; i++) {
        if (strcasecmp(catalog->files[i].id, id) == 0)
            return &catalog->files[i];
    }
    return NULL;
}

static void fail_unknown_model(const struct catalog *catalog, const char *id, struct error *error)
{
    struct suggestion suggestion = {.typed = id};
    for (size_t i = 0; i < catalog->count; i++)
        suggestion_consider(&suggestion, catalog->files[i].id);
    error_set(error, ERROR_NOT_FOUND, "unknown model \"%.64s\"%s", id,
              suggestion.best ? suggestion.hint : "; projectord --list-models shows them");
}

/* ---- Laying one file over another ---- */

static struct node *copy_without_entries(struct reader *reader, const struct node *map,
                                         struct node **entries)
{
    struct node *copy = arena_alloc(reader->arena, 1, sizeof(*copy));
    *copy = *map;
    copy->children = *entries = arena_alloc(reader->arena, map->count, sizeof(**entries));
    copy->count = 0;
    return copy;
}

static bool list_contains(struct nodes names, const char *key)
{
    for (size_t i = 0; i < names.count; i++) {
        if (names.at[i].text && strcasecmp(names.at[i].text, key) == 0)
            return true;
    }
    return false;
}

static struct nodes read_replaced_keys(struct reader *reader, const struct node *own)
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

/* Where a node is in a model file. The key "replace" is allowed at the top of the file and inside a
 * control. In a map of controls or of values, "replace" would be the name of one. */
enum level {
    LEVEL_FILE,
    LEVEL_CONTROLS,
    LEVEL_CONTROL,
    LEVEL_VALUES
};

/* Whether two controls name the same command under this key, alone or in a list. */
static bool share_command(const struct node *a, const struct node *b, const char *key)
{
    struct nodes commands = read_list(node_get(a, key));
    const struct node *other = node_get(b, key);
    return other && other->kind == NODE_SCALAR && list_contains(commands, other->text);
}

/* Whether an inherited control or value gives way to one of a file's own. A site may have described
 * a function, under any name, before the built-in model gained it. */
static bool entry_yields(struct reader *reader, const struct node *inherited,
                         const struct node *own_entries)
{
    if (own_entries->kind != NODE_MAP ||
        !read_boolean(reader, node_get(inherited, "yields"), false))
        return false;
    for (size_t i = 0; i < own_entries->count; i++) {
        const struct node *own = &own_entries->children[i];
        if (text_equal(own->key, inherited->key) || share_command(inherited, own, "get") ||
            share_command(inherited, own, "set"))
            return true;
    }
    return false;
}

/* Returns a copy of the inherited document `under` without the keys that `own` lists in "replace".
 * `under` may be NULL. */
static const struct node *remove_replaced(struct reader *reader, const struct node *under,
                                          const struct node *own, enum level level)
{
    bool is_table = level == LEVEL_CONTROLS || level == LEVEL_VALUES;
    struct nodes names = is_table ? (struct nodes){0} : read_replaced_keys(reader, own);
    if (!under || under->kind != NODE_MAP || !own)
        return under;
    struct node *entries, *kept = copy_without_entries(reader, under, &entries);
    for (const struct node *entry = under->children; entry < under->children + under->count;
         entry++) {
        bool descends = level == LEVEL_CONTROLS ||
                        (level == LEVEL_FILE && text_equal(entry->key, "controls")) ||
                        (level == LEVEL_CONTROL && text_equal(entry->key, "values"));
        bool yields = is_table && entry_yields(reader, entry, own);
        if (!yields && !list_contains(names, entry->key) &&
            (is_table || !text_equal(entry->key, "replace")))
            entries[kept->count++] =
                descends ? *remove_replaced(reader, entry, node_get(own, entry->key), level + 1)
                         : *entry;
    }
    return kept;
}

static const struct node *overlay_file(struct reader *reader, const struct node *under,
                                       const struct node *over)
{
    if (under && over->kind == NODE_NULL)
        return under;
    return document_overlay(reader->arena, remove_replaced(reader, under, over, LEVEL_FILE), over);
}

static void fail_nothing_to_remove(struct reader *reader, const struct node *table,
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

/* Reports each null that removes nothing. Without this check, a misspelled "frezze: null" would
 * silently leave the control in place. Only the maps with free-form keys need the check, because
 * all other keys are later compared with a fixed list. */
static void check_removals(struct reader *reader, const struct node *under, const struct node *own)
{
    static const char *const tables[] = {"controls", "values", "fields", "statuses", NULL};
    if (!under || under->kind != NODE_MAP || own->kind != NODE_MAP)
        return;
    for (size_t i = 0; i < own->count; i++) {
        const struct node *entry = &own->children[i], *inherited = node_get(under, entry->key);
        if (entry->kind == NODE_NULL && !inherited && text_find(tables, own->key) >= 0)
            fail_nothing_to_remove(reader, under, entry);
        check_removals(reader, inherited, entry);
    }
}

/* Limits a build to the first `wanted` values of the site's files, for bisect_site_lines(). A value
 * is any node other than a map. */
struct excerpt {
    size_t wanted, taken;    /* counted in the order of the files */
    const struct node *last; /* the last value taken, or NULL */
};

/* Returns a copy of `own` that ends once the excerpt has as many values as it wants. */
static const struct node *take_excerpt(struct reader *reader, const struct node *own,
                                       struct excerpt *excerpt)
{
    if (own->kind != NODE_MAP) {
        excerpt->taken++;
        excerpt->last = own;
        return own;
    }
    struct node *entries, *part = copy_without_entries(reader, own, &entries);
    for (size_t i = 0; i < own->count && excerpt->taken < excerpt->wanted; i++)
        entries[part->count++] = *take_excerpt(reader, &own->children[i], excerpt);
    return part;
}

/* ---- Following "extend" ---- */

/* The state of merging one model's files. The documents are freed once the model is built. */
struct assembly {
    struct catalog *catalog;
    struct arena arena;
    struct reader reader;
    int files;
    bool is_abstract;        /* the model's own file is abstract, so no model will result */
    struct excerpt *excerpt; /* of the site's files */
};

static const struct node *parse_model_file(struct assembly *assembly, struct model_file *file)
{
    struct reader *reader = &assembly->reader;
    size_t mistakes = reader->diagnostics->mistakes;
    if (file->unreadable) {
        diagnostics_add(reader->diagnostics, DIAGNOSTIC_MISTAKE, "%s", file->unreadable->message);
        return NULL;
    }
    const struct node *own =
        document_check(&assembly->arena, file->path, file->text, reader->diagnostics);
    reader->failed |= reader->diagnostics->mistakes > mistakes;
    read_map(reader, own);
    if (!own || (own->kind != NODE_MAP && own->kind != NODE_NULL))
        return NULL;
    if (assembly->files == 0)
        assembly->is_abstract = read_boolean(reader, node_get(own, "abstract"), false);
    if (!assembly->is_abstract)
        model_check_keys(reader, own);
    /* Read "abstract" again, because model_check_keys() may have corrected a misspelling of the
     * key. An invalid value counts as true, since its writer probably meant that. */
    const struct node *abstract = node_get(own, "abstract");
    file->abstract = abstract && read_boolean(reader, abstract, true);
    return own;
}

static const struct node *assemble(struct assembly *assembly, struct model_file *file);

static const struct node *assemble_parent(struct assembly *assembly, const struct node *named)
{
    struct reader *reader = &assembly->reader;
    const char *id = read_word(reader, named, "");
    struct model_file *parent = find_file(assembly->catalog, id);
    struct error unknown;
    if (!parent) {
        fail_unknown_model(assembly->catalog, id, &unknown);
        reader_fail(reader, named, "%s", unknown.message);
    } else if (++assembly->files <= EXTEND_MAX) {
        return assemble(assembly, parent);
    } else if (assembly->files == EXTEND_MAX + 1) {
        reader_fail(reader, named,
                    "\"extend\" goes round in a circle, or through more than %d files", EXTEND_MAX);
    }
    return NULL;
}

/* Returns the file's document merged over all that the file extends. Returns NULL if any of those
 * files is unknown or cannot be parsed, because checking what remains would only report follow-up
 * mistakes. */
static const struct node *assemble(struct assembly *assembly, struct model_file *file)
{
    struct reader *reader = &assembly->reader;
    const struct node *own = parse_model_file(assembly, file), *under = NULL;
    struct nodes parents = read_list(node_get(own, "extend"));
    bool complete = own;
    for (size_t i = 0; i < parents.count; i++) {
        const struct node *document = assemble_parent(assembly, &parents.at[i]);
        complete = complete && document;
        under = complete ? overlay_file(reader, under, document) : NULL;
    }
    if (!complete)
        return NULL;
    if (file >= assembly->catalog->files + assembly->catalog->built_in)
        own = take_excerpt(reader, own, assembly->excerpt);
    /* An abstract file may be a mix-in, whose nulls remove entries of files that it does not itself
     * extend. */
    if (!file->abstract)
        check_removals(reader, under, own);
    return overlay_file(reader, under, own);
}

/* ---- Building a model, and finding the line to blame ---- */

/* The outcome of building a model from an excerpt of the site's files. */
struct attempt {
    struct diagnostics diagnostics;
    size_t taken;
    char *last; /* where the excerpt ends, as FILE:LINE: "KEY"; or NULL */
};

/* Builds a model from the first `values` values of the site's files; SIZE_MAX takes them all.
 * Returns NULL if the result is invalid or abstract. The caller releases the model and finishes the
 * attempt. */
static struct model *build_attempt(struct catalog *catalog, struct model_file *file, size_t values,
                                   struct attempt *attempt)
{
    struct error unused;
    struct excerpt excerpt = {.wanted = values};
    struct assembly assembly = {.catalog = catalog, .excerpt = &excerpt};
    *attempt = (struct attempt){0};
    assembly.reader = (struct reader){&assembly.arena, &unused, false, &attempt->diagnostics};
    const struct node *document = assemble(&assembly, file), *last = excerpt.last;
    struct model *model =
        document && !file->abstract ? model_create(file->id, document, &assembly.reader) : NULL;
    attempt->taken = excerpt.taken;
    attempt->last =
        last ? xasprintf("%s:%d: \"%s\"", last->file, last->line, last->spelling) : NULL;
    index_finish(&assembly.reader.blamed);
    arena_finish(&assembly.arena);
    return model;
}

static void attempt_finish(struct attempt *attempt)
{
    diagnostics_finish(&attempt->diagnostics);
    free(attempt->last);
}

static bool is_in_built_in_file(const struct catalog *catalog, const char *message)
{
    for (size_t i = 0; i < catalog->built_in; i++) {
        const char *path = catalog->files[i].path;
        if (text_starts_with(message, path) && message[strlen(path)] == ':')
            return true;
    }
    return false;
}

/* The context of a bisection, which looks for the lines of the site's files that cause mistakes in
 * built-in files. */
struct search {
    struct catalog *catalog;
    struct model_file *file;
    const struct diagnostics *full_build;
    struct diagnostics *diagnostics;
};

/* Returns a mistake of the full build that lies in a built-in file, and that the longer excerpt
 * `after` has but the shorter excerpt `before` lacks. Returns NULL if there is none. */
static const char *find_new_mistake(const struct search *search, const struct attempt *before,
                                    const struct attempt *after)
{
    for (size_t i = 0; i < search->full_build->count; i++) {
        const char *message = search->full_build->at[i].message;
        if (is_in_built_in_file(search->catalog, message) &&
            diagnostics_contain(&after->diagnostics, message) &&
            !diagnostics_contain(&before->diagnostics, message))
            return message;
    }
    return NULL;
}

/* Reports each line between two excerpts that brings in such a mistake. A line that breaks many
 * inherited entries is reported only once. */
static void bisect_site_lines(const struct search *search, const struct attempt *before,
                              const struct attempt *after)
{
    const char *mistake = find_new_mistake(search, before, after);
    if (!mistake || diagnostics_are_full(search->diagnostics))
        return;
    if (before->taken + 1 >= after->taken) {
        diagnostics_add(search->diagnostics, DIAGNOSTIC_MISTAKE, "%s%s%s",
                        after->last ? after->last : "",
                        after->last ? " does not fit what is inherited from " : "", mistake);
        return;
    }
    struct attempt half;
    model_unref(
        build_attempt(search->catalog, search->file, (before->taken + after->taken) / 2, &half));
    bisect_site_lines(search, before, &half);
    bisect_site_lines(search, &half, after);
    attempt_finish(&half);
}

/* Builds the file's model unless it exists already. Each mistake is reported at a line of the
 * site's own files. */
static void build_model(struct catalog *catalog, struct model_file *file,
                        struct diagnostics *diagnostics)
{
    if (file->model)
        return;
    struct attempt all;
    file->model = build_attempt(catalog, file, SIZE_MAX, &all);
    for (size_t i = 0; i < all.diagnostics.count; i++) {
        const struct diagnostic *found = &all.diagnostics.at[i];
        if (!is_in_built_in_file(catalog, found->message))
            diagnostics_add(diagnostics, found->kind, "%s", found->message);
    }
    bisect_site_lines(&(struct search){catalog, file, &all.diagnostics, diagnostics},
                      &(struct attempt){0}, &all);
    attempt_finish(&all);
}

/* ---- The catalog ---- */

static const char *id_from_path(struct arena *arena, const char *path)
{
    const char *slash = strrchr(path, '/');
    char *id = text_to_lower(arena_strdup(arena, slash ? slash + 1 : path));
    char *dot = strrchr(id, '.');
    if (dot)
        *dot = '\0';
    return id;
}

static void append_file(struct catalog *catalog, const char *id, const char *path, const char *text)
{
    catalog->files = xrealloc(catalog->files, (catalog->count + 1) * sizeof(*catalog->files));
    catalog->files[catalog->count++] = (struct model_file){.id = id, .path = path, .text = text};
}

struct catalog *catalog_create(void)
{
    struct catalog *catalog = xcalloc(1, sizeof(*catalog));
    for (const struct embedded_file *file = embedded_models; file->name; file++)
        append_file(catalog, id_from_path(&catalog->arena, file->name), file->name, file->bytes);
    catalog->built_in = catalog->count;
    return catalog;
}

void catalog_destroy(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->count; i++)
        model_unref(catalog->files[i].model);
    arena_finish(&catalog->arena);
    free(catalog->files);
    free(catalog);
}

static bool ensure_built(struct catalog *catalog, struct model_file *entry, struct error *error)
{
    struct diagnostics diagnostics = {0};
    build_model(catalog, entry, &diagnostics);
    bool valid = diagnostics.mistakes == 0;
    if (!valid)
        *error = diagnostics_first_mistake(&diagnostics);
    diagnostics_finish(&diagnostics);
    return valid;
}

/* A site may have used an id before a newer release added a built-in model with the same id. A
 * built-in file marked "yields_id" is then dropped in favour of the site's file. */
static void remove_built_in_if_it_yields(struct catalog *catalog, struct model_file *entry)
{
    if (!entry || entry >= catalog->files + catalog->built_in)
        return;
    struct arena arena = {0};
    struct error error;
    struct reader reader = {&arena, &error, false};
    const struct node *own = document_parse(&arena, entry->path, entry->text, &error);
    if (read_boolean(&reader, node_get(own, "yields_id"), false)) {
        model_unref(entry->model);
        catalog->built_in--;
        size_t after = --catalog->count - (size_t)(entry - catalog->files);
        memmove(entry, entry + 1, after * sizeof(*entry));
    }
    arena_finish(&arena);
}

bool catalog_add(struct catalog *catalog, const char *path, const char *text, struct error *error)
{
    struct reader reader = {&catalog->arena, error, false};
    const char *id = id_from_path(&catalog->arena, path);
    const struct node file = {.key = id, .spelling = id, .file = path, .line = 1};
    read_id(&reader, &file);
    remove_built_in_if_it_yields(catalog, find_file(catalog, id));
    if (find_file(catalog, id))
        reader_fail(&reader, &file,
                    "there is a model \"%s\" already; rename this file, and extend that one", id);
    if (!reader.failed)
        append_file(catalog, id, arena_strdup(&catalog->arena, path),
                    arena_strdup(&catalog->arena, text));
    return !reader.failed;
}

static int is_model_file(const struct dirent *file)
{
    const char *dot = strrchr(file->d_name, '.');
    return file->d_name[0] != '.' && dot &&
           (strcasecmp(dot, ".yaml") == 0 || strcasecmp(dot, ".yml") == 0);
}

/* A file that cannot be read still takes its id, so that a projector using the model is not also
 * reported as having an unknown model. */
static void add_file(struct catalog *catalog, const char *folder, const char *name,
                     struct diagnostics *diagnostics)
{
    struct error error, unreadable;
    char *path = xasprintf("%s/%s", folder, name);
    char *text = encoding_read_file(path, &unreadable);
    if (!catalog_add(catalog, path, text ? text : "", &error))
        diagnostics_add(diagnostics, DIAGNOSTIC_MISTAKE, "%s", error.message);
    else if (!text)
        catalog->files[catalog->count - 1].unreadable =
            memcpy(arena_alloc(&catalog->arena, 1, sizeof(error)), &unreadable, sizeof(error));
    free(text);
    free(path);
}

bool catalog_add_folder(struct catalog *catalog, const char *folder,
                        struct diagnostics *diagnostics, struct error *error)
{
    struct dirent **files;
    int count = scandir(folder, &files, is_model_file, alphasort);
    if (count < 0)
        return error_set(error, ERROR_NOT_FOUND, "cannot read %s: %s", folder, strerror(errno));
    for (int i = 0; i < count; i++) {
        add_file(catalog, folder, files[i]->d_name, diagnostics);
        free(files[i]);
    }
    free(files);
    for (size_t i = catalog->built_in; i < catalog->count; i++)
        build_model(catalog, &catalog->files[i], diagnostics);
    return true;
}

const struct model *catalog_find(struct catalog *catalog, const char *id, struct error *error)
{
    struct model_file *entry = find_file(catalog, id);
    if (!entry)
        fail_unknown_model(catalog, id, error);
    else if (ensure_built(catalog, entry, error) && entry->abstract)
        error_set(error, ERROR_NOT_FOUND, "\"%s\" is only there for other models to extend",
                  entry->id);
    return entry ? entry->model : NULL;
}

const struct model *catalog_next(struct catalog *catalog, size_t *position)
{
    while (*position < catalog->count) {
        struct model_file *entry = &catalog->files[(*position)++];
        struct error error;
        if (!entry->abstract && ensure_built(catalog, entry, &error) && entry->model)
            return entry->model;
    }
    return NULL;
}

const struct model *catalog_next_built(const struct catalog *catalog, size_t *position)
{
    const struct model *model = NULL;
    while (!model && *position < catalog->count)
        model = catalog->files[(*position)++].model;
    return model;
}
