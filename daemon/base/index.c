#include "base/index.h"

#include <stdint.h>

void index_put(struct index *index, const char *name, const void *thing)
{
    if (!index->table)
        index->table = json_object();
    json_object_set_new_nocheck(index->table, name, json_integer((intptr_t)thing));
}

void *index_get(const struct index *index, const char *name)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): a jansson object serves as the hash table */
    return (void *)(intptr_t)json_integer_value(json_object_get(index->table, name));
}

void index_remove(struct index *index, const char *name)
{
    json_object_del(index->table, name);
}

void index_finish(struct index *index)
{
    json_decref(index->table);
    index->table = NULL;
}
