#include "bus/line.h"

#include "base/log.h"
#include "base/text.h"
#include "bus/pairing.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#define REOPEN_SOON MILLISECONDS(200)
#define REOPEN_LATER SECONDS(1)
/* Where time runs from the end of our own frame, an adapter's buffering makes that uncertain. */
#define TRANSMIT_MARGIN MILLISECONDS(20)

static void wake(struct line *line)
{
    if (line->state == LINE_IDLE)
        timer_set_after(&line->timer, 0);
}

static void request_destroy(struct request *request)
{
    command_finish(&request->command);
    model_unref(request->model);
    free(request);
}

static void answer_waiting(struct line *line, struct request *request, const struct result *result)
{
    TAILQ_REMOVE(&line->queue.requests, request, link);
    request->order.done(request->order.data, result);
    request_destroy(request);
}

static void report_open(struct line *line)
{
    log_info("port %s is open at %d baud", line->name, line->baud);
    line->reported = REPORTED_OPEN;
}

/* Ends the exchange in flight, for its own client and for all who wait for the same reading. */
static void conclude(struct line *line, enum outcome outcome)
{
    struct request *request = line->flight;
    const struct result result = pairing_result(line, outcome);
    uint64_t newest = line->queue.added; /* who asks from a callback wants a new reading */
    if (line->state != LINE_CLOSED)
        line->state = LINE_IDLE;
    line->observer->exchanged(line->data, request, &result);
    line->flight = NULL;
    if (request->order.done)
        request->order.done(request->order.data, &result);
    for (struct request *twin; request->command.kind == COMMAND_READ &&
                               (twin = queue_find_twin(&line->queue, request, newest));) {
        line->counters.shared++;
        answer_waiting(line, twin, &result);
    }
    request_destroy(request);
    wake(line);
}

/* A read in doubt is sent once more, which spares a raw client silence or another's answer. */
static void conclude_with_reply(struct line *line)
{
    struct request *request = line->flight;
    bool voided = line->reply_count > 1;
    const struct result result = pairing_result(line, voided ? OUTCOME_VOID : OUTCOME_REPLY);
    bool doubtful =
        voided ? request->command.kind == COMMAND_READ : result.suspect && pairing_has_news(line);
    line->counters.voided += voided;
    line->answered = true;
    if (line->reported == REPORTED_FLAPPING)
        report_open(line);
    if (!doubtful || request->repeated || !request->order.done) {
        conclude(line, result.outcome);
        return;
    }
    line->observer->exchanged(line->data, request, &result);
    request->repeated = true;
    TAILQ_INSERT_HEAD(&line->queue.requests, request, link);
    line->flight = NULL;
    line->state = LINE_IDLE;
    wake(line);
}

static void fail_waiting(struct line *line)
{
    for (struct request *request; (request = TAILQ_FIRST(&line->queue.requests));)
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see TAILQ_REMOVE move the head */
        answer_waiting(line, request, &(struct result){.outcome = OUTCOME_PORT_DOWN});
}

/* A device that opens and then drops without a word, again and again, is one problem. */
static void report_down(struct line *line, const char *reason)
{
    if (line->answered || strncmp(reason, line->problem, sizeof(line->problem) - 1) != 0) {
        log_warning("port %s is down: %s", line->name, reason);
        line->reported = REPORTED_DOWN;
    } else if (line->reported == REPORTED_OPEN) {
        log_warning("port %s keeps going down: %s", line->name, reason);
        line->reported = REPORTED_FLAPPING;
    }
}

static void on_failed(void *data, const char *reason)
{
    struct line *line = data;
    bool was_open = line->state > LINE_OPENING;
    report_down(line, reason);
    text_copy(line->problem, sizeof(line->problem), reason);
    line->transport->type->close(line->transport);
    line->state = LINE_CLOSED;
    timer_set_after(&line->timer, line->answered ? REOPEN_SOON : REOPEN_LATER);
    line->answered = false;
    line->framer = (struct framer){0};
    if (was_open)
        line->observer->changed(line->data);
    if (line->flight)
        conclude(line, OUTCOME_PORT_DOWN);
    fail_waiting(line);
}

static void on_opened(void *data)
{
    struct line *line = data;
    if (line->reported == REPORTED_DOWN)
        report_open(line);
    line->counters.opens++;
    line->state = LINE_IDLE;
    line->observer->changed(line->data);
}

static void on_input(void *data, const char *bytes, size_t size)
{
    struct line *line = data;
    usec now = clock_now(line->clock);
    pairing_input(line, bytes, size, now);
    if (line->state != LINE_AWAITING || line->reply_count == 0)
        return;
    usec linger = pairing_linger_time(line, now);
    if (linger > 0) {
        line->state = LINE_LINGERING;
        timer_set(&line->timer, now + linger);
    } else {
        conclude_with_reply(line);
    }
}

static void time_out(struct line *line)
{
    usec now = clock_now(line->clock);
    pairing_give_up(line, now);
    if (line->transport->type->is_stalled(line->transport))
        on_failed(line, "the device does not take what is sent to it");
    else
        conclude(line, OUTCOME_TIMEOUT);
}

/* Returns when the frame will have left. */
static usec transmit(struct line *line, struct request *request, usec now)
{
    pairing_clear(line, now);
    struct wire_text frame = request_frame(request);
    size_t length = strlen(frame.text);
    frame.text[length] = '\r';
    line->transport->type->write(line->transport, frame.text, length + 1);
    frame.text[length] = '\0';

    TAILQ_REMOVE(&line->queue.requests, request, link);
    line->flight = request;
    line->queue.last = request->order.station;
    pairing_expect(line, now);
    return clock_now(line->clock) + wire_time(length + 1, line->baud) + TRANSMIT_MARGIN;
}

static void send_broadcast(struct line *line, struct request *request, usec now)
{
    line->queue.free_at = transmit(line, request, now);
    struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link) {
        station->replied_at = line->queue.free_at;
        station->last_was_repeatable = command_is_repeatable(&request->command);
    }
    conclude(line, OUTCOME_BROADCAST);
}

static void send_to_station(struct line *line, struct request *request, usec now)
{
    struct station *station = request->order.station;
    usec left_at = transmit(line, request, now);
    usec patience = station->timing.timeout;
    if (station->address != ADDRESS_NONE &&
        protocol_of(request->model)->is_prompt(request->command.text))
        patience = earlier(patience, line->chain_timeout);
    station->quiet_until = left_at + station->timing.timeout; /* until a reply lifts it */
    station->last_was_repeatable = command_is_repeatable(&request->command);
    line->state = LINE_AWAITING;
    timer_set(&line->timer, left_at + patience);
}

static void dispatch(struct line *line)
{
    usec now = clock_now(line->clock), start;
    struct request *request = queue_next(&line->queue, now, &start);
    if (line->stopping) {
        fail_waiting(line);
    } else if (!request || start > now) {
        timer_set(&line->timer, start);
    } else if (request->order.still_wanted && !request->order.still_wanted(request->order.data)) {
        wake(line);
        answer_waiting(line, request, &(struct result){.outcome = OUTCOME_WITHDRAWN});
    } else {
        (request_is_broadcast(request) ? send_broadcast : send_to_station)(line, request, now);
    }
}

static void on_deadline(void *data)
{
    struct line *line = data;
    switch (line->state) {
    case LINE_CLOSED:
        line->state = LINE_OPENING;
        line->transport->type->open(line->transport);
        break;
    case LINE_OPENING:
        break;
    case LINE_IDLE:
        dispatch(line);
        break;
    case LINE_AWAITING:
        time_out(line);
        break;
    case LINE_LINGERING:
        conclude_with_reply(line);
        break;
    }
}

struct line *line_create(struct clock *clock, struct transport *transport,
                         const struct line_settings *settings, const struct line_observer *observer,
                         void *data)
{
    static const struct transport_handler handler = {on_opened, on_input, on_failed};
    struct line *line = xcalloc(1, sizeof(*line));
    *line = (struct line){.clock = clock,
                          .transport = transport,
                          .name = xstrdup(settings->name),
                          .baud = settings->baud,
                          .chain_timeout = settings->chain_timeout,
                          .observer = observer,
                          .data = data,
                          .problem = "it is being opened",
                          .suspect_until = LONG_AGO,
                          .secret_until = LONG_AGO};
    queue_init(&line->queue);
    line->queue.bus_gap = settings->bus_gap;
    line->queue.free_at = settings->not_before - settings->bus_gap;
    transport->handler = &handler;
    transport->data = line;
    timer_init(&line->timer, clock, on_deadline, line);
    timer_set_after(&line->timer, 0);
    return line;
}

void line_destroy(struct line *line)
{
    line_stop(line);
    if (line->flight)
        conclude(line, OUTCOME_PORT_DOWN);
    for (struct station *station = LIST_FIRST(&line->queue.stations), *next; station;
         station = next) {
        next = LIST_NEXT(station, link);
        model_unref(station->model);
        free(station);
    }
    line->transport->type->close(line->transport);
    line->transport->type->destroy(line->transport);
    timer_finish(&line->timer);
    trace_finish(&line->trace);
    free(line->name);
    free(line);
}

void line_stop(struct line *line)
{
    line->stopping = true;
    fail_waiting(line);
}

bool line_is_open(const struct line *line)
{
    return line->state > LINE_OPENING && !line->stopping;
}

bool line_check_open(const struct line *line, struct error *error)
{
    return line_is_open(line) ||
           error_set(error, ERROR_PORT_DOWN, "port %s is down: %s", line->name,
                     line->stopping ? "it is being closed" : line->problem);
}

usec line_at_rest(const struct line *line)
{
    usec rest = line->queue.free_at + (line->queue.last ? 0 : line->queue.bus_gap);
    const struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link)
        rest = later(rest, later(station->quiet_until, station->replied_at + station->timing.gap));
    return rest;
}

struct station *line_find_station(const struct line *line, int address)
{
    struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link) {
        if (station->address == address)
            break;
    }
    return station;
}

struct station *line_set_station(struct line *line, int address, const struct model *model,
                                 const struct timing *timing)
{
    struct station *station = line_find_station(line, address);
    if (!station) {
        /* It may have heard a broadcast, or be a unit that was known by another address. */
        station = xcalloc(1, sizeof(*station));
        *station = (struct station){.address = address,
                                    .replied_at = line->queue.last ? line->queue.free_at : LONG_AGO,
                                    .quiet_until = LONG_AGO};
        LIST_INSERT_HEAD(&line->queue.stations, station, link);
    }
    model_ref(model);
    model_unref(station->model);
    station->model = model;
    station->timing = *timing;
    return station;
}

struct request *line_submit(struct line *line, const struct order *order)
{
    assert(line_is_open(line));
    struct request *request = xcalloc(1, sizeof(*request));
    request->order = *order;
    request->model = model_ref(order->station->model);
    command_init(&request->command, request->model, order->text);
    text_copy(request->sender, sizeof(request->sender), order->sender);
    text_sanitize(request->sender);
    queue_add(&line->queue, request);
    wake(line);
    return request;
}

void line_cancel(struct line *line, struct request *request)
{
    if (request && request == line->flight) {
        request->order.done = NULL;
    } else if (request) {
        TAILQ_REMOVE(&line->queue.requests, request, link);
        request_destroy(request);
        wake(line);
    }
}

void line_hold(struct line *line, const void *data, bool hold)
{
    if (hold && !line->queue.holder) {
        line->queue.holder = data;
    } else if (!hold && line->queue.holder == data) {
        line->queue.holder = NULL;
        wake(line);
    }
}
