#include "bus/pairing.h"

#include "base/log.h"
#include "base/text.h"

#include <string.h>

enum {
    PACED_REPLIES_ENOUGH = 3
};

#define SUSPECT_TIME SECONDS(5)
/* How long to listen for a second reply: on a suspect line (counted from when a reply usually
 * comes), and after news on a sound one. The latter outlasts the 60 ms in which a unit answers, and
 * fits into every gap but the one of 0. */
#define LINGER_IN_DOUBT MILLISECONDS(150)
#define LINGER_AFTER_NEWS MILLISECONDS(80)
#define USUAL_LATENCY_MAX MILLISECONDS(500)
#define SECRET_TIME SECONDS(30)

const usec latency_buckets[] = {MILLISECONDS(10),  MILLISECONDS(25),  MILLISECONDS(60),
                                MILLISECONDS(150), MILLISECONDS(500), SECONDS(1),
                                SECONDS(2),        SECONDS(5)};

static void record(struct line *line, enum trace_kind kind, const char *frame)
{
    struct wire_text shown;
    text_copy(shown.text, sizeof(shown.text), frame);
    usec now = clock_now(line->clock);
    bool secret = false;
    const struct model *checked = NULL;
    const struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link) {
        if (station->model != checked)
            secret |= command_mask(checked = station->model, shown.text);
    }
    if (secret)
        line->secret_until = now + SECRET_TIME;
    else if (kind == TRACE_STRAY && now < line->secret_until)
        mask_digits(shown.text); /* it may be the PIN's echo, garbled */

    const char *sender = line->flight && kind != TRACE_STRAY ? line->flight->sender : "";
    trace_add(&line->trace, kind, shown.text, sender);
    log_debug("port %s: %s \"%s\" %s", line->name, trace_kind_names[kind], shown.text, sender);
}

/* Once an exchange is suspect it stays so, however long it takes. */
static bool is_suspect(const struct line *line)
{
    return line->sent_at < line->suspect_until;
}

struct exchange pairing_exchange(const struct line *line, enum outcome outcome)
{
    const struct ticket *ticket = line->flight;
    return (struct exchange){.request = &ticket->request,
                             .model = ticket->model,
                             .command = &ticket->command,
                             .writes_before = ticket->writes_before,
                             .outcome = outcome,
                             .sent_at = line->sent_at,
                             .ended_at = later(clock_now(line->clock), line->queue.free_at),
                             .frame = line->frame.text,
                             .reply = line->reply,
                             .suspect = is_suspect(line)};
}

bool pairing_has_news(const struct line *line)
{
    const struct exchange exchange = pairing_exchange(line, OUTCOME_REPLY);
    const struct station *station = line->flight->request.station;
    return exchange.command->kind == COMMAND_READ && exchange.reply.kind == REPLY_DATA &&
           station->owner && station->handler->is_news(station->owner, &exchange);
}

static void take_stray(struct line *line, const char *frame, usec now)
{
    line->counters.strays++;
    record(line, TRACE_STRAY, frame);
    struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link) {
        if (station->may_trail)
            station->replied_at = later(station->replied_at, now);
        station->may_trail = false;
        if (!protocol_of(station->model)->echoes)
            line->suspect_until = now + SUSPECT_TIME;
    }
}

static void count_reply(struct line_counters *counters, usec latency)
{
    counters->replies++;
    counters->latency_sum += latency;
    for (size_t i = 0; i < LATENCY_BUCKET_COUNT; i++)
        counters->latencies[i] += latency <= latency_buckets[i];
}

/* With no gap, the double of the last reply would otherwise pass for the answer to this frame. */
static void judge_haste(struct line *line, size_t bytes, usec latency)
{
    bool paced = latency >= wire_time(bytes, line->baud);
    line->hasty = !paced && line->paced_replies >= PACED_REPLIES_ENOUGH;
    if (!line->hasty && !is_suspect(line))
        line->usual_latency = earlier(latency, USUAL_LATENCY_MAX);
    line->paced_replies = paced ? earlier(line->paced_replies + 1, PACED_REPLIES_ENOUGH) : 0;
}

static void take_frame(struct line *line, const char *frame, usec now)
{
    struct ticket *ticket = line->flight;
    struct reply reply = {.kind = REPLY_FOREIGN};
    if (ticket)
        reply = reply_judge(ticket->model, &ticket->command, frame);
    if (!ticket || reply.kind == REPLY_FOREIGN) {
        take_stray(line, frame, now);
        return;
    }
    if (line->reply_count++ == 0) {
        text_copy(line->frame.text, sizeof(line->frame.text), frame);
        line->reply = reply;
        count_reply(&line->counters, now - line->sent_at);
        judge_haste(line, strlen(ticket_frame(ticket).text) + strlen(frame), now - line->sent_at);
        record(line, TRACE_RECEIVED, frame);
    } else {
        take_stray(line, frame, now);
    }
    struct station *station = ticket->request.station;
    station->replied_at = line->queue.free_at = now;
    station->quiet_until = LONG_AGO;
    station->may_trail = true;
}

usec pairing_linger_time(const struct line *line, usec now)
{
    if (command_is_repeatable(&line->flight->command))
        return 0; /* a hold cannot afford to wait */
    if (is_suspect(line) || line->hasty || framer_is_midway(&line->framer))
        return later(line->sent_at + line->usual_latency - now, 0) + LINGER_IN_DOUBT;
    return !protocol_of(line->flight->model)->echoes && pairing_has_news(line) ? LINGER_AFTER_NEWS
                                                                               : 0;
}

void pairing_input(struct line *line, const char *bytes, size_t size, usec now)
{
    for (size_t i = 0; i < size; i++) {
        enum framer_result result = framer_push_reply(&line->framer, bytes[i]);
        if (result == FRAMER_FRAME)
            take_frame(line, line->framer.text, now);
        else if (result == FRAMER_TOO_LONG)
            take_stray(line, line->framer.text, now);
    }
}

void pairing_clear(struct line *line, usec now)
{
    if (!framer_is_midway(&line->framer))
        return;
    take_stray(line, line->framer.text, now);
    line->framer = (struct framer){0};
}

void pairing_expect(struct line *line, usec now)
{
    line->sent_at = now;
    line->reply_count = 0;
    line->counters.sent++;
    record(line, TRACE_SENT, ticket_frame(line->flight).text);
}

void pairing_give_up(struct line *line, usec now)
{
    line->counters.timeouts++;
    record(line, TRACE_TIMEOUT, ticket_frame(line->flight).text);
    line->suspect_until = now + SUSPECT_TIME;
    line->queue.free_at = now;
    line->flight->request.station->may_trail = true;
}
