/* The built-in models and a site's own. A built-in one is read when it is first asked for. */
#pragma once

#include "model/model.h"

struct catalog;

struct catalog *catalog_create(void);
void catalog_destroy(struct catalog *catalog);

/* Adds one model file, to be read when asked for. Its name, less ".yaml", is the id. */
bool catalog_add(struct catalog *catalog, const char *path, const char *text, struct error *error);
/* Adds every *.yaml and *.yml in a folder. The findings receive their mistakes. Fails
 * only if the folder cannot be read. */
bool catalog_add_folder(struct catalog *catalog, const char *folder, struct findings *findings,
                        struct error *error);

/* In any letter case. The model lives as long as the catalog unless the caller takes a reference.
 * The error is not_found for an unknown id. */
const struct model *catalog_find(struct catalog *catalog, const char *id, struct error *error);
/* Every model in turn, then NULL. Start with *position at 0. */
const struct model *catalog_next(struct catalog *catalog, size_t *position);
