/* Text in aligned columns. A zeroed table is empty. */
#pragma once

#include <jansson.h>

struct table {
    json_t *rows;
};

/* Copies the cells, which end with NULL. An empty one is shown as "-". */
void table_add(struct table *table, const char *const *cells);
#define TABLE_ADD(table, ...) table_add(table, (const char *const[]){__VA_ARGS__, NULL})

/* Prints it on stdout, and empties it. */
void table_print(struct table *table);
