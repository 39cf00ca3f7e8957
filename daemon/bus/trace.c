#include "bus/trace.h"

#include "base/log.h"
#include "bus/queue.h"
#include "protocol/reply.h"

#include <stdlib.h>
#include <string.h>

#define SECRET_TIME SECONDS(30)

const usec latency_buckets[] = {MILLISECONDS(10),  MILLISECONDS(25),  MILLISECONDS(60),
                                MILLISECONDS(150), MILLISECONDS(500), SECONDS(1),
                                SECONDS(2),        SECONDS(5)};

const char *const trace_kind_names[] = {"sent", "received", "stray", "timeout"};

void trace_add(struct trace *trace, enum trace_kind kind, const char *frame, const char *sender)
{
    struct trace_entry *entry = &trace->entries[trace->count++ % TRACE_LENGTH];
    free(entry->frame);
    free(entry->sender);
    *entry =
        (struct trace_entry){wall_time(), kind, xstrdup(frame), sender[0] ? xstrdup(sender) : NULL};
}

void trace_finish(struct trace *trace)
{
    for (size_t i = 0; i < TRACE_LENGTH; i++) {
        free(trace->entries[i].frame);
        free(trace->entries[i].sender);
    }
}

json_t *trace_to_json(const struct trace *trace, uint64_t after)
{
    json_t *list = json_array();
    uint64_t oldest = trace->count > TRACE_LENGTH ? trace->count - TRACE_LENGTH : 0;
    for (uint64_t i = after > oldest ? after : oldest; i < trace->count; i++) {
        const struct trace_entry *entry = &trace->entries[i % TRACE_LENGTH];
        json_array_append_new(list,
                              json_pack("{sI ss ss so ss?}", "number", (json_int_t)i + 1, "time",
                                        timestamp_precise(entry->wall).text, "kind",
                                        trace_kind_names[entry->kind], "frame",
                                        bytes_to_json(entry->frame), "sender", entry->sender));
    }
    return list;
}

/* Overwrites any PIN in the text. For SECRET_TIME after a PIN was seen, every digit of a stray
 * frame is overwritten too, because the stray may be a garbled echo of the PIN. */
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
        mask_digits(text);
}

/* Cuts the middle out of a long reply, to keep the ring and the log small. */
static void abridge(char *text)
{
    size_t length = strlen(text), half = FRAME_MAX / 2;
    if (length <= FRAME_MAX)
        return;
    memmove(text + half, text + length - half, half + 1);
    memset(text + half, '.', strlen("..."));
}

void trace_record_frame(struct trace *trace, enum trace_kind kind, const struct protocol *protocol,
                        const struct frame *frame, const struct queued_request *queued)
{
    bool ours = kind == TRACE_SENT || kind == TRACE_TIMEOUT;
    struct hex_text shown =
        frame_to_display_text(protocol, ours ? &protocol->requests : &protocol->replies, frame);
    const char *sender = queued ? queued->sender : "";
    mask_secrets(trace, kind, shown.text);
    if (protocol->is_text)
        abridge(shown.text);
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
