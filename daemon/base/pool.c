#include "base/pool.h"

#include "base/alloc.h"

#include <stdlib.h>

enum {
    SPARE = 64
};

static void drop_unused(struct pool *pool)
{
    const char *text;
    json_t *object;
    void *next;
    json_object_foreach_safe(pool->by_text, next, text, object) {
        if (object->refcount == 1)
            json_object_del(pool->by_text, text);
    }
    pool->in_use = json_object_size(pool->by_text);
}

/* The pool owns the result. */
static json_t *find_or_add(struct pool *pool, json_t *object)
{
    if (!pool->by_text)
        pool->by_text = json_object();
    if (json_object_size(pool->by_text) >= 2 * pool->in_use + SPARE)
        drop_unused(pool);
    char *text = must(json_dumps(object, JSON_COMPACT));
    json_t *known = json_object_get(pool->by_text, text);
    if (!known)
        json_object_set_nocheck(pool->by_text, text, object);
    free(text);
    return known ? known : object;
}

json_t *pool_share(struct pool *pool, json_t *value)
{
    for (size_t i = 0; pool && i < json_array_size(value); i++)
        json_array_set_new(value, i, pool_share(pool, json_incref(json_array_get(value, i))));
    if (!pool || !json_is_object(value))
        return value;
    json_t *shared = json_incref(find_or_add(pool, value));
    json_decref(value);
    return shared;
}

void pool_finish(struct pool *pool)
{
    json_decref(pool->by_text);
}
