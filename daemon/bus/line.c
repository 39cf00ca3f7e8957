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

static void ticket_destroy(struct ticket *ticket)
{
    command_finish(&ticket->command);
    model_unref(ticket->model);
    free(ticket);
}

static void answer_waiting(struct line *line, struct ticket *ticket, struct exchange exchange)
{
    TAILQ_REMOVE(&line->queue.tickets, ticket, link);
    exchange.request = &ticket->request;
    exchange.model = ticket->model;
    exchange.command = &ticket->command;
    ticket->request.done(ticket->request.data, &exchange);
    ticket_destroy(ticket);
}

static void tell_owners_of_exchange(struct line *line, const struct exchange *exchange)
{
    const struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link) {
        if (station->owner && ticket_reaches(line->flight, station))
            station->handler->exchanged(station->owner, exchange);
    }
}

static void tell_owners_of_link(struct line *line)
{
    const struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link) {
        if (station->owner)
            station->handler->link_changed(station->owner);
    }
}

static void report_open(struct line *line)
{
    log_info("port %s is open at %d baud", line->name, line->baud);
    line->reported = REPORTED_OPEN;
}

/* Ends the exchange in flight, for its own client and for all who wait for the same reading. */
static void conclude(struct line *line, enum outcome outcome)
{
    struct ticket *ticket = line->flight;
    const struct exchange exchange = pairing_exchange(line, outcome);
    uint64_t newest = line->queue.added; /* who asks from a callback wants a new reading */
    if (line->state != LINE_CLOSED)
        line->state = LINE_IDLE;
    tell_owners_of_exchange(line, &exchange);
    line->flight = NULL;
    if (ticket->request.done)
        ticket->request.done(ticket->request.data, &exchange);
    for (struct ticket *twin; ticket->command.kind == COMMAND_READ &&
                              (twin = queue_find_twin(&line->queue, ticket, newest));) {
        line->counters.shared++;
        answer_waiting(line, twin, exchange);
    }
    ticket_destroy(ticket);
    wake(line);
}

/* A read in doubt is sent once more, which spares a raw client silence or another's answer. */
static void conclude_with_reply(struct line *line)
{
    struct ticket *ticket = line->flight;
    bool voided = line->reply_count > 1;
    const struct exchange exchange = pairing_exchange(line, voided ? OUTCOME_VOID : OUTCOME_REPLY);
    bool doubtful =
        voided ? ticket->command.kind == COMMAND_READ : exchange.suspect && pairing_has_news(line);
    line->counters.voided += voided;
    line->answered = true;
    if (line->reported == REPORTED_FLAPPING)
        report_open(line);
    if (!doubtful || ticket->repeated || !ticket->request.done) {
        conclude(line, exchange.outcome);
        return;
    }
    tell_owners_of_exchange(line, &exchange);
    ticket->repeated = true;
    TAILQ_INSERT_HEAD(&line->queue.tickets, ticket, link);
    line->flight = NULL;
    line->state = LINE_IDLE;
    wake(line);
}

static void fail_waiting(struct line *line)
{
    for (struct ticket *ticket; (ticket = TAILQ_FIRST(&line->queue.tickets));)
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see TAILQ_REMOVE move the head */
        answer_waiting(line, ticket, (struct exchange){.outcome = OUTCOME_PORT_DOWN});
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
        tell_owners_of_link(line);
    if (line->flight)
        conclude(line, OUTCOME_CUT_OFF);
    fail_waiting(line);
}

static void on_opened(void *data)
{
    struct line *line = data;
    if (line->reported <= REPORTED_DOWN)
        report_open(line);
    line->counters.opens++;
    line->state = LINE_IDLE;
    /* Another process may have had a reply on this device a moment ago. */
    line->opened_at = clock_now(line->clock);
    struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link) {
        station->replied_at = later(station->replied_at, line->opened_at);
        station->last_was_repeatable = false;
    }
    tell_owners_of_link(line);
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
static usec transmit(struct line *line, struct ticket *ticket, usec now)
{
    pairing_clear(line, now);
    struct wire_text frame = ticket_frame(ticket);
    size_t length = strlen(frame.text);
    frame.text[length] = '\r';
    line->transport->type->write(line->transport, frame.text, length + 1);
    frame.text[length] = '\0';

    queue_take(&line->queue, ticket, now);
    line->flight = ticket;
    pairing_expect(line, now);
    return clock_now(line->clock) + wire_time(length + 1, line->baud) + TRANSMIT_MARGIN;
}

static void send_broadcast(struct line *line, struct ticket *ticket, usec now)
{
    line->queue.free_at = transmit(line, ticket, now);
    struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link) {
        station->replied_at = line->queue.free_at;
        station->last_was_repeatable = command_is_repeatable(&ticket->command);
    }
    conclude(line, OUTCOME_BROADCAST);
}

static void send_to_station(struct line *line, struct ticket *ticket, usec now)
{
    struct station *station = ticket->request.station;
    usec left_at = transmit(line, ticket, now);
    usec patience = station->timing.timeout;
    if (station->address != ADDRESS_NONE &&
        protocol_of(ticket->model)->is_prompt(ticket->command.text))
        patience = earlier(patience, line->chain_timeout);
    station->quiet_until = left_at + station->timing.timeout; /* until a reply lifts it */
    station->last_was_repeatable = command_is_repeatable(&ticket->command);
    line->state = LINE_AWAITING;
    timer_set(&line->timer, left_at + patience);
}

static void dispatch(struct line *line)
{
    usec now = clock_now(line->clock), start;
    struct ticket *ticket = queue_next(&line->queue, now, &start);
    if (line->stopping) {
        fail_waiting(line);
    } else if (!ticket || start > now) {
        timer_set(&line->timer, start);
    } else if (ticket->request.confirm && !ticket->request.confirm(ticket->request.data)) {
        wake(line);
        answer_waiting(line, ticket, (struct exchange){.outcome = OUTCOME_WITHDRAWN});
    } else {
        (ticket_is_broadcast(ticket) ? send_broadcast : send_to_station)(line, ticket, now);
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
                         const struct line_settings *settings)
{
    static const struct transport_handler handler = {on_opened, on_input, on_failed};
    struct line *line = xcalloc(1, sizeof(*line));
    *line = (struct line){.clock = clock,
                          .transport = transport,
                          .name = xstrdup(settings->name),
                          .baud = settings->baud,
                          .chain_timeout = settings->chain_timeout,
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
        conclude(line, OUTCOME_CUT_OFF);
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

void line_configure(struct line *line, const struct line_settings *settings)
{
    line->queue.bus_gap = settings->bus_gap;
    line->chain_timeout = settings->chain_timeout;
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

bool line_is_starting(const struct line *line)
{
    return line->reported == REPORTED_NOTHING;
}

const char *line_problem(const struct line *line)
{
    return line->stopping ? "it is being closed" : line->problem;
}

bool line_check_open(const struct line *line, struct error *error)
{
    return line_is_open(line) ||
           error_set(error, ERROR_PORT_DOWN, "port %s is down: %s", line->name, line_problem(line));
}

bool line_awaits_reply(const struct line *line)
{
    return line->flight;
}

uint64_t line_noise(const struct line *line)
{
    return line->counters.strays + framer_is_midway(&line->framer);
}

const struct line_counters *line_counters(const struct line *line)
{
    return &line->counters;
}

const struct trace *line_trace(const struct line *line)
{
    return &line->trace;
}

struct transport *line_transport(const struct line *line)
{
    return line->transport;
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
        *station = (struct station){
            .address = address,
            .replied_at = later(line->opened_at, line->queue.last ? line->queue.free_at : LONG_AGO),
            .quiet_until = LONG_AGO};
        LIST_INSERT_HEAD(&line->queue.stations, station, link);
    }
    model_ref(model);
    model_unref(station->model);
    station->model = model;
    station->timing = *timing;
    return station;
}

void station_set_owner(struct station *station, const struct station_handler *handler, void *owner)
{
    station->handler = handler;
    station->owner = owner;
}

void *station_owner(const struct station *station)
{
    return station->owner;
}

unsigned station_write_count(const struct station *station)
{
    return station->writes;
}

struct ticket *line_submit(struct line *line, const struct request *request)
{
    assert(line_is_open(line));
    struct ticket *ticket = xcalloc(1, sizeof(*ticket));
    ticket->request = *request;
    ticket->model = model_ref(request->station->model);
    command_init(&ticket->command, ticket->model, request->text);
    text_copy(ticket->sender, sizeof(ticket->sender), request->sender);
    text_sanitize(ticket->sender);
    ticket->request.text = ticket->command.text;
    ticket->request.sender = ticket->sender;
    queue_add(&line->queue, ticket);
    wake(line);
    return ticket;
}

uint64_t line_retract(struct line *line, struct ticket *ticket)
{
    if (ticket == line->flight)
        return 0;
    uint64_t place = ticket->request.place;
    TAILQ_REMOVE(&line->queue.tickets, ticket, link);
    ticket_destroy(ticket);
    wake(line);
    return place;
}

void line_cancel(struct line *line, struct ticket *ticket)
{
    if (ticket && !line_retract(line, ticket))
        ticket->request.done = NULL;
}

void ticket_set_urgency(struct ticket *ticket, usec urgent_at)
{
    ticket->request.urgent_at = urgent_at;
}

void line_reserve(struct line *line, bool reserve)
{
    queue_reserve(&line->queue, reserve, clock_now(line->clock));
    wake(line);
}
