/* A YAML file as a tree that remembers where each part stood. Scalars stay text: only the reader
 * of a key knows whether `off` or `010` is a word or a number. */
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
    const char *key;      /* in lower case; a list's items carry the list's */
    const char *spelling; /* the key as written */
    const char *file;
    int line;
    const char *text;
    const struct node *children;
    size_t count;
    const char *cut_off; /* a comment that may be meant as the rest of the text: "Room #2" */
};

/* Resolves aliases and merges, and refuses repeated keys and runaway nesting. The tree lives in
 * the arena. Returns NULL on an error, which names file and line. */
const struct node *document_parse(struct arena *arena, const char *file, const char *text,
                                  struct error *error);
/* The same, but it adds each mistake to the findings and reads on after a repeated key. */
const struct node *document_check(struct arena *arena, const char *file, const char *text,
                                  struct diagnostics *diagnostics);

/* Lays one tree over another, key by key at every depth. A null removes its key. */
const struct node *document_overlay(struct arena *arena, const struct node *under,
                                    const struct node *over);

/* NULL if the map is NULL, the key is absent or its value is null. */
const struct node *node_get(const struct node *map, const char *key);
/* The same, but it finds a key whose value is null. */
const struct node *node_find(const struct node *map, const char *key);
