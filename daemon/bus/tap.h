/* Where a line notes what passes: its trace, its counters and the debug log. No PIN gets past it.
 */
#pragma once

#include "bus/queue.h"
#include "bus/trace.h"

struct tap {
    struct clock *clock;
    const char *name;
    const struct queue *queue; /* whose stations' models say what is secret */
    struct trace trace;
    struct line_counters counters;
    usec secret_until;
};

/* The ticket is the one that the frame belongs to, or NULL for a stray. */
void tap_note(struct tap *tap, enum trace_kind kind, const struct protocol *protocol,
              const struct frame *frame, const struct ticket *ticket);
void tap_note_latency(struct tap *tap, usec latency);
