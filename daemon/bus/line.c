#include "bus/line.h"

#include "base/telnet.h"
#include "base/text.h"
#include "bus/link.h"
#include "bus/pairing.h"

#include <assert.h>
#include <stdlib.h>

/* Where time runs from the end of our own frame, an adapter's buffering makes that uncertain. */
#define TRANSMIT_MARGIN MILLISECONDS(20)
/* Bytes that nobody asked for are a sign of life after so much quiet, and else just noise. */
#define STIR_AFTER SECONDS(5)

struct line {
    struct clock *clock;
    struct link link;
    struct telnet telnet;
    struct queue queue;
    struct pairing pairing;
    struct trace trace;
    usec chain_timeout;

    struct timer timer;    /* for the end of the exchange in flight, or else for the next */
    struct ticket *flight; /* or NULL */
    usec timeout_at;       /* of the flight, unless it is cut short */
    usec input_at;
    bool stopping;
};

static void wake(struct line *line)
{
    if (!line->flight)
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

static void fail_waiting(struct line *line)
{
    for (struct ticket *ticket; (ticket = TAILQ_FIRST(&line->queue.tickets));)
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see TAILQ_REMOVE move the head */
        answer_waiting(line, ticket, (struct exchange){.outcome = OUTCOME_PORT_DOWN});
}

/* A reply to a broadcast may be any unit's, so only the client learns of it. */
static void tell_owners_of_exchange(struct line *line, const struct exchange *exchange)
{
    struct exchange told = *exchange;
    if (ticket_is_broadcast(line->flight)) {
        if (told.command->kind == COMMAND_READ)
            return;
        told.outcome = told.outcome == OUTCOME_CUT_OFF ? OUTCOME_CUT_OFF : OUTCOME_BROADCAST;
    }
    const struct station *station;
    LIST_FOREACH(station, &line->queue.stations, link) {
        if (station->owner && ticket_reaches(line->flight, station))
            station->handler->exchanged(station->owner, &told);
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

/* Ends the exchange in flight, for its own client and for all who wait for the same reading. */
static void conclude(struct line *line, const struct exchange *exchange)
{
    struct ticket *ticket = line->flight;
    uint64_t newest = line->queue.added; /* who asks from a callback wants a new reading */
    tell_owners_of_exchange(line, exchange);
    line->flight = NULL;
    if (ticket->request.done)
        ticket->request.done(ticket->request.data, exchange);
    for (struct ticket *twin; ticket->command.kind == COMMAND_READ &&
                              exchange->outcome != OUTCOME_ABANDONED &&
                              (twin = queue_find_twin(&line->queue, ticket, newest));) {
        line->trace.counters.shared++;
        answer_waiting(line, twin, *exchange);
    }
    ticket_destroy(ticket);
    wake(line);
}

static void conclude_as(struct line *line, enum outcome outcome)
{
    const struct exchange exchange =
        pairing_exchange(&line->pairing, line->flight, outcome, clock_now(line->clock));
    conclude(line, &exchange);
}

/* A read in doubt is sent once more, which spares a raw client silence or another's answer. */
static void conclude_with_reply(struct line *line, enum outcome outcome, usec now)
{
    struct ticket *ticket = line->flight;
    const struct exchange exchange = pairing_exchange(&line->pairing, ticket, outcome, now);
    if (!exchange.may_be_echo)
        link_note_input(&line->link, true);
    if (ticket->repeated || !ticket->request.done ||
        !pairing_wants_repeat(&line->pairing, &exchange)) {
        conclude(line, &exchange);
        return;
    }
    tell_owners_of_exchange(line, &exchange);
    ticket->repeated = true;
    TAILQ_INSERT_HEAD(&line->queue.tickets, ticket, link);
    line->flight = NULL;
    wake(line);
}

static void stop_listening(struct line *line)
{
    usec now = clock_now(line->clock), sent_at = line->pairing.sent_at;
    enum outcome outcome = pairing_close(&line->pairing, now);
    bool cut_short = now < line->timeout_at;
    if (ticket_is_broadcast(line->flight)) {
        queue_note_sent(&line->queue, line->flight, now); /* every unit's gap runs from here */
        conclude_as(line, outcome == OUTCOME_TIMEOUT ? OUTCOME_BROADCAST : outcome);
        return;
    }
    if (outcome == OUTCOME_REPLY || outcome == OUTCOME_VOID) {
        conclude_with_reply(line, outcome, now);
        return;
    }
    if (outcome == OUTCOME_TIMEOUT && cut_short)
        outcome = ticket_abandon(line->flight, sent_at, now);
    queue_note_no_reply(&line->queue, line->flight, outcome, cut_short, now);
    if (outcome != OUTCOME_TIMEOUT || link_note_silence(&line->link, sent_at))
        conclude_as(line, outcome);
}

static void listen_on(struct line *line)
{
    usec deadline = pairing_deadline(&line->pairing);
    if (clock_now(line->clock) >= deadline)
        stop_listening(line);
    else
        timer_set(&line->timer, deadline);
}

/* Returns when the frame will have left. */
static usec transmit(struct line *line, struct ticket *ticket, usec now)
{
    const struct frame frame = ticket_frame(ticket);
    link_write(&line->link, frame.bytes, frame.size);
    line->telnet = (struct telnet){0}; /* half an option is noise, and must not eat the reply */
    ticket->frame_size = frame.size;
    line->flight = ticket;
    queue_take(&line->queue, ticket, now);
    pairing_expect(&line->pairing, ticket, &frame, now);
    return clock_now(line->clock) + wire_time(frame.size, line->link.baud) + TRANSMIT_MARGIN;
}

static void send_ticket(struct line *line, struct ticket *ticket, usec now)
{
    usec left_at = transmit(line, ticket, now);
    queue_note_sent(&line->queue, ticket, left_at);
    if (!ticket_may_be_answered(ticket)) {
        conclude_as(line, OUTCOME_BROADCAST);
        return;
    }
    const struct station *station = ticket->request.station;
    bool releases = station->address != ADDRESS_NONE &&
                    command_is_answered_at_once(ticket->model, &ticket->command);
    usec released_at = left_at + line->chain_timeout;
    line->timeout_at = ticket_is_broadcast(ticket)
                           ? released_at
                           : earlier(station->quiet_until, releases ? released_at : NEVER);
    pairing_limit(&line->pairing, earlier(line->timeout_at, now + ticket->patience));
    timer_set(&line->timer, pairing_deadline(&line->pairing));
}

static void dispatch(struct line *line)
{
    usec now = clock_now(line->clock), start;
    struct ticket *ticket = queue_next(&line->queue, now, &start);
    if (now >= link_renewal_at(&line->link)) {
        link_renew(&line->link);
    } else if (!ticket || start > now) {
        timer_set(&line->timer, earlier(start, link_renewal_at(&line->link)));
    } else if (ticket->request.confirm && !ticket->request.confirm(ticket->request.data)) {
        wake(line);
        answer_waiting(line, ticket, (struct exchange){.outcome = OUTCOME_WITHDRAWN});
    } else {
        send_ticket(line, ticket, now);
    }
}

static void on_timer(void *data)
{
    struct line *line = data;
    if (line->flight)
        stop_listening(line);
    else if (line->stopping)
        fail_waiting(line);
    else if (line->link.state == LINK_UP)
        dispatch(line);
}

void line_on_link_opened(struct line *line, bool renewed)
{
    usec now = clock_now(line->clock);
    line->trace.counters.opens++;
    line->telnet = (struct telnet){0};
    pairing_start(&line->pairing, now);
    queue_start(&line->queue, now);
    if (!renewed)
        tell_owners_of_link(line);
    wake(line);
}

static void cut_off(struct line *line)
{
    if (!line->flight)
        return;
    pairing_drop(&line->pairing);
    conclude_as(line, OUTCOME_CUT_OFF);
}

void line_on_link_closed(struct line *line)
{
    tell_owners_of_link(line);
    cut_off(line);
    fail_waiting(line);
}

/* Returns false if all of it was telnet's, or our own echo. */
static bool take_input(struct line *line, const char *bytes, size_t size, usec now)
{
    const struct protocol *protocol = pairing_protocol(&line->pairing);
    if (!line->link.transport->type->may_speak_telnet || !protocol || !protocol->is_text)
        return pairing_input(&line->pairing, bytes, size, now);
    bool foreign = false;
    for (size_t i = 0; i < size; i++) {
        char data[2];
        size_t count = telnet_filter(&line->telnet, bytes[i], data);
        foreign |= pairing_input(&line->pairing, data, count, now);
    }
    return foreign;
}

/* On a chain there is no telling whose bytes they are. */
static void stir(const struct line *line)
{
    const struct station *station = LIST_FIRST(&line->queue.stations);
    if (station && !LIST_NEXT(station, link) && station->owner)
        station->handler->stirred(station->owner);
}

void line_on_link_input(struct line *line, const char *bytes, size_t size)
{
    usec now = clock_now(line->clock);
    if (take_input(line, bytes, size, now)) {
        link_note_input(&line->link, false);
        if (!line->flight && now >= line->input_at + STIR_AFTER)
            stir(line);
        line->input_at = now;
    }
    if (line->flight)
        listen_on(line);
}

struct line *line_create(struct clock *clock, struct transport *transport,
                         const struct line_settings *settings)
{

    struct line *line = xcalloc(1, sizeof(*line));
    *line = (struct line){.clock = clock, .input_at = LONG_AGO};
    link_init(&line->link, clock, transport, settings->name, settings->baud, line);
    queue_init(&line->queue, settings->not_before);
    line->trace = (struct trace){clock, line->link.name, &line->queue, .secret_until = LONG_AGO};
    pairing_init(&line->pairing, &line->queue, &line->trace, settings->baud);
    timer_init(&line->timer, clock, on_timer, line);
    line_configure(line, settings);
    return line;
}

void line_destroy(struct line *line)
{
    line_stop(line);
    cut_off(line);
    pairing_finish(&line->pairing);
    queue_finish(&line->queue);
    link_finish(&line->link);
    timer_finish(&line->timer);
    trace_finish(&line->trace);
    free(line);
}

void line_configure(struct line *line, const struct line_settings *settings)
{
    line->queue.bus_gap = settings->bus_gap;
    line->chain_timeout = settings->chain_timeout;
    pairing_configure(&line->pairing, settings->echo);
}

void line_stop(struct line *line)
{
    line->stopping = true;
    fail_waiting(line);
}

bool line_is_open(const struct line *line)
{
    return link_is_up(&line->link) && !line->stopping;
}

bool line_is_starting(const struct line *line)
{
    return line->link.state == LINK_STARTING;
}

const char *line_problem(const struct line *line)
{
    return line->stopping ? "it is being closed" : line->link.problem;
}

bool line_check_open(const struct line *line, struct error *error)
{
    return line_is_open(line) || error_set(error, ERROR_PORT_DOWN, "port %s is down: %s",
                                           line->link.name, line_problem(line));
}

bool line_awaits_reply(const struct line *line)
{
    return line->flight;
}

usec line_at_rest(const struct line *line)
{
    return queue_at_rest(&line->queue);
}

uint64_t line_noise(const struct line *line)
{
    return line->trace.counters.strays + framer_has_partial_frame(&line->pairing.framer);
}

const struct line_counters *line_counters(const struct line *line)
{
    return &line->trace.counters;
}

const struct trace *line_trace(const struct line *line)
{
    return &line->trace;
}

struct transport *line_transport(const struct line *line)
{
    return line->link.transport;
}

struct station *line_find_station(const struct line *line, int address)
{
    return queue_find_station(&line->queue, address);
}

struct station *line_set_station(struct line *line, int address, const struct model *model,
                                 const struct timing *timing)
{
    return queue_set_station(&line->queue, address, model, timing);
}

struct ticket *line_submit(struct line *line, const struct request *request)
{
    assert(line_is_open(line));
    struct ticket *ticket = xcalloc(1, sizeof(*ticket));
    ticket->request = *request;
    ticket->patience = NEVER;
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
    if (!ticket)
        return;
    ticket->request.done = NULL;
    line_retract(line, ticket);
}

void line_give_up(struct line *line, struct ticket *ticket, usec patience)
{
    if (!protocol_of(ticket->model)->replies_name_command)
        return;
    ticket->patience = patience;
    if (ticket == line->flight) {
        pairing_limit(&line->pairing, line->pairing.sent_at + patience);
        timer_advance(&line->timer, pairing_deadline(&line->pairing));
    }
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
