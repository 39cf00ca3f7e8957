/* Reply matching: decides which of the bytes that arrive are the reply to the frame in flight.
 *
 * That is hard because the protocols have no sequence numbers, and many replies do not name
 * their command: a Sanyo answers a status read with just "00". Besides the reply, a line may
 * carry a late reply to an earlier command, a doubled reply, an announcement, noise, and on
 * two-wire RS-485 our own frame. This module has no timer and does no I/O. line.c feeds it
 * bytes, and asks it how long to listen and what the outcome was.
 *
 *     bytes -> echo_filter -> framer -> take_frame -> reply, tentative reply, stray or garbage
 *
 * Invariants
 * - At most one frame is in flight. No byte that arrived before that frame was sent becomes part
 *   of its reply.
 * - If a second proper reply arrives while we still listen, neither is believed.
 * - A write is never sent twice from bus/. A read is sent again at most twice.
 * - A proper reply to a lens or volume command ends the exchange at once, to keep a hold smooth.
 *
 * States
 *
 * During an exchange `best` only moves down this list, and may skip a state:
 *
 *     BEST_NONE         Nothing usable yet. Ends as OUTCOME_TIMEOUT or OUTCOME_GARBLED.
 *     BEST_TENTATIVE    A frame that is not understood, or may be our echo. A proper reply
 *                       replaces it; otherwise it ends as OUTCOME_REPLY.
 *     BEST_REPLY        A proper reply. We may listen a little longer for a second reply.
 *     BEST_TWO_REPLIES  Ends as OUTCOME_TWO_REPLIES.
 *
 * Between exchanges, the line is either trusted or suspect. A timeout or a stray frame makes the
 * line suspect for SUSPECT_TIME, because a reply may then be out of step. (Where replies name
 * their command, strays do not, nor does a timeout of a command that may go unanswered.) On a
 * suspect line we listen longer, and a reading that would change a polled value is read again.
 *
 * Example: a late reply from a Sanyo, whose timeout is 5 s
 *
 *     0.00 s  We send CR0 (read status). Nothing comes.
 *     5.02 s  note_timeout() makes the line suspect and remembers CR0 in `timed_out`.
 *             A raw client's CR3 (read lamp hours) is next, and we send it.
 *     5.04 s  "00" arrives. It is too short for lamp hours, but answers_timed_out() finds that it
 *             is a valid status. take_frame() discards it as a stray, and we keep listening.
 *     5.07 s  "00410" arrives: BEST_REPLY. As the line is suspect, deadline_after_reply() listens
 *             150 ms longer.
 *     5.22 s  The exchange ends with that reply, marked `suspect`. If 410 hours would change the
 *             known state, reply_match_needs_resend() has line.c send CR3 once more.
 *
 * Had the late reply been valid for both commands, it would have become BEST_REPLY, and the true
 * reply would have made that BEST_TWO_REPLIES. Had the true reply been lost as well,
 * `may_be_late` would be set. Either way a read is sent again. A late reply is not delivered
 * to the request that timed out, except to an overdue write, which line.c explains.
 *
 * Where to change the handling of late replies
 *
 *     How long a late reply is expected    SUSPECT_TIME, note_timeout(), answers_timed_out()
 *     What becomes of the frame            take_frame(), take_reply()
 *     How long we listen for another       LISTEN_WHEN_SUSPECT, deadline_after_reply()
 *     Whether the read is sent again       reply_match_needs_resend()
 *     Whether its value is believed         is_confirmed() in control/observe.c
 *     The timeout itself                   command_usual_time(), applied in queue_note_sent();
 *                                          on a chain, send_request() in line.c
 *     The gap after a late reply           queue_note_stray() in queue.c
 *
 * What cannot be detected is listed in docs/reference/limits.md. For example, a late
 * acknowledgement can pass for that of the next write, if that one is lost. */
#include "bus/reply_match.h"

#include "base/log.h"
#include "base/text.h"
#include "bus/transport.h"
#include "protocol/reply.h"

enum {
    /* After this many replies in a row at a wire's speed, a faster reply is implausible. Until
     * then the port may be a pty, on which bytes take no time. */
    WIRE_SPEED_REPLIES_ENOUGH = 3
};

/* How long the line stays suspect after a timeout or a stray frame. */
#define SUSPECT_TIME SECONDS(5)
/* For this long after opening, a link may still deliver bytes that were meant for its last user. */
#define NEWLY_OPENED_TIME SECONDS(2)
/* How long to listen for a second reply on a suspect line. See suspect_listen_until(). */
#define LISTEN_WHEN_SUSPECT MILLISECONDS(150)
/* The same on a trusted line, after a reading that changes the state. This is longer than the 60
 * ms in which a unit answers, and shorter than every model's gap except a gap of 0. */
#define LISTEN_AFTER_CHANGE MILLISECONDS(80)
/* How long to wait for a proper reply after garbage, and for the next byte of a partial frame. */
#define LISTEN_AFTER_GARBAGE SECONDS(1)
/* How long to wait for a proper reply after a frame that may be our own echo. */
#define LISTEN_AFTER_ECHO MILLISECONDS(2500)
#define USUAL_LATENCY_MAX MILLISECONDS(500)
/* An adapter echoes a frame while sending it. A projector that answers by repeating the frame
 * takes longer than this. */
#define ECHO_LATENCY_MAX MILLISECONDS(100)

/* How much longer than the last echo the next may take. */
#define ECHO_JITTER MILLISECONDS(50)

enum echo_verdict {
    ECHO_WITHHELD, /* The byte continues a copy of our frame, and nothing is released. */
    ECHO_WHOLE,    /* The byte completes the copy, which is now in `released`. */
    ECHO_OTHER,    /* No copy: `released` has any withheld bytes, and then this byte. */
};

/* Starts to look for a copy of the frame. A frame of one byte is not looked for, because its
 * echo cannot be told from a byte of the reply. */
static void echo_expect(struct echo *echo, const struct frame *sent)
{
    *echo = sent->size > 1 ? (struct echo){*sent} : (struct echo){0};
}

/* Releases the withheld bytes, and stops looking for the copy. */
static void echo_flush(struct echo *echo, struct frame *released)
{
    released->size = 0;
    frame_add(released, echo->sent.bytes, echo->withheld);
    echo->sent.size = echo->withheld = 0;
}

/* Passes one received byte through the filter. A mismatch ends the search only once the copy has
 * begun, because the end of an earlier reply may arrive before the echo. */
static enum echo_verdict echo_filter(struct echo *echo, char byte, struct frame *released)
{
    bool matches = echo->withheld < echo->sent.size && byte == echo->sent.bytes[echo->withheld];
    if (matches && ++echo->withheld < echo->sent.size)
        return ECHO_WITHHELD;
    released->size = 0;
    if (echo->withheld > 0)
        echo_flush(echo, released);
    if (matches)
        return ECHO_WHOLE;
    frame_add(released, &byte, 1);
    return ECHO_OTHER;
}

void reply_match_init(struct reply_match *match, struct queue *queue, struct trace *trace, int baud)
{
    *match = (struct reply_match){queue, trace, baud, .suspect_until = LONG_AGO};
}

static void forget_timed_out(struct reply_match *match)
{
    if (match->timed_out_model)
        command_finish(&match->timed_out);
    model_unref(match->timed_out_model);
    match->timed_out_model = NULL;
}

void reply_match_finish(struct reply_match *match)
{
    forget_timed_out(match);
    json_decref(match->value);
}

void reply_match_configure(struct reply_match *match, bool echoes)
{
    if (echoes || match->echoing == ECHOING_CONFIGURED)
        match->echoing = echoes ? ECHOING_CONFIGURED : ECHOING_UNKNOWN;
}

void reply_match_reset(struct reply_match *match, usec now)
{
    match->framer = (struct framer){0};
    match->echo = (struct echo){0};
    match->newly_opened_until = now + NEWLY_OPENED_TIME;
    match->least_latency = USUAL_LATENCY_MAX;
    if (match->echoing == ECHOING_ABSENT)
        match->echoing = ECHOING_UNKNOWN;
}

/* Whether the line was suspect when the frame was sent, or has become so since. A slow reply
 * does not escape suspicion by arriving after `suspect_until`. */
static bool is_suspect(const struct reply_match *match)
{
    return match->sent_at < match->suspect_until;
}

struct exchange reply_match_exchange(const struct reply_match *match,
                                     const struct queued_request *queued, enum outcome outcome,
                                     usec now)
{
    const struct bus_unit *unit = queued->request.unit;
    return (struct exchange){.request = &queued->request,
                             .model = queued->model,
                             .command = &queued->command,
                             .writes_before = queued->writes_before,
                             .outcome = outcome,
                             .sent_at = match->sent_at,
                             .ended_at = later(now, match->queue->free_at),
                             .frame = &match->frame,
                             .preamble = &match->preamble,
                             .text = match->text.text,
                             .reply = match->reply,
                             .value = match->value,
                             .suspect = is_suspect(match) || match->may_be_late,
                             .may_be_echo = match->may_be_echo,
                             .heard = match->heard,
                             .others_answer = outcome != OUTCOME_REPLY &&
                                              queue_other_unit_answers(match->queue, unit)};
}

/* Asks the unit's owner whether this reading differs from the projector's known state. This is
 * where the bus depends on that state: a wrong match that repeats the known value does no harm,
 * so only a change is worth extra listening or a second read. */
static bool reading_changes_state(const struct exchange *exchange)
{
    const struct bus_unit *unit = exchange->request->unit;
    return exchange->command->kind == COMMAND_READ && exchange->reply.kind == REPLY_DATA &&
           unit->owner && unit->handler->would_change_state(unit->owner, exchange);
}

/* Keeps the most informative kind of input so far. enum heard_kind is in that order. */
static void note_heard(struct reply_match *match, enum heard_kind heard)
{
    match->heard = heard > match->heard ? heard : match->heard;
}

/* Records a frame that is not the reply. Unless replies name their command, the stray may mean
 * that replies are out of step, so the line becomes suspect. */
static void take_stray(struct reply_match *match, const struct frame *frame, enum reply_kind kind,
                       usec now)
{
    trace_record_frame(match->trace, TRACE_STRAY, match->protocol, frame, NULL);
    queue_note_stray(match->queue, now);
    if (!match->protocol->replies_name_command && kind != REPLY_UNSOLICITED)
        match->suspect_until = now + SUSPECT_TIME;
}

/* Records bytes that are no valid frame. They are most likely the reply itself, corrupted, so
 * the wait for a proper reply is shortened. */
static void take_garbage(struct reply_match *match, const struct frame *frame, usec now)
{
    struct wire_text text;
    bool legible = frame_to_text(frame, 0, 0, &text) && text_is_ascii(text.text);
    take_stray(match, frame, REPLY_GARBAGE, now);
    note_heard(match, legible ? HEARD_TEXT : HEARD_NOISE);
    if (match->in_flight && match->best == BEST_NONE)
        reply_match_limit_deadline(match, now + LISTEN_AFTER_GARBAGE);
}

/* How long a copy of our frame took that arrived at this time, beyond its time on the wire. */
static usec copy_latency(const struct reply_match *match, usec at)
{
    size_t size = match->in_flight ? match->in_flight->frame_size : 0;
    return at - match->sent_at - wire_time(size, match->baud);
}

/* Records that our own frame came back, and warns if the port is not configured for that. */
static void note_echo(struct reply_match *match, usec at)
{
    if (match->in_flight)
        match->echo_latency = copy_latency(match, at);
    if (match->echoing == ECHOING_CONFIGURED)
        return;
    if (match->echoing != ECHOING_SEEN)
        log_warning("port %s hears its own frames; if it is two-wire RS-485, set \"echo: true\"",
                    match->trace->name);
    match->echoing = ECHOING_SEEN;
    note_heard(match, HEARD_ECHO);
}

/* Returns true if the reply came too soon to be the answer to this frame, and updates the
 * latency statistics. Such a frame may be a duplicate of the previous reply, on a model that
 * needs no gap, or a very late reply from a projector that is always slow.
 *
 * The measure is the time that both frames take on the wire. A device server's true baud rate is
 * unknown, so the quickest reply so far serves as a second measure. */
static bool check_too_fast(struct reply_match *match, usec latency)
{
    size_t bytes = match->in_flight->frame_size + match->frame.size - 2;
    bool wire_speed = latency >= wire_time(bytes, match->baud);
    usec plausible = later(match->least_latency / 2, match->least_latency - ECHO_LATENCY_MAX);
    bool too_fast = (!wire_speed || latency < plausible) &&
                    match->wire_speed_replies >= WIRE_SPEED_REPLIES_ENOUGH;
    if (!too_fast && !is_suspect(match) && !match->is_first_frame)
        match->usual_latency = earlier(latency, USUAL_LATENCY_MAX);
    match->wire_speed_replies =
        wire_speed ? earlier(match->wire_speed_replies + 1, WIRE_SPEED_REPLIES_ENOUGH) : 0;
    return too_fast;
}

/* If the frame that has just arrived was a late reply, the true reply will come at the usual
 * time. Returns a deadline a little after that time, or after now if that is later. */
static usec suspect_listen_until(const struct reply_match *match, usec now)
{
    return later(match->sent_at + match->usual_latency, now) + LISTEN_WHEN_SUSPECT;
}

/* A proper reply has arrived. Returns how long to keep listening for a second reply, which would
 * show that the first cannot be trusted. */
static usec deadline_after_reply(struct reply_match *match, usec now)
{
    bool too_fast = check_too_fast(match, now - match->sent_at);
    if (command_is_repeatable(&match->in_flight->command))
        return now; /* A hold cannot afford to wait. */
    if (is_suspect(match) || match->is_first_frame || too_fast)
        return suspect_listen_until(match, now);
    if (match->protocol->replies_name_command)
        return now;
    const struct exchange exchange =
        reply_match_exchange(match, match->in_flight, OUTCOME_REPLY, now);
    return reading_changes_state(&exchange) ? now + LISTEN_AFTER_CHANGE : now;
}

/* This frame was not understood, or may be our own echo. Returns how long to keep listening for
 * the real reply. */
static usec deadline_after_tentative(const struct reply_match *match, usec now)
{
    if (match->may_be_echo && match->reply.kind == REPLY_ACCEPTED)
        return suspect_listen_until(match, now);
    if (match->may_be_echo)
        return earlier(match->deadline, now + LISTEN_AFTER_ECHO);
    if (match->protocol->replies_name_command)
        return now;
    return is_suspect(match) ? now + LISTEN_AFTER_GARBAGE : suspect_listen_until(match, now);
}

/* A frame, and what it means as a reply to the command in flight. The exchange carries the result
 * to the state, which therefore does not parse the reply again. */
struct parsed_frame {
    const struct frame *frame;
    struct wire_text text;
    struct reply reply;
    json_t *value;
};

/* Makes this frame the best reply so far, and sets the deadline to suit. A tentative reply is
 * traced later, when it is known whether the frame was the reply or a stray. */
static void store_best_reply(struct reply_match *match, enum best_reply best,
                             const struct parsed_frame *parsed, usec now)
{
    const struct frame *frame = parsed->frame;
    match->best = best;
    match->frame = *frame;
    match->text = parsed->text;
    match->reply = parsed->reply;
    json_decref(match->value);
    match->value = json_incref(parsed->value);
    match->replied_at = now;
    queue_note_reply(match->queue, match->in_flight->request.unit, now);
    if (best == BEST_REPLY)
        trace_record_frame(match->trace, TRACE_RECEIVED, match->protocol, frame, match->in_flight);
    match->deadline = best == BEST_REPLY ? deadline_after_reply(match, now)
                                         : deadline_after_tentative(match, now);
}

/* Whether the frame would be a proper reply to the last command that timed out. That command is
 * considered for twice SUSPECT_TIME, and until SUSPECT_TIME after the line has stopped being
 * suspect. */
static bool answers_timed_out(const struct reply_match *match, const struct frame *frame, usec now)
{
    struct wire_text text;
    usec until = later(match->timed_out_at + SUSPECT_TIME, match->suspect_until) + SUSPECT_TIME;
    return match->timed_out_model && now < until &&
           reply_classify(match->timed_out_model, &match->timed_out, frame, &text, NULL).kind >
               REPLY_UNEXPECTED;
}

/* A proper reply has followed a tentative reply, which was therefore an echo or a stray. */
static void discard_tentative(struct reply_match *match, usec now)
{
    if (match->may_be_echo)
        note_echo(match, match->replied_at);
    else
        take_stray(match, &match->frame, REPLY_UNEXPECTED, now);
    match->may_be_echo = false;
}

/* Takes a frame that is a proper reply to the command in flight. `late` means that the frame
 * would also be a proper reply to the command that timed out. */
static void take_reply(struct reply_match *match, const struct parsed_frame *parsed, bool late,
                       usec now)
{
    const struct command *command = &match->in_flight->command;
    if (match->best >= BEST_REPLY) {
        match->best = BEST_TWO_REPLIES;
        take_stray(match, parsed->frame, parsed->reply.kind, now);
        queue_note_reply(match->queue, match->in_flight->request.unit, now);
        forget_timed_out(match);
        return;
    }
    if (match->best == BEST_TENTATIVE)
        discard_tentative(match, now);
    bool would_mislead = parsed->reply.kind == REPLY_DATA ? match->timed_out.control != NULL
                                                          : command->kind == COMMAND_READ;
    match->may_be_late = late && would_mislead && !text_equal(match->timed_out.text, command->text);
    match->repeats_last_reply = text_equal(parsed->text.text, match->text.text);
    store_best_reply(match, BEST_REPLY, parsed, now);
}

/* Whether an exact copy of our frame could be an echo. A cable can be looped back while the link
 * stays open. So even on a line that has shown no echo, a copy is distrusted if it comes much
 * sooner than any reply has, or if it would be taken for the projector's status. */
static bool echo_is_possible(const struct reply_match *match, usec now)
{
    const struct command *command = &match->in_flight->command;
    const struct model *model = match->in_flight->model;
    return match->echoing != ECHOING_ABSENT ||
           now + ECHO_LATENCY_MAX < match->sent_at + match->least_latency ||
           (command->kind == COMMAND_READ &&
            text_equal(command->text, control_with_get(model->status, command->text)->get));
}

/* Takes the frame if it acknowledges the overdue write. */
static bool take_overdue_reply(struct reply_match *match, const struct frame *frame)
{
    const struct queued_request *overdue = match->overdue;
    struct wire_text text;
    if (!overdue || reply_classify(overdue->model, &overdue->command, frame, &text, NULL).kind !=
                        REPLY_ACCEPTED)
        return false;
    trace_record_frame(match->trace, TRACE_RECEIVED, match->protocol, frame, overdue);
    match->overdue_reply = *frame;
    return true;
}

/* Classifies one complete frame. `is_copy` means that the frame equals the frame that we sent,
 * which is an echo on some lines and the normal answer of some projectors. */
static void take_frame(struct reply_match *match, const struct frame *frame, bool is_copy, usec now)
{
    const struct queued_request *in_flight = match->in_flight;
    struct parsed_frame parsed = {frame, .reply.kind = REPLY_UNEXPECTED};
    if (in_flight)
        parsed.reply = reply_classify(in_flight->model, &in_flight->command, frame, &parsed.text,
                                      &parsed.value);
    enum reply_kind kind = parsed.reply.kind;
    if (kind <= REPLY_UNEXPECTED && take_overdue_reply(match, frame))
        return;
    bool late = answers_timed_out(match, frame, now);
    is_copy = is_copy && in_flight && echo_is_possible(match, now);
    bool at_once =
        is_copy && (match->echoing == ECHOING_SEEN || copy_latency(match, now) < ECHO_LATENCY_MAX);
    /* The copy of a write may be its acknowledgement. Accept that copy without delay as long as
     * nothing is known about echoes on this line. */
    bool likely_echo =
        at_once && (in_flight->command.kind == COMMAND_READ || match->echoing != ECHOING_UNKNOWN);
    /* After garbage, a frame that makes no sense is most likely the rest of a damaged reply. */
    bool is_remnant = kind == REPLY_UNEXPECTED && in_flight && in_flight->command.control &&
                      match->heard > HEARD_ECHO && !match->protocol->replies_name_command && !late;
    /* A command that is not known as a read cannot be sent again to settle whose data this is. */
    if (late && kind == REPLY_DATA && match->timed_out.control && !in_flight->command.control &&
        in_flight->command.kind != COMMAND_READ)
        kind = REPLY_UNSOLICITED;
    /* Only the last timeout is remembered, but a listed write is never answered with a reading. */
    bool is_late_reading = kind == REPLY_UNEXPECTED && in_flight && in_flight->command.control &&
                           in_flight->command.kind != COMMAND_READ && !late && !is_copy &&
                           is_suspect(match) &&
                           reply_fits_any_read(in_flight->model, parsed.text.text);
    if (is_late_reading || (late && match->late_reply_is_next))
        kind = REPLY_UNSOLICITED;
    if (kind > REPLY_UNEXPECTED && !likely_echo) {
        /* A proper reply. */
        take_reply(match, &parsed, late, now);
        match->may_be_echo |= at_once || (is_copy && in_flight->command.kind == COMMAND_READ);
    } else if ((kind == REPLY_GARBAGE && !late) || is_remnant) {
        take_garbage(match, frame, now);
    } else if (in_flight && kind >= REPLY_UNEXPECTED && match->best == BEST_NONE &&
               (at_once || !late || !match->timed_out.control)) {
        /* Not understood, or possibly an echo: keep the frame in case nothing better comes. A copy
         * then counts as the acknowledgement, unless the line has lately returned only copies. */
        match->may_be_echo = at_once;
        if (kind == REPLY_ACCEPTED && match->echoing == ECHOING_SUSPECTED)
            parsed.reply.kind = REPLY_UNEXPECTED;
        store_best_reply(match, BEST_TENTATIVE, &parsed, now);
    } else {
        /* A late reply, or a frame that answers nothing. */
        take_stray(match, frame, kind, now);
        if (late)
            forget_timed_out(match);
        else
            note_heard(match, HEARD_TEXT);
    }
    json_decref(parsed.value);
}

/* Whether the frame is the projector's own repetition of the command, which some makes send once
 * before their reply. If it repeats the command that timed out, a late reply follows. */
static bool take_repetition(struct reply_match *match, const struct frame *frame, usec now)
{
    if (!match->in_flight)
        return false;
    if (protocol_is_echo(match->protocol, match->in_flight->command.text, frame)) {
        bool is_first = !match->was_repeated;
        match->was_repeated = true;
        match->late_reply_is_next = false;
        return is_first;
    }
    /* The reply to a read may look just like a write of the same value. */
    const struct queued_request *in_flight = match->in_flight;
    struct wire_text text;
    if (match->late_reply_is_next || !match->timed_out_model ||
        !protocol_is_echo(match->protocol, match->timed_out.text, frame) ||
        reply_classify(in_flight->model, &in_flight->command, frame, &text, NULL).kind ==
            REPLY_DATA)
        return false;
    take_stray(match, frame, REPLY_UNSOLICITED, now);
    match->late_reply_is_next = true;
    return true;
}

/* Cuts the bytes that have passed the echo filter into frames, and classifies each frame. */
static void take_bytes(struct reply_match *match, const struct frame *bytes, bool is_copy, usec now)
{
    struct frame frame;
    match->last_byte_at = now;
    match->framer.takes_long_frames = match->protocol->has_long_replies;
    for (size_t i = 0; i < bytes->size; i++) {
        bool is_early = match->protocol->echo[0] && match->in_flight && match->best == BEST_NONE;
        if (is_early)
            frame_add(&match->preamble, &bytes->bytes[i], 1);
        framer_push(&match->framer, bytes->bytes[i]);
        for (enum cut_kind kind;
             (kind = framer_take(&match->framer, &match->protocol->replies, &frame));) {
            if (kind == CUT_FRAME && take_repetition(match, &frame, now))
                continue;
            match->preamble.size = match->preamble_size;
            if (kind == CUT_FRAME)
                match->announced_faults |= protocol_announced_fault(match->protocol, &frame);
            if (kind == CUT_FRAME && protocol_is_announcement(match->protocol, &frame))
                take_stray(match, &frame, REPLY_UNSOLICITED, now);
            else if (kind == CUT_FRAME)
                take_frame(match, &frame, is_copy, now);
            else
                take_garbage(match, &frame, now);
        }
        if (!framer_has_partial_frame(&match->framer))
            match->preamble_size = match->preamble.size;
    }
}

/* Whether an exact copy of our frame can be dropped as an echo. If the protocol would read the
 * copy as an acknowledgement or a refusal, the copy is dropped only on a line that is known to
 * echo, and only if it comes as soon as echoes do: a loop may have been removed since. Otherwise
 * take_frame() decides. */
static bool is_certain_echo(const struct reply_match *match, const struct frame *frame, usec now)
{
    const struct queued_request *in_flight = match->in_flight;
    struct wire_text text;
    if (match->echoing == ECHOING_CONFIGURED || !in_flight ||
        (match->echoing == ECHOING_SEEN &&
         copy_latency(match, now) <= match->echo_latency + ECHO_JITTER))
        return true;
    enum reply_kind kind =
        reply_classify(in_flight->model, &in_flight->command, frame, &text, NULL).kind;
    return kind <= REPLY_UNEXPECTED || kind == REPLY_DATA;
}

const struct protocol *reply_match_protocol(const struct reply_match *match)
{
    const struct bus_unit *any = LIST_FIRST(&match->queue->units);
    return match->protocol || !any ? match->protocol : any->model->protocol;
}

bool reply_match_input(struct reply_match *match, const char *bytes, size_t size, usec now)
{
    struct frame released;
    bool from_device = false;
    match->protocol = reply_match_protocol(match);
    for (size_t i = 0; i < size && match->protocol; i++) {
        enum echo_verdict verdict = echo_filter(&match->echo, bytes[i], &released);
        if (verdict == ECHO_WHOLE && is_certain_echo(match, &released, now))
            note_echo(match, now);
        else if (verdict != ECHO_WITHHELD)
            take_bytes(match, &released, verdict == ECHO_WHOLE, now);
        from_device |= verdict == ECHO_OTHER;
    }
    /* More bytes came right behind the reply. They may be the start of a second reply, so wait
     * for them. */
    if (match->best == BEST_REPLY && match->replied_at == now &&
        framer_has_partial_frame(&match->framer) &&
        !command_is_repeatable(&match->in_flight->command))
        match->deadline = later(match->deadline, suspect_listen_until(match, now));
    return from_device;
}

/* Discards an unfinished frame as garbage, along with any bytes that the echo filter withheld. */
static void drop_partial_frame(struct reply_match *match, usec now)
{
    struct frame withheld;
    echo_flush(&match->echo, &withheld);
    frame_add(&match->framer.pending, withheld.bytes, withheld.size);
    if (match->framer.pending.size > 0 && !match->framer.skipping)
        take_garbage(match, &match->framer.pending, now);
    match->framer.pending.size = 0;
    match->framer.skipping = false;
}

void reply_match_begin(struct reply_match *match, const struct queued_request *queued,
                       const struct frame *frame, usec now)
{
    drop_partial_frame(match, now);
    match->protocol = queued->model->protocol;
    match->in_flight = queued_request_may_be_answered(queued) ? queued : NULL;
    match->sent_at = now;
    match->deadline = NEVER;
    match->is_first_frame = now < match->newly_opened_until;
    match->newly_opened_until = LONG_AGO;
    match->heard = HEARD_NOTHING;
    match->best = BEST_NONE;
    match->preamble.size = match->preamble_size = 0;
    match->may_be_echo = match->may_be_late = match->was_repeated = false;
    match->late_reply_is_next = false;
    echo_expect(&match->echo, frame);
    trace_record_frame(match->trace, TRACE_SENT, match->protocol, frame, queued);
}

void reply_match_limit_deadline(struct reply_match *match, usec deadline)
{
    if (match->best == BEST_NONE)
        match->deadline = earlier(match->deadline, deadline);
}

/* While a frame is arriving, the wait ends early if its bytes stop. The wait is also extended by
 * the wire time of the bytes so far, where the protocol has long replies: such a reply can take
 * longer than a chain allows for a whole exchange. */
usec reply_match_deadline(const struct reply_match *match)
{
    if (match->best != BEST_NONE || !framer_has_partial_frame(&match->framer))
        return match->deadline;
    size_t arrived = match->protocol->has_long_replies && !match->framer.skipping
                         ? match->framer.pending.size
                         : 0;
    usec stuck_at = match->last_byte_at + LISTEN_AFTER_GARBAGE;
    return earlier(stuck_at, earlier(stuck_at, match->deadline) + wire_time(arrived, match->baud));
}

/* Ends an exchange that got no reply, and remembers its command in order to recognise a late
 * reply. */
static enum outcome note_timeout(struct reply_match *match, usec now)
{
    const struct queued_request *in_flight = match->in_flight;
    const struct frame frame = queued_request_frame(in_flight);
    drop_partial_frame(match, now);
    trace_record_frame(match->trace, TRACE_TIMEOUT, match->protocol, &frame, in_flight);
    if (!match->protocol->replies_name_command ||
        command_is_always_answered(in_flight->model, &in_flight->command))
        match->suspect_until = now + SUSPECT_TIME;
    forget_timed_out(match);
    match->timed_out_at = now;
    match->timed_out_model = model_ref(in_flight->model);
    command_init(&match->timed_out, in_flight->model, in_flight->command.text);
    return match->heard > HEARD_ECHO ? OUTCOME_GARBLED : OUTCOME_TIMEOUT;
}

void reply_match_abort(struct reply_match *match)
{
    match->in_flight = NULL;
    match->best = BEST_NONE;
}

/* Updates what is known about echoes from the exchange that is ending. */
static void learn_echoing(struct reply_match *match)
{
    if (match->echoing < ECHOING_SUSPECTED && match->best == BEST_TENTATIVE && match->may_be_echo &&
        match->reply.kind != REPLY_ACCEPTED)
        match->echoing = ECHOING_SUSPECTED;
    else if (match->best == BEST_REPLY && match->echoing != ECHOING_CONFIGURED &&
             match->heard != HEARD_ECHO && !match->may_be_echo)
        match->echoing = ECHOING_ABSENT;
}

enum outcome reply_match_end(struct reply_match *match, usec now)
{
    enum outcome outcome = match->best == BEST_NONE          ? note_timeout(match, now)
                           : match->best == BEST_TWO_REPLIES ? OUTCOME_TWO_REPLIES
                                                             : OUTCOME_REPLY;
    if (match->best == BEST_TENTATIVE)
        trace_record_frame(match->trace, TRACE_RECEIVED, match->protocol, &match->frame,
                           match->in_flight);
    if (match->best != BEST_NONE)
        trace_record_latency(match->trace, match->replied_at - match->sent_at);
    if (match->best == BEST_REPLY)
        match->least_latency = earlier(match->least_latency, match->replied_at - match->sent_at);
    learn_echoing(match);
    match->trace->counters.voided += outcome == OUTCOME_TWO_REPLIES;
    reply_match_abort(match);
    return outcome;
}

bool reply_match_needs_resend(const struct reply_match *match, const struct exchange *exchange,
                              unsigned resends)
{
    /* Of two replies that disagree, the second may be the late one as well as the first. */
    if (resends > 0)
        return resends == 1 && exchange->outcome == OUTCOME_REPLY && match->may_be_late &&
               !match->repeats_last_reply;
    if (exchange->command->kind != COMMAND_READ || exchange->outcome != OUTCOME_REPLY)
        return exchange->command->kind == COMMAND_READ && exchange->outcome == OUTCOME_TWO_REPLIES;
    return match->may_be_late || (exchange->suspect && reading_changes_state(exchange));
}
