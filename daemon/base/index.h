/* A hash table from names to pointers. It copies the names, but does not own what the pointers
 * refer to. A zeroed index is empty. */
#pragma once

#include <jansson.h>

struct index {
    json_t *table;
};

/* Replaces any pointer that the name already has. */
void index_put(struct index *index, const char *name, const void *thing);
/* Returns NULL if the name is not in the index. */
void *index_get(const struct index *index, const char *name);
void index_remove(struct index *index, const char *name);
void index_finish(struct index *index);
