#include "sim/chain.h"

#include "base/text.h"
#include "bus/exchange.h"
#include "bus/transport.h"
#include "protocol/reply.h"
#include "sim/pjlink.h"

#include <stdlib.h>
#include <string.h>

#define FRAME_TIME_MAX SECONDS(1)
#define SPLIT_PAUSE MILLISECONDS(40)
/* If a protocol's replies name their command, a late reply cannot be mistaken for another. The
 * controller then need only wait this long before it sends its next frame. */
#define NAMED_REPLY_TIME MILLISECONDS(780)
#define STALE_DELAY MILLISECONDS(60)
#define BABBLE_INTERVAL MILLISECONDS(10)

/* Bytes that are on their way to the controller. */
struct queued_output {
    struct queued_output *next;
    usec at;
    struct chain_member *member; /* the unit whose reply these bytes complete, or NULL */
    /* that unit's frame count when it replied, to recognize an outdated reply */
    unsigned frame;
    bool is_unsolicited; /* an echo or an announcement */
    size_t size;
    char bytes[];
};

static void incident_log_add(struct incident_log *log, json_t *note)
{
    log->count++;
    json_array_append_new(log->notes, note);
    if (json_array_size(log->notes) > NOTES_MAX)
        json_array_remove(log->notes, 0);
}

static const struct protocol *chain_protocol(const struct chain *chain)
{
    return chain->members[0].unit.model->protocol;
}

static void log_incident(struct chain *chain, struct incident_log *log, const char *what,
                         usec early_by)
{
    const struct protocol *protocol = chain_protocol(chain);
    char text[sizeof(struct hex_text) + 128] = "";
    text_append(text, sizeof(text), "%s: %s",
                frame_to_display_text(protocol, &protocol->requests, &chain->frame).text, what);
    if (early_by > 0)
        text_append(text, sizeof(text), ", %s early", text_from_duration(early_by).text);
    text_sanitize(text);
    incident_log_add(log, json_string(text));
}

static usec transmit_time(const struct chain *chain, size_t bytes)
{
    return chain->baud ? wire_time(bytes, chain->baud) : 0;
}

/* Queues bytes whose transmission begins at `start`. The entry is due when the last byte would
 * arrive. */
static struct queued_output *queue_output(struct chain *chain, usec start, const char *bytes,
                                          size_t size, struct chain_member *member)
{
    struct queued_output *queued = xcalloc(1, sizeof(*queued) + size + 1),
                         **place = &chain->output_queue;
    *queued = (struct queued_output){.at = start + transmit_time(chain, size),
                                     .member = member,
                                     .frame = member ? member->frames : 0,
                                     .size = size};
    memcpy(queued->bytes, bytes, size);
    while (*place && (*place)->at <= queued->at)
        place = &(*place)->next;
    queued->next = *place;
    *place = queued;
    timer_advance(&chain->timer, queued->at);
    return queued;
}

static void on_output_due(void *data)
{
    struct chain *chain = data;
    struct queued_output *queued = chain->output_queue;
    usec now = clock_now(chain->clock);
    chain->output_queue = queued->next;
    timer_set(&chain->timer, chain->output_queue ? chain->output_queue->at : NEVER);

    struct chain_member *member = queued->member;
    if (member && member->frames == queued->frame) {
        if (member == chain->addressed && now < member->reply_deadline)
            member->replied_at = now;
        member->reply_deadline = LONG_AGO;
        member->was_heard = !chain->unplugged && !chain->deaf;
    }
    /* A controller cannot tell which unit sent these bytes, and may take them for the reply that
     * it awaits. Its next frame is therefore not a breach. */
    if (chain->addressed && !queued->is_unsolicited) {
        chain->addressed->reply_deadline = chain->busy_until = LONG_AGO;
        chain->addressed = NULL;
    }
    if (!chain->unplugged && !chain->deaf)
        chain->output(chain->data, queued->bytes, queued->size);
    free(queued);
}

static void send_reply(struct chain *chain, struct chain_member *member,
                       enum injected_error injected, struct frame frame, usec at)
{
    size_t first = injected == INJECT_SPLIT ? frame.size / 2 : 0;
    if (injected == INJECT_GARBLE)
        frame.bytes[(frame.size - 1) / 2] = '\xf8';
    if (injected == INJECT_CLIP)
        frame.size--;
    if (first)
        at = queue_output(chain, at, frame.bytes, first, NULL)->at + SPLIT_PAUSE;
    at += injected == INJECT_LATE ? member->delay : 0;
    at = queue_output(chain, at, frame.bytes + first, frame.size - first, member)->at;
    if (injected == INJECT_DOUBLE)
        queue_output(chain, at, frame.bytes, frame.size, NULL);
    if (injected != INJECT_LATE)
        chain->busy_until =
            earlier(at, later(member->reply_deadline, clock_now(chain->clock) + FRAME_TIME_MAX));
}

/* Logs a breach if the current frame began before the unit's last reply, or too soon after it. */
static void check_timing(struct chain *chain, const struct chain_member *member,
                         const struct command *command)
{
    const struct timing *timing = &member->unit.timing;
    bool repeats = member->last_was_repeatable && command_is_repeatable(command);
    usec gap_ends_at = member->replied_at + (repeats ? timing->repeat_gap : timing->gap);
    if (chain->frame_began_at < member->reply_deadline)
        log_incident(chain, &chain->breaches, "sent before the reply or the timeout",
                     member->reply_deadline - chain->frame_began_at);
    else if (chain->frame_began_at < gap_ends_at)
        log_incident(chain, &chain->breaches, "sent within the gap",
                     gap_ends_at - chain->frame_began_at);
}

static enum injected_error next_injected_error(struct chain_member *member,
                                               const struct command *command)
{
    if (member->injected_count == 0 ||
        (member->injected == INJECT_IGNORE && command->kind == COMMAND_READ))
        return INJECT_NONE;
    member->injected_count--;
    return member->injected;
}

/* Has the unit carry out the command. Returns the reply, which is empty if the unit stays
 * silent. */
static struct frame execute(struct chain *chain, struct chain_member *member,
                            const struct command *command, enum injected_error injected, usec at)
{
    bool skipped = injected == INJECT_REPLY || (injected == INJECT_IGNORE && command->control);
    enum answer answer = skipped ? ANSWER_DONE : unit_execute(&member->unit, command, at);
    const struct protocol *protocol = member->unit.model->protocol;
    struct wire_text text = member->reply, data = {""};
    struct frame reply = {0};
    if (answer == ANSWER_DATA)
        data = unit_read(&member->unit, command->control->get, at);
    if (injected != INJECT_REPLY)
        reply = protocol_answer(protocol, command, answer, data.text);
    else if (text.text[0])
        reply = framing_wrap(&protocol->replies, text.text);
    if (answer == ANSWER_NOT_NOW || answer == ANSWER_LATER)
        log_incident(chain, &chain->ignored, power_names[member->unit.power], 0);
    if (chain->on_command)
        chain->on_command(
            chain->data, &(struct received_command){member, command, answer, &reply, injected, at});
    return reply;
}

/* Returns when the reply begins. Some protocols reply only once a change of power or input is
 * complete. `before` is the power state before the command. */
static usec reply_time(const struct chain *chain, const struct unit *unit, enum power before,
                       usec at)
{
    if (chain_protocol(chain)->answers_when_done && unit->power != before)
        at = later(at, unit_power_settles_at(unit));
    else if (chain_protocol(chain)->answers_when_done &&
             unit->old_input_until == at + unit->input_lag)
        at = unit->old_input_until;
    return at + (chain->baud ? unit->timing.latency : 0);
}

static void announce(struct chain *chain, enum power power, usec at)
{
    const struct frame frame = protocol_announce(chain_protocol(chain), power);
    if (frame.size == 0)
        return;
    queue_output(chain, at, frame.bytes, frame.size, NULL)->is_unsolicited = true;
}

/* Hands a command to one unit and queues its reply. In protocols that answer a broadcast, only
 * one unit is set up to do so; here that is the first unit. */
static void deliver(struct chain *chain, struct chain_member *member, const char *text,
                    bool broadcast, usec at)
{
    struct command command;
    command_init(&command, member->unit.model, text);
    check_timing(chain, member, &command);
    member->frames++;
    chain->addressed = broadcast ? NULL : member;
    member->last_was_repeatable = command_is_repeatable(&command);
    /* A controller that has not heard the unit need not wait out a slow command. */
    usec timeout = command_is_slow(member->unit.model, &command) && !member->was_heard
                       ? member->unit.timing.timeout
                       : command_usual_time(member->unit.model, &command, &member->unit.timing);
    member->was_heard = false;
    if (chain_protocol(chain)->replies_name_command)
        timeout = earlier(timeout, NAMED_REPLY_TIME);
    bool unanswered = broadcast || protocol_never_answers(chain_protocol(chain), text);
    member->reply_deadline = unanswered ? LONG_AGO : at + timeout;
    if (unanswered)
        member->replied_at = at;

    unit_advance(&member->unit, at);
    bool listens = !member->silent && unit_is_listening(&member->unit, &command, at);
    enum injected_error injected = listens ? next_injected_error(member, &command) : INJECT_NONE;
    if (listens && injected != INJECT_LOSE) {
        enum power before = member->unit.power;
        struct frame reply = execute(chain, member, &command, injected, at);
        bool answers =
            !broadcast || (chain_protocol(chain)->answers_broadcasts && member == chain->members);
        if (member->unit.power != before && member->unit.announces)
            announce(chain, member->unit.power, at);
        bool is_lost = injected == INJECT_DROP || (injected == INJECT_CLIP && reply.size == 1);
        if (reply.size > 0 && answers && !is_lost)
            send_reply(chain, member, injected, reply,
                       reply_time(chain, &member->unit, before, at));
    }
    command_finish(&command);
}

static void handle_frame(struct chain *chain, usec now)
{
    struct wire_text text, command;
    usec at = later(now, chain->frame_began_at + transmit_time(chain, chain->frame.size));
    chain->frames++;
    if (!framing_unwrap(&chain_protocol(chain)->requests, &chain->frame, &text))
        return;
    if (now - chain->frame_began_at > FRAME_TIME_MAX) {
        log_incident(chain, &chain->breaches, "took more than a second to arrive", 0);
        return;
    }
    bool collides = chain->frame_began_at < chain->busy_until;
    unsigned long breaches = chain->breaches.count;
    for (size_t i = 0; i < chain->member_count; i++) {
        struct chain_member *member = &chain->members[i];
        int address;
        bool valid =
            protocol_split_address(member->unit.model->protocol, text.text, &address, &command);
        if (address != ADDRESS_NONE && !member->unit.model->addressable &&
            address != protocol_default_address(chain_protocol(chain)))
            deliver(chain, member, text.text, false, at);
        else if (valid && (address == ADDRESS_NONE || address == ADDRESS_ALL ||
                           address == member->unit.address))
            deliver(chain, member, command.text, address == ADDRESS_ALL, at);
        collides |= address == ADDRESS_NONE && i > 0;
    }
    if (collides && breaches == chain->breaches.count)
        log_incident(chain, &chain->breaches, "collides with another unit's reply", 0);
}

/* Drops an old partial frame that is not plain text, such as the remains of a frame in another
 * protocol. Plain text is kept, so that a frame that arrives too slowly is logged as a breach. */
static void drop_stale_partial_frame(struct chain *chain, usec now)
{
    struct wire_text text;
    if (now - chain->frame_began_at > FRAME_TIME_MAX &&
        (!chain_protocol(chain)->is_text || !frame_to_text(&chain->framer.pending, 0, 0, &text) ||
         text_has_control(text.text)))
        chain->framer = (struct framer){0};
}

void chain_input(struct chain *chain, const char *bytes, size_t size)
{
    usec now = clock_now(chain->clock);
    if (chain->member_count > 0)
        drop_stale_partial_frame(chain, now);
    if (chain->echoes)
        queue_output(chain, now, bytes, size, NULL)->is_unsolicited = true;
    for (size_t i = 0; i < size && chain->member_count > 0; i++) {
        if (!framer_has_partial_frame(&chain->framer))
            chain->frame_began_at = now;
        framer_push(&chain->framer, bytes[i]);
        for (enum cut_kind kind;
             (kind = framer_take(&chain->framer, &chain_protocol(chain)->simulated_requests,
                                 &chain->frame));) {
            if (kind == CUT_FRAME)
                handle_frame(chain, now);
        }
    }
}

void chain_emit(struct chain *chain, const char *bytes, size_t size)
{
    queue_output(chain, clock_now(chain->clock), bytes, size, NULL);
}

struct frame chain_wrap(const struct chain *chain, const char *text)
{
    return chain->member_count > 0 ? framing_wrap(&chain_protocol(chain)->replies, text)
                                   : (struct frame){0};
}

void chain_connect(struct chain *chain)
{
    chain->deaf = false;
    if (chain->stale.size > 0)
        queue_output(chain, clock_now(chain->clock) + STALE_DELAY, chain->stale.bytes,
                     chain->stale.size, NULL);
    chain->stale.size = 0;
}

static void on_babble_due(void *data)
{
    struct chain *chain = data;
    char noise[20] = "";
    for (size_t i = 0; i + 1 < sizeof(noise); i++) {
        chain->noise_seed = chain->noise_seed * 1664525 + 1013904223;
        noise[i] = (char)(chain->noise_seed >> 27 == 0 ? '\r' : 0x80 | chain->noise_seed >> 24);
    }
    chain_emit(chain, noise, strlen(noise));
    timer_set_after(&chain->babble_timer, BABBLE_INTERVAL);
}

void chain_set_babbling(struct chain *chain, bool babbling)
{
    timer_set_after(&chain->babble_timer, babbling ? 0 : NEVER);
}

void chain_drop_replies(struct chain *chain, const struct chain_member *member)
{
    for (struct queued_output **place = &chain->output_queue, *queued; (queued = *place);) {
        if (queued->member == member) {
            *place = queued->next;
            free(queued);
        } else {
            place = &queued->next;
        }
    }
    timer_set(&chain->timer, chain->output_queue ? chain->output_queue->at : NEVER);
}

void chain_disconnect(struct chain *chain)
{
    while (chain->output_queue) {
        struct queued_output *queued = chain->output_queue;
        chain->output_queue = queued->next;
        free(queued);
    }
    timer_set(&chain->timer, NEVER);
    chain->framer = (struct framer){0};
}

void chain_init(struct chain *chain, struct clock *clock, int baud)
{
    *chain = (struct chain){.clock = clock,
                            .baud = baud,
                            .busy_until = LONG_AGO,
                            .breaches.notes = json_array(),
                            .ignored.notes = json_array()};
    timer_init(&chain->timer, clock, on_output_due, chain);
    timer_init(&chain->babble_timer, clock, on_babble_due, chain);
}

void chain_finish(struct chain *chain)
{
    pjlink_server_destroy(chain->pjlink);
    chain_disconnect(chain);
    for (size_t i = 0; i < chain->member_count; i++)
        unit_finish(&chain->members[i].unit);
    free(chain->members);
    json_decref(chain->breaches.notes);
    json_decref(chain->ignored.notes);
    timer_finish(&chain->timer);
    timer_finish(&chain->babble_timer);
}

void chain_add(struct chain *chain, const struct model *model, const struct timing *timing,
               int address)
{
    chain->members = xrealloc(chain->members, (chain->member_count + 1) * sizeof(*chain->members));
    struct chain_member *member = &chain->members[chain->member_count++];
    *member = (struct chain_member){.replied_at = LONG_AGO, .reply_deadline = LONG_AGO};
    address = address == ADDRESS_NONE ? protocol_default_address(model->protocol) : address;
    unit_init(&member->unit, model, timing, address == ADDRESS_NONE ? 1 : address);
}

json_t *chain_to_json(struct chain *chain)
{
    json_t *units = json_array();
    for (size_t i = 0; i < chain->member_count; i++) {
        unit_advance(&chain->members[i].unit, clock_now(chain->clock));
        json_array_append_new(units, unit_to_json(&chain->members[i].unit));
    }
    return json_pack("{sI sI so sI so so}", "frames", (json_int_t)chain->frames, "breaches",
                     (json_int_t)chain->breaches.count, "last_breaches",
                     json_copy(chain->breaches.notes), "ignored", (json_int_t)chain->ignored.count,
                     "last_ignored", json_copy(chain->ignored.notes), "units", units);
}
