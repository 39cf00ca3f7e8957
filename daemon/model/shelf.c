#include "model/shelf.h"

#include "base/text.h"
#include "model/layer.h"

#include <stdlib.h>
#include <string.h>

enum {
    EXTEND_MAX = 32 /* files under one model, counted each time they are named */
};

/* One model being put together. The documents are dropped once it is built. */
struct assembly {
    struct shelf *shelf;
    struct arena arena;
    struct reader reader;
    int files;
    bool is_abstract;        /* the first file is, so that no model will come of them */
    struct excerpt *excerpt; /* of the site's files */
};

struct model_file *shelf_find(const struct shelf *shelf, const char *id)
{
    for (size_t i = 0; i < shelf->count; i++) {
        if (strcasecmp(shelf->files[i].id, id) == 0)
            return &shelf->files[i];
    }
    return NULL;
}

void shelf_fail_unknown(const struct shelf *shelf, const char *id, struct error *error)
{
    struct suggestion suggestion = {.typed = id};
    for (size_t i = 0; i < shelf->count; i++)
        suggestion_consider(&suggestion, shelf->files[i].id);
    error_set(error, ERROR_NOT_FOUND, "unknown model \"%.64s\"%s", id,
              suggestion.best ? suggestion.hint : "; projectord --list-models shows them");
}

static const struct node *lay_over(struct reader *reader, const struct node *under,
                                   const struct node *over)
{
    if (under && over->kind == NODE_NULL)
        return under;
    return document_overlay(reader->arena, layer_clear(reader, under, over), over);
}

static const struct node *read_file(struct assembly *assembly, struct model_file *file)
{
    struct reader *reader = &assembly->reader;
    size_t mistakes = reader->findings->mistakes;
    if (file->unreadable) {
        findings_add(reader->findings, FINDING_MISTAKE, "%s", file->unreadable->message);
        return NULL;
    }
    const struct node *own =
        document_check(&assembly->arena, file->path, file->text, reader->findings);
    reader->failed |= reader->findings->mistakes > mistakes;
    read_map(reader, own);
    if (!own || (own->kind != NODE_MAP && own->kind != NODE_NULL))
        return NULL;
    if (assembly->files == 0)
        assembly->is_abstract = read_boolean(reader, node_get(own, "abstract"), false);
    if (!assembly->is_abstract)
        model_check_keys(reader, own);
    /* A key that was misspelled has been put right by now, and a value that is wrong may be true.
     */
    const struct node *abstract = node_get(own, "abstract");
    file->abstract = abstract && read_boolean(reader, abstract, true);
    return own;
}

static const struct node *assemble(struct assembly *assembly, struct model_file *file);

static const struct node *assemble_parent(struct assembly *assembly, const struct node *named)
{
    struct reader *reader = &assembly->reader;
    const char *id = read_word(reader, named, "");
    struct model_file *parent = shelf_find(assembly->shelf, id);
    struct error unknown;
    if (!parent) {
        shelf_fail_unknown(assembly->shelf, id, &unknown);
        reader_fail(reader, named, "%s", unknown.message);
    } else if (++assembly->files <= EXTEND_MAX) {
        return assemble(assembly, parent);
    } else if (assembly->files == EXTEND_MAX + 1) {
        reader_fail(reader, named,
                    "\"extend\" goes round in a circle, or through more than %d files", EXTEND_MAX);
    }
    return NULL;
}

/* NULL if one of the files cannot be had, without which little can be said of the others. */
static const struct node *assemble(struct assembly *assembly, struct model_file *file)
{
    struct reader *reader = &assembly->reader;
    const struct node *own = read_file(assembly, file), *under = NULL;
    struct nodes parents = read_list(node_get(own, "extend"));
    bool whole = own;
    for (size_t i = 0; i < parents.count; i++) {
        const struct node *document = assemble_parent(assembly, &parents.at[i]);
        whole = whole && document;
        under = whole ? lay_over(reader, under, document) : NULL;
    }
    if (!whole)
        return NULL;
    if (file >= assembly->shelf->files + assembly->shelf->built_in)
        own = layer_excerpt(reader, own, assembly->excerpt);
    /* An abstract file may be meant to lie over others than those that it extends. */
    if (!file->abstract)
        layer_check_removals(reader, under, own);
    return lay_over(reader, under, own);
}

/* What came of building a model from the first so many values of the site's files. */
struct attempt {
    struct findings findings;
    size_t taken;
    char *last; /* FILE:LINE: "KEY", or NULL */
};

/* With SIZE_MAX values it returns the model, if that is sound and not abstract. */
static struct model *build(struct shelf *shelf, struct model_file *file, size_t values,
                           struct attempt *attempt)
{
    struct error unused;
    struct excerpt excerpt = {.wanted = values};
    struct assembly assembly = {.shelf = shelf, .excerpt = &excerpt};
    *attempt = (struct attempt){0};
    assembly.reader = (struct reader){&assembly.arena, &unused, false, &attempt->findings};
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
    findings_finish(&attempt->findings);
    free(attempt->last);
}

static bool is_in_built_in_file(const struct shelf *shelf, const char *message)
{
    for (size_t i = 0; i < shelf->built_in; i++) {
        const char *path = shelf->files[i].path;
        if (text_starts_with(message, path) && message[strlen(path)] == ':')
            return true;
    }
    return false;
}

/* A mistake that shows in a built-in file comes from a line of the site's. Bisection finds it. */
struct search {
    struct shelf *shelf;
    struct model_file *file;
    const struct findings *sought;
    struct findings *findings;
};

static const char *find_new_mistake(const struct search *search, const struct attempt *before,
                                    const struct attempt *after)
{
    for (size_t i = 0; i < search->sought->count; i++) {
        const char *message = search->sought->at[i].message;
        if (is_in_built_in_file(search->shelf, message) &&
            findings_have(&after->findings, message) && !findings_have(&before->findings, message))
            return message;
    }
    return NULL;
}

/* One line may upset many that are inherited, and is told once. */
static void blame_site(const struct search *search, const struct attempt *before,
                       const struct attempt *after)
{
    const char *mistake = find_new_mistake(search, before, after);
    if (!mistake || findings_are_full(search->findings))
        return;
    if (before->taken + 1 >= after->taken) {
        findings_add(search->findings, FINDING_MISTAKE, "%s%s%s", after->last ? after->last : "",
                     after->last ? " does not fit what is inherited from " : "", mistake);
        return;
    }
    struct attempt half;
    model_unref(build(search->shelf, search->file, (before->taken + after->taken) / 2, &half));
    blame_site(search, before, &half);
    blame_site(search, &half, after);
    attempt_finish(&half);
}

void shelf_build(struct shelf *shelf, struct model_file *file, struct findings *findings)
{
    if (file->model)
        return;
    struct attempt all;
    file->model = build(shelf, file, SIZE_MAX, &all);
    for (size_t i = 0; i < all.findings.count; i++) {
        const struct findings_entry *found = &all.findings.at[i];
        if (!is_in_built_in_file(shelf, found->message))
            findings_add(findings, found->kind, "%s", found->message);
    }
    blame_site(&(struct search){shelf, file, &all.findings, findings}, &(struct attempt){0}, &all);
    attempt_finish(&all);
}
