#include "store/backlog.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

void *row_create(size_t size, const char **texts, size_t count)
{
    size_t whole = size;
    for (size_t i = 0; i < count; i++)
        whole += texts[i] ? strlen(texts[i]) + 1 : 0;
    struct row *row = xcalloc(1, whole);
    row->references = 1;
    row->size = whole;
    char *next = (char *)row + size;
    for (size_t i = 0; i < count; i++) {
        const char *text = texts[i];
        if (text) {
            texts[i] = next;
            next = stpcpy(next, text) + 1;
        }
    }
    return row;
}

void row_unref(struct row *row)
{
    if (--row->references == 0)
        free(row);
}

char *row_text(const json_t *value)
{
    return must(json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT | JSON_REAL_PRECISION(15)));
}

void backlog_init(struct backlog *backlog)
{
    *backlog = (struct backlog){0};
    TAILQ_INIT(&backlog->rows);
}

void backlog_finish(struct backlog *backlog)
{
    for (struct row *row = TAILQ_FIRST(&backlog->rows), *next; row; row = next) {
        next = TAILQ_NEXT(row, link);
        backlog_remove(backlog, row);
    }
}

void backlog_add(struct backlog *backlog, struct row *row)
{
    for (struct row *old = TAILQ_FIRST(&backlog->rows), *next;
         old && backlog->size + row->size > backlog->size_max; old = next) {
        next = TAILQ_NEXT(old, link);
        backlog_remove(backlog, old);
        backlog->dropped++;
    }
    TAILQ_INSERT_TAIL(&backlog->rows, row, link);
    row->listed = true;
    backlog->count++;
    backlog->size += row->size;
}

void backlog_remove(struct backlog *backlog, struct row *row)
{
    if (!row->listed)
        return;
    TAILQ_REMOVE(&backlog->rows, row, link);
    row->listed = false;
    backlog->count--;
    backlog->size -= row->size;
    row_unref(row);
}

struct rows backlog_snapshot(const struct backlog *backlog)
{
    struct rows rows = {xcalloc(backlog->count, sizeof(struct row *)), .size = backlog->size};
    struct row *row;
    TAILQ_FOREACH(row, &backlog->rows, link) {
        row->references++;
        rows.at[rows.count++] = row;
    }
    return rows;
}

void backlog_remove_all(struct backlog *backlog, struct rows rows)
{
    for (size_t i = 0; i < rows.count; i++)
        backlog_remove(backlog, rows.at[i]);
}

void rows_finish(struct rows rows)
{
    for (size_t i = 0; i < rows.count; i++)
        row_unref(rows.at[i]);
    free(rows.at);
}
