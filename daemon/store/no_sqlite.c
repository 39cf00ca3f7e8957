/* Replaces writer.c in a build without SQLite. The configuration of such a build never names a
 * folder, so the store has no writer, and these functions exist only for the linker. */
#include "store/internal.h"

struct writer *writer_create(struct store *store)
{
    return NULL;
}

void writer_destroy(struct writer *writer)
{
}

void writer_reopen(struct writer *writer)
{
}

bool writer_is_healthy(const struct writer *writer)
{
    return false;
}

usec writer_downtime(const struct writer *writer)
{
    return NEVER;
}

usec writer_last_seen(const struct writer *writer)
{
    return 0;
}

void writer_write_within(struct writer *writer, usec delay)
{
}

void writer_prune_now(struct writer *writer)
{
}

void writer_queue_query(struct writer *writer, struct store_query *query)
{
}

void writer_cancel_query(struct writer *writer, struct store_query *query)
{
}
