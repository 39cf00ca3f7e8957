/* Records what passes on a line: the latest frames in a ring, counters for the metrics, and a
 * line in the debug log for each frame. PINs are masked before they reach the ring or the log. */
#pragma once

#include "base/clock.h"

#include <jansson.h>

struct frame;
struct protocol;
struct queue;
struct queued_request;

enum trace_kind {
    TRACE_SENT,
    TRACE_RECEIVED,
    TRACE_STRAY, /* Input that was not the reply to the frame in flight. */
    TRACE_TIMEOUT,
};

enum {
    TRACE_LENGTH = 128
};

extern const char *const trace_kind_names[];

enum {
    LATENCY_BUCKET_COUNT = 8
};
extern const usec latency_buckets[LATENCY_BUCKET_COUNT];

struct line_counters {
    uint64_t sent, replies, timeouts, strays, opens;
    uint64_t voided; /* Exchanges that got two replies. */
    uint64_t shared; /* Reads that were answered by an identical read's reply. */
    uint64_t latencies[LATENCY_BUCKET_COUNT]; /* Replies no slower than each of latency_buckets. */
    usec latency_sum;
};

struct trace_entry {
    usec wall;
    enum trace_kind kind;
    char *frame;
    char *sender; /* NULL if the frame has no sender, as with a stray. */
};

/* A zeroed trace is empty. trace_record_frame() also needs the first three members. */
struct trace {
    struct clock *clock;
    const char *name;          /* The port's name, for the log. */
    const struct queue *queue; /* The models of its units say which commands carry a PIN. */
    struct line_counters counters;
    usec secret_until; /* Until then, the digits of stray frames are masked. */

    struct trace_entry entries[TRACE_LENGTH];
    uint64_t count; /* How many entries were ever added, which is the newest entry's number. */
};

/* Adds a copy of the texts to the ring, in place of the oldest entry if the ring is full. The
 * caller must have masked any PIN. */
void trace_add(struct trace *trace, enum trace_kind kind, const char *frame, const char *sender);
void trace_finish(struct trace *trace);
/* Returns the entries numbered above `after`, oldest first. The caller owns the list. */
json_t *trace_to_json(const struct trace *trace, uint64_t after);

/* Masks, stores, logs and counts a frame. `queued` is the frame's request, or NULL for a stray. */
void trace_record_frame(struct trace *trace, enum trace_kind kind, const struct protocol *protocol,
                        const struct frame *frame, const struct queued_request *queued);
void trace_record_latency(struct trace *trace, usec latency);
