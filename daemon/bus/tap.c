#include "bus/tap.h"

#include "base/log.h"
#include "protocol/reply.h"

#define SECRET_TIME SECONDS(30)

const usec latency_buckets[] = {MILLISECONDS(10),  MILLISECONDS(25),  MILLISECONDS(60),
                                MILLISECONDS(150), MILLISECONDS(500), SECONDS(1),
                                SECONDS(2),        SECONDS(5)};

static void mask(struct tap *tap, enum trace_kind kind, char *text)
{
    usec now = clock_now(tap->clock);
    bool secret = false;
    const struct model *checked = NULL;
    const struct station *station;
    LIST_FOREACH(station, &tap->queue->stations, link) {
        if (station->model != checked)
            secret |= command_mask_pin(checked = station->model, text);
    }
    if (secret)
        tap->secret_until = now + SECRET_TIME;
    else if (kind == TRACE_STRAY && now < tap->secret_until)
        mask_digits(text); /* it may be the PIN's echo, garbled */
}

void tap_note(struct tap *tap, enum trace_kind kind, const struct protocol *protocol,
              const struct frame *frame, const struct ticket *ticket)
{
    bool ours = kind == TRACE_SENT || kind == TRACE_TIMEOUT;
    struct hex_text shown =
        frame_to_display_text(protocol, ours ? &protocol->requests : &protocol->replies, frame);
    const char *sender = ticket ? ticket->sender : "";
    mask(tap, kind, shown.text);
    trace_add(&tap->trace, kind, shown.text, sender);
    log_debug("port %s: %s \"%s\" %s", tap->name, trace_kind_names[kind], shown.text, sender);
    tap->counters.sent += kind == TRACE_SENT;
    tap->counters.replies += kind == TRACE_RECEIVED;
    tap->counters.strays += kind == TRACE_STRAY;
    tap->counters.timeouts += kind == TRACE_TIMEOUT;
}

void tap_note_latency(struct tap *tap, usec latency)
{
    tap->counters.latency_sum += latency;
    for (size_t i = 0; i < LATENCY_BUCKET_COUNT; i++)
        tap->counters.latencies[i] += latency <= latency_buckets[i];
}
