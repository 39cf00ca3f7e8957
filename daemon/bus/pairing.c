#include "bus/pairing.h"

#include "base/log.h"
#include "base/text.h"
#include "bus/transport.h"
#include "protocol/reply.h"

enum {
    PACED_REPLIES_ENOUGH = 3
};

#define SUSPECT_TIME SECONDS(5)
#define FRESH_TIME SECONDS(2)
/* How long to listen for a second reply: on a suspect line (counted from when a reply usually
 * comes), and after news on a sound one. The latter outlasts the 60 ms in which a unit answers, and
 * fits into every gap but the one of 0. */
#define LINGER_IN_DOUBT MILLISECONDS(150)
#define LINGER_AFTER_NEWS MILLISECONDS(80)
#define LINGER_AFTER_GARBAGE SECONDS(1)
#define LINGER_AFTER_ECHO MILLISECONDS(2500)
#define USUAL_LATENCY_MAX MILLISECONDS(500)
/* An adapter returns a frame as it sends it; a projector that repeats one takes longer. */
#define ECHO_LATENCY_MAX MILLISECONDS(100)

enum echo_verdict {
    ECHO_HELD,
    ECHO_WHOLE, /* `released` has the whole frame */
    ECHO_OTHER, /* `released` has what was held, and this byte */
};

/* The echo of a single byte cannot be told from a part of the reply. */
static void echo_expect(struct echo *echo, const struct frame *sent)
{
    *echo = sent->size > 1 ? (struct echo){*sent} : (struct echo){0};
}

static void echo_flush(struct echo *echo, struct frame *released)
{
    released->size = 0;
    frame_add(released, echo->sent.bytes, echo->held);
    echo->sent.size = echo->held = 0;
}

/* A stray byte before the echo, such as the end of an earlier reply, does not end the wait. */
static enum echo_verdict echo_filter(struct echo *echo, char byte, struct frame *released)
{
    bool matches = echo->held < echo->sent.size && byte == echo->sent.bytes[echo->held];
    if (matches && ++echo->held < echo->sent.size)
        return ECHO_HELD;
    released->size = 0;
    if (echo->held > 0)
        echo_flush(echo, released);
    if (matches)
        return ECHO_WHOLE;
    frame_add(released, &byte, 1);
    return ECHO_OTHER;
}

void pairing_init(struct pairing *pairing, struct queue *queue, struct trace *trace, int baud)
{
    *pairing = (struct pairing){queue, trace, baud, .suspect_until = LONG_AGO};
}

static void forget_overdue(struct pairing *pairing)
{
    if (pairing->overdue_model)
        command_finish(&pairing->overdue);
    model_unref(pairing->overdue_model);
    pairing->overdue_model = NULL;
}

void pairing_finish(struct pairing *pairing)
{
    forget_overdue(pairing);
    spill_clear(&pairing->spill);
}

void pairing_configure(struct pairing *pairing, bool echoes)
{
    if (echoes || pairing->echoing == ECHOING_CONFIGURED)
        pairing->echoing = echoes ? ECHOING_CONFIGURED : ECHOING_UNKNOWN;
}

void pairing_start(struct pairing *pairing, usec now)
{
    pairing->framer = (struct framer){0};
    spill_clear(&pairing->spill);
    pairing->echo = (struct echo){0};
    pairing->fresh_until = now + FRESH_TIME;
    pairing->least_latency = USUAL_LATENCY_MAX;
    if (pairing->echoing == ECHOING_ABSENT)
        pairing->echoing = ECHOING_UNKNOWN;
}

/* Once an exchange is suspect it stays so, however long it takes. */
static bool is_troubled(const struct pairing *pairing)
{
    return pairing->sent_at < pairing->suspect_until;
}

struct exchange pairing_exchange(const struct pairing *pairing, const struct ticket *ticket,
                                 enum outcome outcome, usec now)
{
    const struct station *station = ticket->request.station;
    return (struct exchange){.request = &ticket->request,
                             .model = ticket->model,
                             .command = &ticket->command,
                             .writes_before = ticket->writes_before,
                             .outcome = outcome,
                             .sent_at = pairing->sent_at,
                             .ended_at = later(now, pairing->queue->free_at),
                             .frame = &pairing->frame,
                             .text = pairing->text.text,
                             .whole = spill_kept(&pairing->spill),
                             .reply = pairing->reply,
                             .suspect = is_troubled(pairing),
                             .may_be_echo = pairing->may_be_echo,
                             .heard = pairing->heard,
                             .others_answer = outcome != OUTCOME_REPLY &&
                                              queue_hears_others(pairing->queue, station)};
}

static bool is_news(const struct exchange *exchange)
{
    const struct station *station = exchange->request->station;
    return exchange->command->kind == COMMAND_READ && exchange->reply.kind == REPLY_DATA &&
           station->owner && station->handler->is_news(station->owner, exchange);
}

bool pairing_wants_repeat(const struct pairing *pairing, const struct exchange *exchange)
{
    if (exchange->command->kind != COMMAND_READ || exchange->outcome != OUTCOME_REPLY)
        return exchange->command->kind == COMMAND_READ && exchange->outcome == OUTCOME_VOID;
    return pairing->may_be_overdue || (exchange->suspect && is_news(exchange));
}

static void note_heard(struct pairing *pairing, enum overheard heard)
{
    pairing->heard = heard > pairing->heard ? heard : pairing->heard;
}

static void take_stray(struct pairing *pairing, const struct frame *frame, enum reply_kind kind,
                       usec now)
{
    tap_note(pairing->trace, TRACE_STRAY, pairing->protocol, frame, NULL);
    queue_note_stray(pairing->queue, now);
    if (!pairing->protocol->replies_name_command && kind != REPLY_UNSOLICITED)
        pairing->suspect_until = now + SUSPECT_TIME;
}

/* Garbage is most likely the reply, spoilt, so there is little use in waiting long for another. */
static void take_garbage(struct pairing *pairing, const struct frame *frame, usec now)
{
    struct wire_text text;
    bool legible = frame_to_text(frame, 0, 0, &text) && text_is_ascii(text.text);
    take_stray(pairing, frame, REPLY_GARBAGE, now);
    note_heard(pairing, legible ? HEARD_TEXT : HEARD_NOISE);
    if (pairing->flight && pairing->haul == HAUL_NOTHING)
        pairing_limit(pairing, now + LINGER_AFTER_GARBAGE);
}

static void note_echo(struct pairing *pairing)
{
    if (pairing->echoing == ECHOING_CONFIGURED)
        return;
    if (pairing->echoing != ECHOING_SEEN)
        log_warning("port %s hears its own frames; if it is two-wire RS-485, set \"echo: true\"",
                    pairing->trace->name);
    pairing->echoing = ECHOING_SEEN;
    note_heard(pairing, HEARD_ECHO);
}

/* With no gap, the double of the last reply would otherwise pass for the answer to this frame. So
 * would a very late one, where the projector is always slow. A device server's true rate is not
 * known, so the quickest reply so far is a measure too. */
static bool is_hasty(struct pairing *pairing, usec latency)
{
    size_t bytes = pairing->flight->frame_size + pairing->frame.size - 2;
    bool paced = latency >= wire_time(bytes, pairing->baud);
    usec plausible = later(pairing->least_latency / 2, pairing->least_latency - ECHO_LATENCY_MAX);
    bool hasty = (!paced || latency < plausible) && pairing->paced_replies >= PACED_REPLIES_ENOUGH;
    if (!hasty && !is_troubled(pairing) && !pairing->fresh)
        pairing->usual_latency = earlier(latency, USUAL_LATENCY_MAX);
    pairing->paced_replies = paced ? earlier(pairing->paced_replies + 1, PACED_REPLIES_ENOUGH) : 0;
    return hasty;
}

static usec doubt_ends_at(const struct pairing *pairing, usec now)
{
    return later(pairing->sent_at + pairing->usual_latency, now) + LINGER_IN_DOUBT;
}

/* Until when to listen for a second reply. */
static usec linger_until(struct pairing *pairing, usec now)
{
    bool hasty = is_hasty(pairing, now - pairing->sent_at);
    if (command_is_repeatable(&pairing->flight->command))
        return now; /* a hold cannot afford to wait */
    if (is_troubled(pairing) || pairing->fresh || hasty)
        return doubt_ends_at(pairing, now);
    if (pairing->protocol->replies_name_command)
        return now;
    const struct exchange exchange = pairing_exchange(pairing, pairing->flight, OUTCOME_REPLY, now);
    return is_news(&exchange) ? now + LINGER_AFTER_NEWS : now;
}

/* Until when to listen for a better one. */
static usec hope_until(const struct pairing *pairing, usec now)
{
    if (pairing->may_be_echo)
        return earlier(pairing->deadline, now + LINGER_AFTER_ECHO);
    if (pairing->protocol->replies_name_command)
        return now;
    return is_troubled(pairing) ? now + LINGER_AFTER_GARBAGE : doubt_ends_at(pairing, now);
}

static void haul_in(struct pairing *pairing, enum haul haul, const struct frame *frame,
                    const struct wire_text *text, struct reply reply, usec now)
{
    pairing->haul = haul;
    pairing->frame = *frame;
    pairing->text = *text;
    spill_keep(&pairing->spill);
    pairing->reply = reply;
    pairing->replied_at = now;
    queue_note_reply(pairing->queue, pairing->flight->request.station, now);
    if (haul == HAUL_REPLY)
        tap_note(pairing->trace, TRACE_RECEIVED, pairing->protocol, frame, pairing->flight);
    pairing->deadline = haul == HAUL_REPLY ? linger_until(pairing, now) : hope_until(pairing, now);
}

static bool answers_overdue(const struct pairing *pairing, const struct frame *frame, usec now)
{
    struct wire_text text;
    return pairing->overdue_model && now < pairing->suspect_until + SUSPECT_TIME &&
           reply_classify(pairing->overdue_model, &pairing->overdue, frame, &text).kind >
               REPLY_UNEXPECTED;
}

/* A proper reply shows what the doubtful one before it was. */
static void discard_doubtful(struct pairing *pairing, usec now)
{
    if (pairing->may_be_echo)
        note_echo(pairing);
    else
        take_stray(pairing, &pairing->frame, REPLY_UNEXPECTED, now);
    pairing->may_be_echo = false;
}

static void take_reply(struct pairing *pairing, const struct frame *frame,
                       const struct wire_text *text, struct reply reply, bool overdue, usec now)
{
    const struct command *command = &pairing->flight->command;
    if (pairing->haul >= HAUL_REPLY) {
        pairing->haul = HAUL_TWO_REPLIES;
        take_stray(pairing, frame, reply.kind, now);
        queue_note_reply(pairing->queue, pairing->flight->request.station, now);
        forget_overdue(pairing);
        return;
    }
    if (pairing->haul == HAUL_DOUBTFUL)
        discard_doubtful(pairing, now);
    pairing->may_be_overdue = overdue && reply.kind == REPLY_DATA && pairing->overdue.control &&
                              !text_equal(pairing->overdue.text, command->text);
    haul_in(pairing, HAUL_REPLY, frame, text, reply, now);
}

/* A cable can be looped while its link stays open. So even where no echo has been heard, a copy is
 * doubted if it stands for a status, or comes much sooner than any reply has. */
static bool may_echo(const struct pairing *pairing, usec now)
{
    const struct command *command = &pairing->flight->command;
    const struct model *model = pairing->flight->model;
    return pairing->echoing != ECHOING_ABSENT ||
           now + ECHO_LATENCY_MAX < pairing->sent_at + pairing->least_latency ||
           (command->kind == COMMAND_READ && text_equal(command->text, model->status->get));
}

/* `is_copy` says that the frame is our own over again, which is how some projectors answer. */
static void take_frame(struct pairing *pairing, const struct frame *frame, bool is_copy, usec now)
{
    const struct ticket *flight = pairing->flight;
    struct wire_text text;
    struct reply reply = flight ? reply_classify(flight->model, &flight->command, frame, &text)
                                : (struct reply){REPLY_UNEXPECTED};
    /* No control's value can be read from an abridged frame. */
    if (reply.kind == REPLY_DATA && flight->command.control &&
        pairing->spill.phase == SPILL_COMPLETE)
        reply.kind = REPLY_UNEXPECTED;
    bool overdue = answers_overdue(pairing, frame, now);
    is_copy = is_copy && flight && may_echo(pairing, now);
    bool at_once = is_copy && now < pairing->sent_at + ECHO_LATENCY_MAX +
                                        wire_time(frame->size, pairing->baud);
    /* A write's copy may be its acknowledgement, and is not held up without a cause. */
    bool doubted =
        at_once && (flight->command.kind == COMMAND_READ || pairing->echoing != ECHOING_UNKNOWN);
    if (reply.kind > REPLY_UNEXPECTED && !doubted) {
        take_reply(pairing, frame, &text, reply, overdue, now);
        pairing->may_be_echo |= at_once || (is_copy && flight->command.kind == COMMAND_READ);
    } else if (reply.kind == REPLY_GARBAGE && !overdue) {
        take_garbage(pairing, frame, now);
    } else if (flight && reply.kind >= REPLY_UNEXPECTED && pairing->haul == HAUL_NOTHING &&
               (at_once || !overdue || !pairing->overdue.control)) {
        pairing->may_be_echo = at_once;
        reply.kind = reply.kind == REPLY_ACCEPTED ? REPLY_UNEXPECTED : reply.kind;
        haul_in(pairing, HAUL_DOUBTFUL, frame, &text, reply, now);
    } else {
        take_stray(pairing, frame, reply.kind, now);
        if (overdue)
            forget_overdue(pairing);
        else
            note_heard(pairing, HEARD_TEXT);
    }
}

/* It casts no doubt on the line, and is no answer of any kind. */
static bool is_announcement(const struct protocol *protocol, const struct frame *frame)
{
    struct wire_text text;
    return protocol->is_announcement && protocol->replies.unwrap(frame, &text) &&
           protocol->is_announcement(text.text);
}

static void take_bytes(struct pairing *pairing, const struct frame *bytes, bool is_copy, usec now)
{
    struct frame frame;
    pairing->byte_at = now;
    for (size_t i = 0; i < bytes->size; i++) {
        if (pairing->protocol->has_long_replies)
            spill_make_room(&pairing->spill, &pairing->framer);
        framer_push(&pairing->framer, bytes->bytes[i]);
        for (enum cut_kind kind;
             (kind = framer_take(&pairing->framer, pairing->protocol->replies.cut, &frame));) {
            kind = spill_note_cut(&pairing->spill, &pairing->framer, kind, &frame);
            if (kind == CUT_FRAME && is_announcement(pairing->protocol, &frame))
                take_stray(pairing, &frame, REPLY_UNSOLICITED, now);
            else if (kind == CUT_FRAME)
                take_frame(pairing, &frame, is_copy, now);
            else
                take_garbage(pairing, &frame, now);
        }
    }
}

/* Where the protocol gives our own frame a meaning as a reply, only the configuration, or an echo
 * that has given itself away before, says that it is none. */
static bool is_echo(const struct pairing *pairing, const struct frame *frame)
{
    const struct ticket *flight = pairing->flight;
    struct wire_text text;
    if (pairing->echoing >= ECHOING_SEEN || !flight)
        return true;
    enum reply_kind kind = reply_classify(flight->model, &flight->command, frame, &text).kind;
    return kind <= REPLY_UNEXPECTED || kind == REPLY_DATA;
}

const struct protocol *pairing_protocol(const struct pairing *pairing)
{
    const struct station *any = LIST_FIRST(&pairing->queue->stations);
    return pairing->protocol || !any ? pairing->protocol : protocol_of(any->model);
}

bool pairing_input(struct pairing *pairing, const char *bytes, size_t size, usec now)
{
    struct frame released;
    bool foreign = false;
    pairing->protocol = pairing_protocol(pairing);
    for (size_t i = 0; i < size && pairing->protocol; i++) {
        enum echo_verdict verdict = echo_filter(&pairing->echo, bytes[i], &released);
        if (verdict == ECHO_WHOLE && is_echo(pairing, &released))
            note_echo(pairing);
        else if (verdict != ECHO_HELD)
            take_bytes(pairing, &released, verdict == ECHO_WHOLE, now);
        foreign |= verdict == ECHO_OTHER;
    }
    /* A second reply may be on its way. */
    if (pairing->haul == HAUL_REPLY && pairing->replied_at == now &&
        framer_has_partial_frame(&pairing->framer) &&
        !command_is_repeatable(&pairing->flight->command))
        pairing->deadline = later(pairing->deadline, doubt_ends_at(pairing, now));
    return foreign;
}

static void drop_half_frame(struct pairing *pairing, usec now)
{
    struct frame held;
    echo_flush(&pairing->echo, &held);
    frame_add(&pairing->framer.pending, held.bytes, held.size);
    if (pairing->framer.pending.size > 0 && !pairing->framer.skipping)
        take_garbage(pairing, &pairing->framer.pending, now);
    pairing->framer.pending.size = 0;
    pairing->framer.skipping = false;
    spill_clear(&pairing->spill);
}

void pairing_expect(struct pairing *pairing, const struct ticket *ticket, const struct frame *frame,
                    usec now)
{
    drop_half_frame(pairing, now);
    pairing->protocol = protocol_of(ticket->model);
    pairing->flight = ticket_may_be_answered(ticket) ? ticket : NULL;
    pairing->sent_at = now;
    pairing->deadline = NEVER;
    pairing->fresh = now < pairing->fresh_until;
    pairing->fresh_until = LONG_AGO;
    pairing->heard = HEARD_NOTHING;
    pairing->haul = HAUL_NOTHING;
    pairing->may_be_echo = pairing->may_be_overdue = false;
    echo_expect(&pairing->echo, frame);
    tap_note(pairing->trace, TRACE_SENT, pairing->protocol, frame, ticket);
}

void pairing_limit(struct pairing *pairing, usec deadline)
{
    if (pairing->haul == HAUL_NOTHING)
        pairing->deadline = earlier(pairing->deadline, deadline);
}

/* A long reply may take more time on the wire than a chain allows for all of an exchange. */
usec pairing_deadline(const struct pairing *pairing)
{
    if (pairing->haul != HAUL_NOTHING || !framer_has_partial_frame(&pairing->framer))
        return pairing->deadline;
    size_t arrived = pairing->protocol->has_long_replies && !pairing->framer.skipping
                         ? spill_count_arrived(&pairing->spill, &pairing->framer)
                         : 0;
    usec stuck_at = pairing->byte_at + LINGER_AFTER_GARBAGE;
    return earlier(stuck_at,
                   earlier(stuck_at, pairing->deadline) + wire_time(arrived, pairing->baud));
}

static enum outcome give_up(struct pairing *pairing, usec now)
{
    const struct ticket *flight = pairing->flight;
    const struct frame frame = ticket_frame(flight);
    drop_half_frame(pairing, now);
    tap_note(pairing->trace, TRACE_TIMEOUT, pairing->protocol, &frame, flight);
    if (!pairing->protocol->replies_name_command ||
        command_is_always_answered(flight->model, &flight->command))
        pairing->suspect_until = now + SUSPECT_TIME;
    forget_overdue(pairing);
    pairing->overdue_model = model_ref(flight->model);
    command_init(&pairing->overdue, flight->model, flight->command.text);
    return pairing->heard > HEARD_ECHO ? OUTCOME_GARBLED : OUTCOME_TIMEOUT;
}

void pairing_drop(struct pairing *pairing)
{
    pairing->flight = NULL;
    pairing->haul = HAUL_NOTHING;
}

static void learn_echoing(struct pairing *pairing)
{
    if (pairing->echoing < ECHOING_SUSPECTED && pairing->haul == HAUL_DOUBTFUL &&
        pairing->may_be_echo)
        pairing->echoing = ECHOING_SUSPECTED;
    else if (pairing->haul == HAUL_REPLY && pairing->echoing != ECHOING_CONFIGURED &&
             pairing->heard != HEARD_ECHO && !pairing->may_be_echo)
        pairing->echoing = ECHOING_ABSENT;
}

enum outcome pairing_close(struct pairing *pairing, usec now)
{
    enum outcome outcome = pairing->haul == HAUL_NOTHING       ? give_up(pairing, now)
                           : pairing->haul == HAUL_TWO_REPLIES ? OUTCOME_VOID
                                                               : OUTCOME_REPLY;
    if (pairing->haul == HAUL_DOUBTFUL)
        tap_note(pairing->trace, TRACE_RECEIVED, pairing->protocol, &pairing->frame,
                 pairing->flight);
    if (pairing->haul != HAUL_NOTHING)
        tap_note_latency(pairing->trace, pairing->replied_at - pairing->sent_at);
    if (pairing->haul == HAUL_REPLY)
        pairing->least_latency =
            earlier(pairing->least_latency, pairing->replied_at - pairing->sent_at);
    learn_echoing(pairing);
    pairing->trace->counters.voided += outcome == OUTCOME_VOID;
    pairing_drop(pairing);
    return outcome;
}
