/* The last things that happened on a line, and the counts of all. A zeroed trace is empty. */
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
    TRACE_STRAY,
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
    uint64_t sent, replies, timeouts, strays, voided, shared, opens;
    uint64_t latencies[LATENCY_BUCKET_COUNT]; /* replies that took no longer than each bucket */
    usec latency_sum;
};

struct trace_entry {
    usec wall;
    enum trace_kind kind;
    char *frame;
    char *sender;
};

struct trace {
    struct clock *clock;
    const char *name;
    const struct queue *queue;
    struct line_counters counters;
    usec secret_until;

    struct trace_entry entries[TRACE_LENGTH];
    uint64_t count; /* of all entries ever; the newest has this number */
};

/* The caller has masked any secret in the frame. */
void trace_add(struct trace *trace, enum trace_kind kind, const char *frame, const char *sender);
void trace_finish(struct trace *trace);
/* The entries numbered above `after`, oldest first. The caller owns the list. */
json_t *trace_to_json(const struct trace *trace, uint64_t after);

/* The queued is the one that the frame belongs to, or NULL for a stray. */
void trace_record_frame(struct trace *trace, enum trace_kind kind, const struct protocol *protocol,
                        const struct frame *frame, const struct queued_request *queued);
void trace_record_latency(struct trace *trace, usec latency);
