/* Memory allocation that never returns NULL. Running out of memory ends the program here, so no
 * caller needs to check. This header also has the arena allocator and a few general macros. */
#pragma once

#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer) - offsetof(type, member)))
#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))

/* Makes jansson and libevent end the program too when memory runs out. Call it before using either
 * library. */
void alloc_init(void);

/* The caller frees the result of each of these with free(). */
void *xcalloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *xrealloc(void *memory, size_t size) __attribute__((returns_nonnull));
char *xstrdup(const char *text) __attribute__((returns_nonnull));
void *xmemdup(const void *bytes, size_t size);
char *xasprintf(const char *format, ...) PRINTF_LIKE(1, 2) __attribute__((returns_nonnull));

/* Returns its argument, or ends the program if that is NULL. It wraps library calls that return
 * NULL only when memory runs out. */
void *must(void *allocated) __attribute__((returns_nonnull));

/* An arena hands out memory that arena_finish frees all at once. A zeroed arena is ready for use.
 */
struct arena {
    struct arena_block *blocks;
};

/* Returns zeroed memory that is aligned for any type. */
void *arena_alloc(struct arena *arena, size_t count, size_t size) __attribute__((returns_nonnull));
char *arena_strdup(struct arena *arena, const char *text) __attribute__((returns_nonnull));
void arena_finish(struct arena *arena);
