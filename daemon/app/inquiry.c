#include "app/inquiry.h"

#include "base/text.h"

#include <event2/event.h>

#define BUS_GAP MILLISECONDS(100)
#define CHAIN_TIMEOUT MILLISECONDS(500)
/* A projector drops an unfinished frame after a second, and so the noise of a wrong rate. */
#define FORGETTING_TIME MILLISECONDS(1100)

static void run_loop_once(struct inquiry *inquiry)
{
    event_base_loop(inquiry->clock->events, EVLOOP_ONCE);
}

static void on_alarm(void *data)
{
    /* It only ends a turn of the loop. */
}

static void pause_until(struct inquiry *inquiry, usec time)
{
    timer_set(&inquiry->alarm, time);
    while (clock_now(inquiry->clock) < time && !inquiry_failed(inquiry))
        run_loop_once(inquiry);
    timer_set(&inquiry->alarm, NEVER);
}

static usec rest_time(const struct inquiry *inquiry)
{
    return inquiry->line ? later(inquiry->rest_at, line_at_rest(inquiry->line)) : inquiry->rest_at;
}

static void check_open(void *data)
{
    struct inquiry *inquiry = data;
    if (!line_is_open(inquiry->line) && !inquiry_failed(inquiry))
        error_set(&inquiry->error, ERROR_PORT_DOWN, "%s: %s", inquiry->device,
                  inquiry->line->problem);
}

static void on_exchanged(void *data, const struct request *request, const struct result *result)
{
    /* There is no state to keep. */
}

static void on_done(void *data, const struct result *result)
{
    struct inquiry *inquiry = data;
    struct response *response = &inquiry->response;
    inquiry->waiting = false;
    response->kind = result->outcome == OUTCOME_VOID ? RESPONSE_SEVERAL : RESPONSE_NONE;
    if (result->outcome != OUTCOME_REPLY)
        return;
    response->kind = result->reply.kind == REPLY_DATA ? RESPONSE_DATA : RESPONSE_REFUSAL;
    text_copy(response->frame.text, sizeof(response->frame.text), result->frame);
}

void inquiry_init(struct inquiry *inquiry, const char *device, const struct endpoint *endpoint)
{
    *inquiry = (struct inquiry){
        .device = device, .endpoint = endpoint, .clock = clock_create(), .rest_at = LONG_AGO};
    timer_init(&inquiry->alarm, inquiry->clock, on_alarm, NULL);
}

void inquiry_finish(struct inquiry *inquiry)
{
    pause_until(inquiry, rest_time(inquiry));
    if (inquiry->line)
        line_destroy(inquiry->line);
    timer_finish(&inquiry->alarm);
    clock_destroy(inquiry->clock);
}

void inquiry_tune(struct inquiry *inquiry, int baud)
{
    static const struct line_observer observer = {.exchanged = on_exchanged, .changed = check_open};
    struct clock *clock = inquiry->clock;
    if (inquiry->line && (inquiry->line->baud == baud || inquiry->endpoint))
        return;
    if (inquiry->line) {
        pause_until(inquiry, inquiry->line->sent_at + FORGETTING_TIME);
        inquiry->rest_at = rest_time(inquiry);
        line_destroy(inquiry->line);
    }
    const struct line_settings settings = {"probe", baud, BUS_GAP, CHAIN_TIMEOUT, LONG_AGO};
    struct transport *transport = inquiry->endpoint
                                      ? tcp_transport_create(clock, inquiry->endpoint)
                                      : device_transport_create(clock, inquiry->device, baud);
    inquiry->line = line_create(clock, transport, &settings, &observer, inquiry);
    do
        run_loop_once(inquiry);
    while (inquiry->line->state == LINE_OPENING);
    check_open(inquiry);
}

/* An unfinished frame counts now, and no more when the line gives up on it. */
static uint64_t count_strays(const struct line *line)
{
    return line->counters.strays + framer_is_midway(&line->framer);
}

static struct response ask_once(struct inquiry *inquiry, const struct model *model, int address,
                                const char *command)
{
    struct line *line = inquiry->line;
    /* Every unit takes a frame with no address for its own, the silent ones too. */
    if (address == ADDRESS_NONE)
        pause_until(inquiry, rest_time(inquiry));
    if (inquiry_failed(inquiry))
        return (struct response){RESPONSE_NONE};

    uint64_t strays = count_strays(line);
    struct station *station = line_set_station(line, address, model, &inquiry->timing);
    line_submit(line, &(struct order){station, address, command, "probe", .done = on_done,
                                      .data = inquiry});
    for (inquiry->waiting = true; inquiry->waiting;)
        run_loop_once(inquiry);

    /* Whoever spoke may hear the next frame whatever its address, so the gap is kept for all. It
     * is also the time in which a second unit gives itself away. */
    struct response response = inquiry->response;
    if (response.kind != RESPONSE_NONE || count_strays(line) > strays)
        pause_until(inquiry, clock_now(inquiry->clock) + inquiry->timing.gap);
    if (count_strays(line) > strays && response.kind == RESPONSE_NONE)
        response.kind = RESPONSE_NOISE;
    else if (count_strays(line) > strays && !protocol_of(model)->echoes)
        response.kind = RESPONSE_SEVERAL;
    return response;
}

struct response inquiry_ask(struct inquiry *inquiry, const struct model *model, int address,
                            const char *command)
{
    struct response response = ask_once(inquiry, model, address, command);
    bool muddled = response.kind == RESPONSE_NOISE || response.kind == RESPONSE_SEVERAL;
    return muddled ? ask_once(inquiry, model, address, command) : response;
}
