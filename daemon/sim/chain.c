#include "sim/chain.h"

#include "base/text.h"
#include "bus/transport.h"
#include "protocol/reply.h"
#include "sim/reads.h"

#include <stdlib.h>
#include <string.h>

#define FRAME_TIME_MAX SECONDS(1)
#define SPLIT_PAUSE MILLISECONDS(40)
/* Where replies name their command, one that has not come by now need not be waited for. */
#define NAMED_REPLY_TIME MILLISECONDS(780)
#define STALE_DELAY MILLISECONDS(60)
#define BABBLE_INTERVAL MILLISECONDS(10)

struct emission {
    struct emission *next;
    usec at;
    struct seat *seat; /* whose reply this ends, or NULL */
    unsigned frame;    /* and to which of its frames */
    bool is_aside;     /* an echo or an announcement */
    size_t size;
    char bytes[];
};

static void tally_add(struct tally *tally, json_t *note)
{
    tally->count++;
    json_array_append_new(tally->notes, note);
    if (json_array_size(tally->notes) > NOTES_MAX)
        json_array_remove(tally->notes, 0);
}

static const struct protocol *protocol_on(const struct chain *chain)
{
    return protocol_of(chain->seats[0].unit.model);
}

static void note(struct chain *chain, struct tally *tally, const char *what, usec early_by)
{
    const struct protocol *protocol = protocol_on(chain);
    char text[sizeof(struct hex_text) + 128] = "";
    text_append(text, sizeof(text), "%s: %s",
                frame_to_display_text(protocol, &protocol->requests, &chain->frame).text, what);
    if (early_by > 0)
        text_append(text, sizeof(text), ", %s early", text_from_duration(early_by).text);
    text_sanitize(text);
    tally_add(tally, json_string(text));
}

static usec time_for(const struct chain *chain, size_t bytes)
{
    return chain->baud ? wire_time(bytes, chain->baud) : 0;
}

/* Its time is when the last byte will have arrived. */
static struct emission *emit_at(struct chain *chain, usec start, const char *bytes, size_t size,
                                struct seat *seat)
{
    struct emission *emission = xcalloc(1, sizeof(*emission) + size + 1),
                    **place = &chain->emissions;
    *emission = (struct emission){.at = start + time_for(chain, size),
                                  .seat = seat,
                                  .frame = seat ? seat->frames : 0,
                                  .size = size};
    memcpy(emission->bytes, bytes, size);
    while (*place && (*place)->at <= emission->at)
        place = &(*place)->next;
    emission->next = *place;
    *place = emission;
    timer_advance(&chain->timer, emission->at);
    return emission;
}

static void on_emission_due(void *data)
{
    struct chain *chain = data;
    struct emission *emission = chain->emissions;
    usec now = clock_now(chain->clock);
    chain->emissions = emission->next;
    timer_set(&chain->timer, chain->emissions ? chain->emissions->at : NEVER);

    struct seat *seat = emission->seat;
    if (seat && seat->frames == emission->frame) {
        if (seat == chain->addressed && now < seat->owes_until)
            seat->replied_at = now;
        seat->owes_until = LONG_AGO;
    }
    /* A controller cannot tell whose frame this is, so it may take it for the awaited reply. */
    if (chain->addressed && !emission->is_aside) {
        chain->addressed->owes_until = chain->busy_until = LONG_AGO;
        chain->addressed = NULL;
    }
    if (!chain->unplugged && !chain->deaf)
        chain->output(chain->data, emission->bytes, emission->size);
    free(emission);
}

static void send_reply(struct chain *chain, struct seat *seat, enum mishap mishap,
                       struct frame frame, usec at)
{
    size_t first = mishap == MISHAP_SPLIT ? frame.size / 2 : 0;
    if (mishap == MISHAP_GARBLE)
        frame.bytes[(frame.size - 1) / 2] = '\xf8';
    if (first)
        at = emit_at(chain, at, frame.bytes, first, NULL)->at + SPLIT_PAUSE;
    at += mishap == MISHAP_LATE ? seat->delay : 0;
    at = emit_at(chain, at, frame.bytes + first, frame.size - first, seat)->at;
    if (mishap == MISHAP_DOUBLE)
        emit_at(chain, at, frame.bytes, frame.size, NULL);
    if (mishap != MISHAP_LATE)
        chain->busy_until = at;
}

static void check_timing(struct chain *chain, const struct seat *seat,
                         const struct command *command)
{
    const struct timing *timing = &seat->unit.timing;
    bool repeats = seat->last_was_repeatable && command_is_repeatable(command);
    usec rested_at = seat->replied_at + (repeats ? timing->repeat_gap : timing->gap);
    if (chain->frame_began_at < seat->owes_until)
        note(chain, &chain->breaches, "sent before the reply or the timeout",
             seat->owes_until - chain->frame_began_at);
    else if (chain->frame_began_at < rested_at)
        note(chain, &chain->breaches, "sent within the gap", rested_at - chain->frame_began_at);
}

static enum mishap take_mishap(struct seat *seat, const struct command *command)
{
    if (seat->mishap_count == 0 || (seat->mishap == MISHAP_IGNORE && command->kind == COMMAND_READ))
        return MISHAP_NONE;
    seat->mishap_count--;
    return seat->mishap;
}

/* Returns the reply, which is empty for silence. */
static struct frame execute(struct chain *chain, struct seat *seat, const struct command *command,
                            enum mishap mishap, usec at)
{
    bool skipped = mishap == MISHAP_REPLY || (mishap == MISHAP_IGNORE && command->control);
    enum answer answer = skipped ? ANSWER_DONE : unit_execute(&seat->unit, command, at);
    const struct protocol *protocol = protocol_of(seat->unit.model);
    struct wire_text text = seat->reply, data = {""};
    struct frame reply = {0};
    if (answer == ANSWER_DATA)
        data = unit_read(&seat->unit, command->control->get, at);
    if (mishap == MISHAP_REPLY ? text.text[0] : protocol->answer(command, answer, data.text, &text))
        reply = protocol->replies.wrap(text.text);
    if (answer == ANSWER_NOT_NOW || answer == ANSWER_LATER)
        note(chain, &chain->ignored, power_names[seat->unit.power], 0);
    if (chain->overhear)
        chain->overhear(chain->data, &(struct hearing){seat, command, answer, &reply, mishap, at});
    return reply;
}

/* When the reply begins, given the power before the command. */
static usec reply_time(const struct chain *chain, const struct unit *unit, enum power before,
                       usec at)
{
    if (protocol_on(chain)->answers_when_done && unit->power != before)
        at = later(at, unit_power_settles_at(unit));
    else if (protocol_on(chain)->answers_when_done && unit->old_input_until == at + unit->input_lag)
        at = unit->old_input_until;
    return at + (chain->baud ? unit->timing.latency : 0);
}

static void announce(struct chain *chain, enum power power, usec at)
{
    if (!protocol_on(chain)->announce)
        return;
    const struct frame frame = chain_wrap(chain, protocol_on(chain)->announce(power).text);
    emit_at(chain, at, frame.bytes, frame.size, NULL)->is_aside = true;
}

/* Where a broadcast is answered, the first unit is the one that is set to do so. */
static void deliver(struct chain *chain, struct seat *seat, const char *text, bool broadcast,
                    usec at)
{
    struct command command;
    command_init(&command, seat->unit.model, text);
    check_timing(chain, seat, &command);
    seat->frames++;
    chain->addressed = broadcast ? NULL : seat;
    seat->last_was_repeatable = command_is_repeatable(&command);
    usec timeout = command_timeout(&command, &seat->unit.timing);
    if (protocol_on(chain)->replies_name_command)
        timeout = earlier(timeout, NAMED_REPLY_TIME);
    seat->owes_until = broadcast ? LONG_AGO : at + timeout;
    if (broadcast)
        seat->replied_at = at;

    unit_advance(&seat->unit, at);
    if (!seat->silent && unit_hears(&seat->unit, &command, at)) {
        enum mishap mishap = take_mishap(seat, &command);
        enum power before = seat->unit.power;
        struct frame reply = execute(chain, seat, &command, mishap, at);
        bool answers =
            !broadcast || (protocol_on(chain)->answers_broadcasts && seat == chain->seats);
        if (seat->unit.power != before)
            announce(chain, seat->unit.power, at);
        if (reply.size > 0 && answers && mishap != MISHAP_DROP)
            send_reply(chain, seat, mishap, reply, reply_time(chain, &seat->unit, before, at));
    }
    command_finish(&command);
}

static void take_frame(struct chain *chain, usec now)
{
    struct wire_text text, command;
    usec at = later(now, chain->frame_began_at + time_for(chain, chain->frame.size));
    chain->frames++;
    if (!protocol_on(chain)->requests.unwrap(&chain->frame, &text))
        return;
    if (now - chain->frame_began_at > FRAME_TIME_MAX) {
        note(chain, &chain->breaches, "took more than a second to arrive", 0);
        return;
    }
    bool collides = chain->frame_began_at < chain->busy_until;
    unsigned long breaches = chain->breaches.count;
    for (size_t i = 0; i < chain->seat_count; i++) {
        struct seat *seat = &chain->seats[i];
        int address;
        bool valid = protocol_of(seat->unit.model)->split_address(text.text, &address, &command);
        if (address != ADDRESS_NONE && !seat->unit.model->addressable)
            deliver(chain, seat, text.text, false, at);
        else if (valid && (address == ADDRESS_NONE || address == ADDRESS_ALL ||
                           address == seat->unit.address))
            deliver(chain, seat, command.text, address == ADDRESS_ALL, at);
        collides |= address == ADDRESS_NONE && i > 0;
    }
    if (collides && breaches == chain->breaches.count)
        note(chain, &chain->breaches, "collides with another unit's reply", 0);
}

/* What is left of another protocol's frame. */
static void forget_old_noise(struct chain *chain, usec now)
{
    struct wire_text text;
    if (now - chain->frame_began_at > FRAME_TIME_MAX &&
        (!protocol_on(chain)->is_text || !frame_to_text(&chain->framer.pending, 0, 0, &text) ||
         text_has_control(text.text)))
        chain->framer = (struct framer){0};
}

void chain_input(struct chain *chain, const char *bytes, size_t size)
{
    usec now = clock_now(chain->clock);
    if (chain->seat_count > 0)
        forget_old_noise(chain, now);
    if (chain->echoes)
        emit_at(chain, now, bytes, size, NULL)->is_aside = true;
    for (size_t i = 0; i < size && chain->seat_count > 0; i++) {
        if (!framer_has_partial_frame(&chain->framer))
            chain->frame_began_at = now;
        framer_push(&chain->framer, bytes[i]);
        for (enum cut_kind kind;
             (kind = framer_take(&chain->framer, protocol_on(chain)->cut_as_projector,
                                 &chain->frame));) {
            if (kind == CUT_FRAME)
                take_frame(chain, now);
        }
    }
}

void chain_emit(struct chain *chain, const char *bytes, size_t size)
{
    emit_at(chain, clock_now(chain->clock), bytes, size, NULL);
}

struct frame chain_wrap(const struct chain *chain, const char *text)
{
    return chain->seat_count > 0 ? protocol_on(chain)->replies.wrap(text) : (struct frame){0};
}

void chain_connect(struct chain *chain)
{
    chain->deaf = false;
    if (chain->stale.size > 0)
        emit_at(chain, clock_now(chain->clock) + STALE_DELAY, chain->stale.bytes, chain->stale.size,
                NULL);
    chain->stale.size = 0;
}

static void on_babble_due(void *data)
{
    struct chain *chain = data;
    char noise[20] = "";
    for (size_t i = 0; i + 1 < sizeof(noise); i++) {
        chain->babble = chain->babble * 1664525 + 1013904223;
        noise[i] = (char)(chain->babble >> 27 == 0 ? '\r' : 0x80 | chain->babble >> 24);
    }
    chain_emit(chain, noise, strlen(noise));
    timer_set_after(&chain->babble_timer, BABBLE_INTERVAL);
}

void chain_set_babbling(struct chain *chain, bool babbling)
{
    timer_set_after(&chain->babble_timer, babbling ? 0 : NEVER);
}

void chain_disconnect(struct chain *chain)
{
    while (chain->emissions) {
        struct emission *emission = chain->emissions;
        chain->emissions = emission->next;
        free(emission);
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
    timer_init(&chain->timer, clock, on_emission_due, chain);
    timer_init(&chain->babble_timer, clock, on_babble_due, chain);
}

void chain_finish(struct chain *chain)
{
    chain_disconnect(chain);
    for (size_t i = 0; i < chain->seat_count; i++)
        unit_finish(&chain->seats[i].unit);
    free(chain->seats);
    json_decref(chain->breaches.notes);
    json_decref(chain->ignored.notes);
    timer_finish(&chain->timer);
    timer_finish(&chain->babble_timer);
}

void chain_add(struct chain *chain, const struct model *model, const struct timing *timing,
               int address)
{
    chain->seats = xrealloc(chain->seats, (chain->seat_count + 1) * sizeof(*chain->seats));
    struct seat *seat = &chain->seats[chain->seat_count++];
    *seat = (struct seat){.replied_at = LONG_AGO, .owes_until = LONG_AGO};
    unit_init(&seat->unit, model, timing, address == ADDRESS_NONE ? 1 : address);
}

json_t *chain_to_json(struct chain *chain)
{
    json_t *units = json_array();
    for (size_t i = 0; i < chain->seat_count; i++) {
        unit_advance(&chain->seats[i].unit, clock_now(chain->clock));
        json_array_append_new(units, unit_to_json(&chain->seats[i].unit));
    }
    return json_pack("{sI sI so sI so so}", "frames", (json_int_t)chain->frames, "breaches",
                     (json_int_t)chain->breaches.count, "last_breaches",
                     json_copy(chain->breaches.notes), "ignored", (json_int_t)chain->ignored.count,
                     "last_ignored", json_copy(chain->ignored.notes), "units", units);
}
