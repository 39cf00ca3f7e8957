/* Model files that may extend each other, and how a model is built from them. Private to the
 * catalog. */
#pragma once

#include "model/model.h"

struct model_file {
    const char *id, *path, *text;
    const struct error *unreadable; /* in place of the text */
    const struct model *model;      /* once it is built, unless it is abstract or has a mistake */
    bool abstract;                  /* known once that was tried */
};

struct shelf {
    struct model_file *files;
    size_t count, built_in; /* the built-in ones come first */
};

/* In any letter case; or NULL. */
struct model_file *shelf_find(const struct shelf *shelf, const char *id);
void shelf_fail_unknown(const struct shelf *shelf, const char *id, struct error *error);
/* Builds the file's model if it has none yet. Each mistake is given in a file of the site's. */
void shelf_build(struct shelf *shelf, struct model_file *file, struct findings *findings);
