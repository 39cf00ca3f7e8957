/* The line runs the exchanges of one port. It does the sending and calls the clients back, and
 * leaves the decisions to three parts:
 *
 *     link.c         keeps the transport open
 *     queue.c        says which request goes next, and when
 *     reply_match.c  says which input is the reply, and how long to listen
 *
 * The line is either idle or has one request in flight, and one timer serves both states:
 *
 *     idle       The timer runs dispatch(), which sends the next request or sets the timer for
 *                when that request may go.
 *     in flight  Input goes to the matcher, which may move its deadline. At that deadline
 *                stop_listening() completes the request, or queues an uncertain read again.
 *
 * Completing a request calls `exchanged` on the owners of the units that the frame reached, then
 * the request's `done`, and then the `done` of any identical reads that were waiting. Callbacks
 * may submit and cancel requests. They never cause a nested send, because only the timer sends.
 *
 * A slow write, such as an Epson's power on, is answered after 35 s as a rule and 135 s at worst.
 * It holds the line only for its usual time, so that a lost byte does not cost the worst. It then
 * times out and becomes overdue: other frames go again, and show whether the unit is there, while
 * the line still looks out for the acknowledgement. A raw client's request stays open for that. */
#include "bus/line.h"

#include "base/telnet.h"
#include "base/text.h"
#include "bus/link.h"
#include "bus/reply_match.h"
#include "protocol/reply.h"

#include <assert.h>
#include <stdlib.h>

/* Added to the computed end of our own frame, because an adapter may buffer bytes before
 * sending. */
#define TRANSMIT_MARGIN MILLISECONDS(20)
/* Unasked bytes count as a sign of life after this much quiet. More frequent bytes are just
 * noise. */
#define SIGN_OF_LIFE_AFTER SECONDS(5)

/* A refusal comes sooner than this. A slow write that is still unanswered is being carried out. */
#define WORKING_AFTER MILLISECONDS(500)

struct line {
    struct clock *clock;
    struct link link;
    struct telnet telnet;
    struct queue queue;
    struct reply_match match;
    struct trace trace;
    usec chain_timeout;

    struct timer timer; /* Ends the exchange in flight, or starts the next exchange. */
    struct queued_request *in_flight; /* NULL while idle. Not in the queue. */
    usec timeout_at; /* The full timeout of that request; the wait may end sooner. */
    usec input_at;   /* When the last bytes other than an echo arrived. */
    bool stopping;

    struct timer working_timer;       /* Runs while a slow write is newly in flight. */
    struct timer overdue_timer;       /* Ends the wait for `match.overdue`. */
    struct exchange overdue_exchange; /* How that write timed out. */
};

/* Has the loop look at the queue again. During an exchange, its completion will do so. */
static void schedule_dispatch(struct line *line)
{
    if (!line->in_flight)
        timer_set_after(&line->timer, 0);
}

static void queued_request_destroy(struct queued_request *queued)
{
    command_finish(&queued->command);
    model_unref(queued->model);
    free(queued);
}

/* Completes and frees a request that is still in the queue, without sending its frame. */
static void complete_waiting(struct line *line, struct queued_request *queued,
                             struct exchange exchange)
{
    TAILQ_REMOVE(&line->queue.requests, queued, link);
    exchange.request = &queued->request;
    exchange.model = queued->model;
    exchange.command = &queued->command;
    queued->request.done(queued->request.data, &exchange);
    queued_request_destroy(queued);
}

static void fail_waiting(struct line *line)
{
    for (struct queued_request *queued; (queued = TAILQ_FIRST(&line->queue.requests));)
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see TAILQ_REMOVE move the head */
        complete_waiting(line, queued, (struct exchange){.outcome = OUTCOME_PORT_DOWN});
}

/* Reports the exchange to the owner of each unit that the frame reached. A reply to a broadcast
 * could be from any unit, so owners learn only that the frame was sent, and nothing of a read. */
static void notify_exchanged(struct line *line, const struct exchange *exchange)
{
    struct exchange reported = *exchange;
    if (queued_request_is_broadcast(line->in_flight)) {
        if (reported.command->kind == COMMAND_READ)
            return;
        reported.outcome =
            reported.outcome == OUTCOME_CUT_OFF ? OUTCOME_CUT_OFF : OUTCOME_BROADCAST;
    }
    const struct bus_unit *unit;
    LIST_FOREACH(unit, &line->queue.units, link) {
        if (unit->owner && queued_request_reaches(line->in_flight, unit))
            unit->handler->exchanged(unit->owner, &reported);
    }
}

static void notify_link_changed(struct line *line)
{
    const struct bus_unit *unit;
    LIST_FOREACH(unit, &line->queue.units, link) {
        if (unit->owner)
            unit->handler->link_changed(unit->owner);
    }
}

/* Ends the wait for the overdue write, with its acknowledgement if that has come. */
static void complete_overdue(void *data)
{
    struct line *line = data;
    struct queued_request *queued = line->match.overdue;
    if (!queued)
        return;
    const struct bus_unit *unit = queued->request.unit;
    const struct frame reply = line->match.overdue_reply;
    struct exchange exchange = line->overdue_exchange;
    struct wire_text text;
    line->match.overdue = NULL;
    line->match.overdue_reply.size = 0;
    timer_set(&line->overdue_timer, NEVER);
    if (reply.size > 0) {
        exchange.outcome = OUTCOME_REPLY;
        exchange.ended_at = clock_now(line->clock);
        exchange.frame = &reply;
        exchange.reply = reply_classify(queued->model, &queued->command, &reply, &text, NULL);
        exchange.text = text.text;
        if (unit->owner && unit->model == queued->model)
            unit->handler->acknowledged_late(unit->owner, &queued->command);
    }
    if (queued->request.done)
        queued->request.done(queued->request.data, &exchange);
    queued_request_destroy(queued);
}

/* Whether an exchange shows that the unit is no longer carrying out its overdue write. A unit that
 * is still at work may refuse reads, or say that it is warming or cooling. */
static bool ends_overdue(const struct line *line, const struct exchange *exchange)
{
    if (!line->match.overdue || line->match.overdue->request.unit != exchange->request->unit ||
        !exchange_is_accepted(exchange) || exchange->reply.kind != REPLY_DATA ||
        reply_main_control(exchange->model, exchange->command) != exchange->model->status)
        return false;
    const struct status *status = model_find_status(
        exchange->model, json_string_value(json_object_get(exchange->value, "code")));
    return !status || (status->power != POWER_WARMING && status->power != POWER_COOLING);
}

/* Completes and frees the request in flight. The result of a read also completes every identical
 * read that was waiting. */
static void complete_in_flight(struct line *line, const struct exchange *exchange)
{
    struct queued_request *queued = line->in_flight;
    /* A read that is submitted from one of the callbacks below wants a new reading, so only
     * requests that exist now may share this result. */
    uint64_t newest = line->queue.added;
    notify_exchanged(line, exchange);
    line->in_flight = NULL;
    timer_set(&line->working_timer, NEVER);
    if (ends_overdue(line, exchange))
        timer_set_after(&line->overdue_timer, 0);
    if (queued->request.done)
        queued->request.done(queued->request.data, exchange);
    for (struct queued_request *identical;
         queued->command.kind == COMMAND_READ && exchange->outcome != OUTCOME_ABANDONED &&
         (identical = queue_find_identical_read(&line->queue, queued, newest));) {
        line->trace.counters.shared++;
        complete_waiting(line, identical, *exchange);
    }
    queued_request_destroy(queued);
    schedule_dispatch(line);
}

static void complete_in_flight_as(struct line *line, enum outcome outcome)
{
    struct exchange exchange =
        reply_match_exchange(&line->match, line->in_flight, outcome, clock_now(line->clock));
    exchange.hint = line->link.transport->hint;
    complete_in_flight(line, &exchange);
}

/* Ends the exchange of a slow write whose usual time is over, and makes that write overdue. */
static void set_aside_in_flight(struct line *line, usec until)
{
    struct queued_request *queued = line->in_flight;
    complete_overdue(line);
    line->overdue_exchange =
        reply_match_exchange(&line->match, queued, OUTCOME_TIMEOUT, clock_now(line->clock));
    line->overdue_exchange.overdue_until = until;
    notify_exchanged(line, &line->overdue_exchange);
    line->in_flight = NULL;
    line->match.overdue = queued;
    timer_set(&line->overdue_timer, until);
    schedule_dispatch(line);
    void (*done)(void *, const struct exchange *) = queued->request.done;
    if (done && (!queued->request.verbatim || queued->given_up)) {
        queued->request.done = NULL;
        done(queued->request.data, &line->overdue_exchange);
    }
}

/* Completes an exchange that got one reply or two. An uncertain read goes back to the head of
 * the queue instead, so that a raw client gets neither silence nor another command's
 * answer. */
static void complete_or_resend(struct line *line, enum outcome outcome, usec now)
{
    struct queued_request *queued = line->in_flight;
    const struct exchange exchange = reply_match_exchange(&line->match, queued, outcome, now);
    if (!exchange.may_be_echo)
        link_note_input(&line->link, true);
    if (!queued->request.done ||
        !reply_match_needs_resend(&line->match, &exchange, queued->resends)) {
        complete_in_flight(line, &exchange);
        return;
    }
    notify_exchanged(line, &exchange);
    queued->resends++;
    TAILQ_INSERT_HEAD(&line->queue.requests, queued, link);
    line->in_flight = NULL;
    schedule_dispatch(line);
}

/* Ends the exchange in flight when its deadline has come. */
static void stop_listening(struct line *line)
{
    usec now = clock_now(line->clock), sent_at = line->match.sent_at;
    enum outcome outcome = reply_match_end(&line->match, now);
    bool cut_short = now < line->timeout_at;
    if (queued_request_is_broadcast(line->in_flight)) {
        /* Every unit's gap runs from the end of the wait. */
        queue_note_sent(&line->queue, line->in_flight, now);
        complete_in_flight_as(line, outcome == OUTCOME_TIMEOUT ? OUTCOME_BROADCAST : outcome);
        return;
    }
    if (outcome == OUTCOME_REPLY || outcome == OUTCOME_TWO_REPLIES) {
        complete_or_resend(line, outcome, now);
        return;
    }
    link_abandon(&line->link);
    if (outcome == OUTCOME_TIMEOUT && cut_short)
        outcome = queued_request_note_abandoned(line->in_flight, sent_at, now);
    queue_note_no_reply(&line->queue, line->in_flight, outcome, cut_short, now);
    /* If link_note_silence() takes the link down, that has already completed the request. */
    const struct queued_request *queued = line->in_flight;
    if (outcome == OUTCOME_TIMEOUT && !link_note_silence(&line->link, sent_at))
        return;
    if (outcome == OUTCOME_TIMEOUT && command_is_slow(queued->model, &queued->command))
        set_aside_in_flight(line, sent_at + command_longest_time(queued->model, &queued->command,
                                                                 &queued->request.unit->timing));
    else
        complete_in_flight_as(line, outcome);
}

static void update_listen_deadline(struct line *line)
{
    usec deadline = reply_match_deadline(&line->match);
    if (clock_now(line->clock) >= deadline)
        stop_listening(line);
    else
        timer_set(&line->timer, deadline);
}

/* Tells the owner that its unit is carrying out the slow write in flight. An offline unit may not
 * be there at all. Unless it has answered the frame before, it is asked again as soon as after any
 * other command. */
static void on_working(void *data)
{
    struct line *line = data;
    if (!line->in_flight || line->match.best != BEST_NONE)
        return;
    struct bus_unit *unit = line->in_flight->request.unit;
    const struct exchange exchange = reply_match_exchange(&line->match, line->in_flight,
                                                          OUTCOME_TIMEOUT, clock_now(line->clock));
    if (!unit->owner || unit->handler->working(unit->owner, &exchange) || unit->has_answered)
        return;
    line->timeout_at = unit->reply_due_by =
        earlier(line->timeout_at, exchange.ended_at + unit->timing.timeout);
    reply_match_limit_deadline(&line->match, line->timeout_at);
    timer_set(&line->timer, reply_match_deadline(&line->match));
}

/* Writes the frame and puts the request in flight. Returns when the last byte will have left. */
static usec transmit(struct line *line, struct queued_request *queued, usec now)
{
    const struct frame frame = queued_request_frame(queued);
    link_write(&line->link, frame.bytes, frame.size);
    /* An unfinished telnet option is noise, and must not swallow the start of the reply. */
    line->telnet = (struct telnet){0};
    queued->frame_size = frame.size;
    line->in_flight = queued;
    queue_take(&line->queue, queued, now);
    reply_match_begin(&line->match, queued, &frame, now);
    return clock_now(line->clock) + wire_time(frame.size, line->link.baud) + TRANSMIT_MARGIN;
}

/* Sends a request and sets its timeout. On a chain, a command that is answered at once or never
 * gets only chain_timeout, so that a missing unit does not block the others. The queue still
 * leaves that unit alone for its full timeout. */
static void send_request(struct line *line, struct queued_request *queued, usec now)
{
    usec left_at = transmit(line, queued, now);
    queue_note_sent(&line->queue, queued, left_at);
    if (!queued_request_may_be_answered(queued)) {
        complete_in_flight_as(line, OUTCOME_BROADCAST);
        return;
    }
    const struct bus_unit *unit = queued->request.unit;
    bool uses_chain_timeout =
        unit->address != ADDRESS_NONE &&
        protocol_answers_at_once(queued->model->protocol, queued->command.text);
    usec chain_deadline = left_at + line->chain_timeout;
    line->timeout_at =
        queued_request_is_broadcast(queued)
            ? chain_deadline
            : earlier(unit->reply_due_by, uses_chain_timeout ? chain_deadline : NEVER);
    reply_match_limit_deadline(&line->match, earlier(line->timeout_at, now + queued->max_wait));
    if (command_is_slow(queued->model, &queued->command))
        timer_set(&line->working_timer, left_at + WORKING_AFTER);
    timer_set(&line->timer, reply_match_deadline(&line->match));
}

/* Runs while the line is idle. Reopens a silent link, sends the next request, or sets the timer. */
static void dispatch(struct line *line)
{
    usec now = clock_now(line->clock), start;
    struct queued_request *queued = queue_next(&line->queue, now, &start);
    if (now >= link_reopen_at(&line->link)) {
        link_reopen(&line->link);
    } else if (!queued || start > now) {
        timer_set(&line->timer, earlier(start, link_reopen_at(&line->link)));
    } else if (queued->request.confirm && !queued->request.confirm(queued->request.data)) {
        schedule_dispatch(line);
        complete_waiting(line, queued, (struct exchange){.outcome = OUTCOME_WITHDRAWN});
    } else {
        send_request(line, queued, now);
    }
}

static void on_timer(void *data)
{
    struct line *line = data;
    if (line->in_flight)
        stop_listening(line);
    else if (line->stopping)
        fail_waiting(line);
    else if (line->link.state == LINK_UP)
        dispatch(line);
}

void line_on_link_opened(struct line *line, bool reopened)
{
    usec now = clock_now(line->clock);
    line->trace.counters.opens++;
    line->telnet = (struct telnet){0};
    reply_match_reset(&line->match, now);
    queue_note_link_opened(&line->queue, now);
    if (!reopened)
        notify_link_changed(line);
    schedule_dispatch(line);
}

static void cut_off_in_flight(struct line *line)
{
    complete_overdue(line);
    if (!line->in_flight)
        return;
    reply_match_abort(&line->match);
    complete_in_flight_as(line, OUTCOME_CUT_OFF);
}

bool line_on_link_sending(struct line *line)
{
    const struct request *request = line->in_flight ? &line->in_flight->request : NULL;
    if (!request)
        return false;
    if (!request->is_still_wanted || (request->done && request->is_still_wanted(request->data)))
        return true;
    reply_match_abort(&line->match);
    queue_note_no_reply(&line->queue, line->in_flight, OUTCOME_ABANDONED, true,
                        clock_now(line->clock));
    complete_in_flight_as(line, OUTCOME_ABANDONED);
    return false;
}

void line_on_link_closed(struct line *line)
{
    notify_link_changed(line);
    cut_off_in_flight(line);
    fail_waiting(line);
}

/* Passes input to the matcher, without any telnet options that a device server has put into a
 * text protocol. Returns false if there was nothing but telnet options and our own echo. */
static bool take_input(struct line *line, const char *bytes, size_t size, usec now)
{
    const struct protocol *protocol = reply_match_protocol(&line->match);
    if (!line->link.transport->type->may_speak_telnet || !protocol || !protocol->is_text)
        return reply_match_input(&line->match, bytes, size, now);
    bool from_device = false;
    for (size_t i = 0; i < size; i++) {
        char data[2];
        size_t count = telnet_filter(&line->telnet, bytes[i], data);
        from_device |= reply_match_input(&line->match, data, count, now);
    }
    return from_device;
}

/* Returns the projector that is alone on its line, or NULL. On a chain, bytes that come unasked
 * could be from any unit. */
static const struct bus_unit *find_lone_unit(const struct line *line)
{
    const struct bus_unit *unit, *owned = NULL;
    LIST_FOREACH(unit, &line->queue.units, link) {
        if (unit->owner && owned)
            return NULL;
        owned = unit->owner ? unit : owned;
    }
    return owned;
}

void line_on_link_input(struct line *line, const char *bytes, size_t size)
{
    usec now = clock_now(line->clock);
    if (take_input(line, bytes, size, now)) {
        link_note_input(&line->link, false);
        const struct bus_unit *lone = find_lone_unit(line);
        if (lone && !line->in_flight && now >= line->input_at + SIGN_OF_LIFE_AFTER)
            lone->handler->sign_of_life(lone->owner);
        if (lone && line->match.announced_faults)
            lone->handler->faults_announced(lone->owner, line->match.announced_faults);
        line->match.announced_faults = 0;
        line->input_at = now;
    }
    if (line->match.overdue_reply.size > 0)
        complete_overdue(line);
    if (line->in_flight)
        update_listen_deadline(line);
}

struct line *line_create(struct clock *clock, struct transport *transport,
                         const struct line_settings *settings)
{

    struct line *line = xcalloc(1, sizeof(*line));
    *line = (struct line){.clock = clock, .input_at = LONG_AGO};
    link_init(&line->link, clock, transport, settings->name, settings->baud, line);
    queue_init(&line->queue, settings->not_before);
    line->trace = (struct trace){clock, line->link.name, &line->queue, .secret_until = LONG_AGO};
    reply_match_init(&line->match, &line->queue, &line->trace, settings->baud);
    timer_init(&line->timer, clock, on_timer, line);
    timer_init(&line->working_timer, clock, on_working, line);
    timer_init(&line->overdue_timer, clock, complete_overdue, line);
    line_configure(line, settings);
    return line;
}

void line_destroy(struct line *line)
{
    line_stop(line);
    cut_off_in_flight(line);
    reply_match_finish(&line->match);
    queue_finish(&line->queue);
    link_finish(&line->link);
    timer_finish(&line->timer);
    timer_finish(&line->working_timer);
    timer_finish(&line->overdue_timer);
    trace_finish(&line->trace);
    free(line);
}

void line_configure(struct line *line, const struct line_settings *settings)
{
    line->queue.bus_gap = settings->bus_gap;
    line->chain_timeout = settings->chain_timeout;
    reply_match_configure(&line->match, settings->echo);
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
    return line->in_flight;
}

usec line_idle_at(const struct line *line)
{
    return queue_idle_at(&line->queue);
}

uint64_t line_noise_count(const struct line *line)
{
    return line->trace.counters.strays + framer_has_partial_frame(&line->match.framer);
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

struct bus_unit *line_find_unit(const struct line *line, int address)
{
    return queue_find_unit(&line->queue, address);
}

struct bus_unit *line_set_unit(struct line *line, int address, const struct model *model,
                               const struct timing *timing)
{
    return queue_set_unit(&line->queue, address, model, timing);
}

struct queued_request *line_submit(struct line *line, const struct request *request)
{
    assert(line_is_open(line));
    struct queued_request *queued = xcalloc(1, sizeof(*queued));
    queued->request = *request;
    queued->max_wait = NEVER;
    queued->model = model_ref(request->unit->model);
    command_init(&queued->command, queued->model, request->text);
    text_copy(queued->sender, sizeof(queued->sender), request->sender);
    text_sanitize(queued->sender);
    queued->request.text = queued->command.text;
    queued->request.sender = queued->sender;
    queue_add(&line->queue, queued);
    schedule_dispatch(line);
    return queued;
}

uint64_t line_retract(struct line *line, struct queued_request *queued)
{
    if (queued == line->in_flight || queued == line->match.overdue)
        return 0;
    uint64_t place = queued->request.place;
    TAILQ_REMOVE(&line->queue.requests, queued, link);
    queued_request_destroy(queued);
    schedule_dispatch(line);
    return place;
}

void line_cancel(struct line *line, struct queued_request *queued)
{
    if (!queued)
        return;
    queued->request.done = NULL;
    line_retract(line, queued);
}

void line_give_up(struct line *line, struct queued_request *queued, usec max_wait)
{
    queued->given_up = true;
    if (queued == line->match.overdue)
        timer_set_after(&line->overdue_timer, 0);
    if (!queued->model->protocol->replies_name_command ||
        command_is_slow(queued->model, &queued->command))
        return;
    queued->max_wait = max_wait;
    if (queued == line->in_flight) {
        reply_match_limit_deadline(&line->match, line->match.sent_at + max_wait);
        timer_advance(&line->timer, reply_match_deadline(&line->match));
    }
}

void queued_request_set_urgency(struct queued_request *queued, usec urgent_at)
{
    queued->request.urgent_at = urgent_at;
}

void line_reserve(struct line *line, bool reserve)
{
    queue_reserve(&line->queue, reserve, clock_now(line->clock));
    schedule_dispatch(line);
}
