/* Bytes that are added at one end and dropped at the other, in one block that is little larger than
 * they are. A zeroed one is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct fifo {
    unsigned char *block;
    uint32_t start, end, capacity;
};

void fifo_finish(struct fifo *fifo);
void fifo_add(struct fifo *fifo, const void *bytes, size_t size);

static inline bool fifo_is_empty(const struct fifo *fifo)
{
    return fifo->start == fifo->end;
}

/* The oldest byte. Valid until more is added. */
static inline const unsigned char *fifo_front(const struct fifo *fifo)
{
    return fifo->start ? fifo->block + fifo->start : fifo->block;
}

/* Drops all that is before this byte of it. */
static inline void fifo_drop_before(struct fifo *fifo, const unsigned char *byte)
{
    fifo->start = (uint32_t)(byte - fifo->block);
}
