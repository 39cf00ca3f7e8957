/* Parses YAML into a tree in which every node has its file and line, for error messages. Scalars
 * stay text, because only the code that knows the key can tell whether `off` or `010` is a word, a
 * boolean or a number. base/reader.h converts them. */
#pragma once

#include "base/alloc.h"
#include "base/diagnostics.h"

enum node_kind {
    NODE_NULL,
    NODE_SCALAR,
    NODE_LIST,
    NODE_MAP,
};

struct node {
    enum node_kind kind;
    const char *key;      /* in lower case; the items of a list have the list's key */
    const char *spelling; /* the key as written */
    const char *file;
    int line;
    const char *text;
    const struct node *children;
    size_t count;
    /* A comment that the writer may have meant as part of the value, such as the "#2" of `name:
     * Room #2`; or NULL. Only document_check sets it. */
    const char *cut_off;
};

/* Parses `text`; `file` is the name to use in messages. Aliases and merge keys are resolved.
 * Repeated keys, and documents that nest or expand beyond a limit, are errors. The tree is
 * allocated in the arena. On failure it returns NULL, and the error names the file and line. */
const struct node *document_parse(struct arena *arena, const char *file, const char *text,
                                  struct error *error);
/* Like document_parse, but adds each mistake to the diagnostics. It carries on after a repeated
 * key, so it can return a tree although there were mistakes. */
const struct node *document_check(struct arena *arena, const char *file, const char *text,
                                  struct diagnostics *diagnostics);

/* Returns `under` with the entries of `over` merged into it, map by map at every depth. Any other
 * value in `over` replaces the old value, and a null makes node_get treat the key as absent. The
 * result shares nodes with both trees. */
const struct node *document_overlay(struct arena *arena, const struct node *under,
                                    const struct node *over);

/* Returns the value of a lower-case key; or NULL if the map is NULL, the key is absent, or the
 * value is null. */
const struct node *node_get(const struct node *map, const char *key);
/* Like node_get, but also returns a node whose value is null. */
const struct node *node_find(const struct node *map, const char *key);
