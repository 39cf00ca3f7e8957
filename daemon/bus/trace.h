/* The last things that happened on a line. A zeroed trace is empty. */
#pragma once

#include "base/clock.h"

#include <jansson.h>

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

struct trace {
    struct trace_entry *entries[TRACE_LENGTH];
    uint64_t count; /* of all entries ever; the newest has this number */
};

/* The caller has masked any secret in the frame. */
void trace_add(struct trace *trace, enum trace_kind kind, const char *frame, const char *sender);
void trace_finish(struct trace *trace);
/* The entries numbered above `after`, oldest first. The caller owns the list. */
json_t *trace_to_json(const struct trace *trace, uint64_t after);

/* Any bytes as a JSON string, each standing for the character of its number. */
json_t *frame_to_json(const char *frame);
