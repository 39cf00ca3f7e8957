/* Rows that are not on the disk, oldest first. When they take too much room the oldest go. */
#pragma once

#include <jansson.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/queue.h>

/* The first member of each kind of row. What follows it never changes while a batch holds it, so
 * the disk's thread may read that. */
struct row {
    TAILQ_ENTRY(row) link;
    atomic_uint references; /* a thread that was left behind drops its own */
    bool listed;
    size_t size;
};

/* A zeroed row of `size` bytes with one reference. It gets copies of the texts, which may be NULL,
 * and the list is pointed at those. */
void *row_create(size_t size, const char **texts, size_t count);
void row_unref(struct row *row);
/* A value as a row holds it. The caller frees it. */
char *row_text(const json_t *value);

struct backlog {
    TAILQ_HEAD(row_list, row) rows;
    size_t count, size, size_max;
    size_t dropped; /* for lack of room */
};

void backlog_init(struct backlog *backlog);
void backlog_finish(struct backlog *backlog);
/* Takes over one reference. */
void backlog_add(struct backlog *backlog, struct row *row);
/* Does nothing if the row has left already. */
void backlog_remove(struct backlog *backlog, struct row *row);

/* The rows of one moment, each with a reference. */
struct rows {
    struct row **at;
    size_t count, size;
};

struct rows backlog_snapshot(const struct backlog *backlog);
void backlog_remove_all(struct backlog *backlog, struct rows rows);
void rows_finish(struct rows rows);
