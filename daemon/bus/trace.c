#include "bus/trace.h"

#include "base/log.h"
#include "bus/queue.h"
#include "protocol/reply.h"

#include <string.h>

#define SECRET_TIME SECONDS(30)

const usec latency_buckets[] = {MILLISECONDS(10),  MILLISECONDS(25),  MILLISECONDS(60),
                                MILLISECONDS(150), MILLISECONDS(500), SECONDS(1),
                                SECONDS(2),        SECONDS(5)};

const char *const trace_kind_names[] = {"sent", "received", "stray", "timeout"};

/* It is kept as its time, a byte for its kind, and its two texts with their NULs. */
struct trace_entry {
    usec wall;
    enum trace_kind kind;
    const char *frame, *sender;
};

/* Returns where the next begins. */
static const unsigned char *unpack(const unsigned char *bytes, struct trace_entry *entry)
{
    memcpy(&entry->wall, bytes, sizeof(entry->wall));
    entry->kind = bytes[sizeof(entry->wall)];
    entry->frame = (const char *)bytes + sizeof(entry->wall) + 1;
    entry->sender = entry->frame + strlen(entry->frame) + 1;
    return (const unsigned char *)entry->sender + strlen(entry->sender) + 1;
}

void trace_add(struct trace *trace, enum trace_kind kind, const char *frame, const char *sender)
{
    struct fifo *entries = &trace->entries;
    if (trace->count++ >= TRACE_LENGTH)
        fifo_drop_before(entries, unpack(fifo_front(entries), &(struct trace_entry){0}));
    fifo_add(entries, &(usec){wall_time()}, sizeof(usec));
    fifo_add(entries, &(unsigned char){kind}, 1);
    fifo_add(entries, frame, strlen(frame) + 1);
    fifo_add(entries, sender, strlen(sender) + 1);
}

void trace_finish(struct trace *trace)
{
    fifo_finish(&trace->entries);
}

json_t *trace_to_json(const struct trace *trace, uint64_t after)
{
    json_t *list = json_array();
    const unsigned char *bytes = fifo_front(&trace->entries);
    uint64_t oldest = trace->count > TRACE_LENGTH ? trace->count - TRACE_LENGTH : 0;
    for (uint64_t i = oldest; i < trace->count; i++) {
        struct trace_entry entry;
        bytes = unpack(bytes, &entry);
        if (i < after)
            continue;
        json_array_append_new(list, json_pack("{sI ss ss so ss?}", "number", (json_int_t)i + 1,
                                              "time", timestamp_precise(entry.wall).text, "kind",
                                              trace_kind_names[entry.kind], "frame",
                                              bytes_to_json(entry.frame), "sender",
                                              entry.sender[0] ? entry.sender : NULL));
    }
    return list;
}

static void mask_secrets(struct trace *trace, enum trace_kind kind, char *text)
{
    usec now = clock_now(trace->clock);
    bool secret = false;
    const struct model *checked = NULL;
    const struct bus_unit *unit;
    LIST_FOREACH(unit, &trace->queue->units, link) {
        if (unit->model != checked)
            secret |= command_mask_pin(checked = unit->model, text);
    }
    if (secret)
        trace->secret_until = now + SECRET_TIME;
    else if (kind == TRACE_STRAY && now < trace->secret_until)
        mask_digits(text); /* it may be the PIN's echo, garbled */
}

void trace_record_frame(struct trace *trace, enum trace_kind kind, const struct protocol *protocol,
                        const struct frame *frame, const struct queued_request *queued)
{
    bool ours = kind == TRACE_SENT || kind == TRACE_TIMEOUT;
    struct hex_text shown =
        frame_to_display_text(protocol, ours ? &protocol->requests : &protocol->replies, frame);
    const char *sender = queued ? queued->sender : "";
    mask_secrets(trace, kind, shown.text);
    trace_add(trace, kind, shown.text, sender);
    log_debug("port %s: %s \"%s\" %s", trace->name, trace_kind_names[kind], shown.text, sender);
    trace->counters.sent += kind == TRACE_SENT;
    trace->counters.replies += kind == TRACE_RECEIVED;
    trace->counters.strays += kind == TRACE_STRAY;
    trace->counters.timeouts += kind == TRACE_TIMEOUT;
}

void trace_record_latency(struct trace *trace, usec latency)
{
    trace->counters.latency_sum += latency;
    for (size_t i = 0; i < LATENCY_BUCKET_COUNT; i++)
        trace->counters.latencies[i] += latency <= latency_buckets[i];
}
