/* Lets equal JSON objects be one. Each takes some 400 bytes, and among thousands of projectors the
 * same statuses, temperatures and settings come again and again. A zeroed pool is empty. */
#pragma once

#include <jansson.h>

struct pool {
    json_t *by_text;
    size_t in_use; /* how many were, when the others were last dropped */
};

/* Takes over the value, and returns an equal one that nobody may change. Of a list, it is the items
 * that are shared. The pool and the value may be NULL. */
json_t *pool_share(struct pool *pool, json_t *value);
/* What it has handed out stays valid. */
void pool_finish(struct pool *pool);
