/* Finds things by name in constant time. A zeroed index is empty. It owns none of the things. */
#pragma once

#include <jansson.h>

struct index {
    json_t *table;
};

void index_put(struct index *index, const char *name, const void *thing);
void *index_get(const struct index *index, const char *name);
void index_remove(struct index *index, const char *name);
void index_finish(struct index *index);
