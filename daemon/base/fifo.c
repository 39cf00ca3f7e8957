#include "base/fifo.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

void fifo_finish(struct fifo *fifo)
{
    free(fifo->block);
}

/* Some stays free, so that bytes are seldom moved. */
static void make_room(struct fifo *fifo, size_t size)
{
    uint32_t length = fifo->end - fifo->start, needed = length + (uint32_t)size;
    if (fifo->start > 0)
        memmove(fifo->block, fifo->block + fifo->start, length);
    fifo->start = 0;
    fifo->end = length;
    if (needed + needed / 16 <= fifo->capacity)
        return;
    fifo->capacity = needed + needed / 8;
    fifo->block = xrealloc(fifo->block, fifo->capacity);
}

void fifo_add(struct fifo *fifo, const void *bytes, size_t size)
{
    if (fifo->end + size > fifo->capacity)
        make_room(fifo, size);
    memcpy(fifo->block + fifo->end, bytes, size);
    fifo->end += (uint32_t)size;
}
