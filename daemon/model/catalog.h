/* The catalog knows every model file, both those built into the program and those in a site's
 * models_dir, and builds a `struct model` from a file and the files that it extends. A built-in
 * model is built only when it is first asked for. */
#pragma once

#include "model/model.h"

struct catalog;

/* The new catalog has the built-in model files. */
struct catalog *catalog_create(void);
void catalog_destroy(struct catalog *catalog);

/* Adds one model file, which is parsed when its model is first asked for. The model's id is the
 * file's name without its ending. The path and text are copied. Fails if the id is invalid or
 * already taken. */
bool catalog_add(struct catalog *catalog, const char *path, const char *text, struct error *error);
/* Adds every *.yaml and *.yml file in a folder, and builds their models at once so that all their
 * mistakes go to the diagnostics list. Returns false only if the folder cannot be read. */
bool catalog_add_folder(struct catalog *catalog, const char *folder,
                        struct diagnostics *diagnostics, struct error *error);

/* Returns the model with this id, ignoring letter case. The model lives as long as the catalog,
 * unless the caller takes a reference with model_ref(). Returns NULL with ERROR_NOT_FOUND for an
 * unknown or abstract id, and NULL with the first mistake for an invalid model. */
const struct model *catalog_find(struct catalog *catalog, const char *id, struct error *error);
/* Returns the next valid model, or NULL after the last one. Start with *position at 0. */
const struct model *catalog_next(struct catalog *catalog, size_t *position);
/* Like catalog_next(), but builds nothing. It gives the site's own models, and those that have been
 * asked for. */
const struct model *catalog_next_built(const struct catalog *catalog, size_t *position);
