#include "bus/trace.h"

#include "protocol/reply.h"

#include <stdlib.h>
#include <string.h>

const char *const trace_kind_names[] = {"sent", "received", "stray", "timeout"};

struct trace_entry {
    usec wall;
    enum trace_kind kind;
    char texts[]; /* the frame, then the sender */
};

void trace_add(struct trace *trace, enum trace_kind kind, const char *frame, const char *sender)
{
    struct trace_entry **slot = &trace->entries[trace->count++ % TRACE_LENGTH];
    struct trace_entry *entry =
        xrealloc(*slot, sizeof(*entry) + strlen(frame) + strlen(sender) + 2);
    entry->wall = wall_time();
    entry->kind = kind;
    stpcpy(stpcpy(entry->texts, frame) + 1, sender);
    *slot = entry;
}

void trace_finish(struct trace *trace)
{
    for (size_t i = 0; i < TRACE_LENGTH; i++)
        free(trace->entries[i]);
}

json_t *trace_to_json(const struct trace *trace, uint64_t after)
{
    json_t *list = json_array();
    uint64_t oldest = trace->count > TRACE_LENGTH ? trace->count - TRACE_LENGTH : 0;
    for (uint64_t i = after > oldest ? after : oldest; i < trace->count; i++) {
        const struct trace_entry *entry = trace->entries[i % TRACE_LENGTH];
        const char *sender = entry->texts + strlen(entry->texts) + 1;
        json_array_append_new(list, json_pack("{sI ss ss so ss?}", "number", (json_int_t)i + 1,
                                              "time", timestamp_precise(entry->wall).text, "kind",
                                              trace_kind_names[entry->kind], "frame",
                                              bytes_to_json(entry->texts), "sender",
                                              sender[0] ? sender : NULL));
    }
    return list;
}
