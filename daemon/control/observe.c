/* What an exchange teaches the state. state_observe, at the end, is the way in.
 *
 * A read (observe_read) gives its control a value, or counts as a failure of that reading. A value
 * from a suspect reply is believed only once a second read agrees. A status also moves the power,
 * and an input that no command explains shows that someone has used the remote control.
 *
 * A write (observe_write) makes its control's reading stale, and may open a window in which the
 * projector ignores further writes.
 *
 * Every exchange also says something about presence (observe_presence): a reply that the projector
 * is there, and silence or garbage that it may be gone. */
#include "control/observe.h"

#include "bus/exchange.h"
#include "control/capabilities.h"
#include "control/state.h"
#include "model/value.h"
#include "protocol/reply.h"

#include <stdlib.h>

/* Whether the read of one item has had its result since this time. A unit with fewer items refuses
 * the read, or does not answer it. */
static bool has_result_since(const struct reading *reading, usec since)
{
    return reading->value ? reading->read_at >= since
                          : reading->failures > 0 && reading->tried_at >= since;
}

const struct control *list_items_find_missing(const struct state *state,
                                              const struct control *whole, usec since)
{
    for (const struct control *piece = whole->pieces;
         piece && piece < whole->pieces + whole->piece_count; piece++) {
        if (capabilities_is_worth_reading(state, piece) &&
            !has_result_since(state_reading(state, piece), since))
            return piece;
    }
    return NULL;
}

/* Returns the number of which this piece reads the low part, or NULL while its high part is in
 * doubt. A unit that has only ever refused the high part has none. The caller owns the result. */
static json_t *join_two_parts(const struct state *state, const struct control *piece)
{
    const struct reading *low = state_reading(state, piece),
                         *high = state_reading(state, piece + 1);
    bool is_refused = high->failures > 0 && reply_is_refusal(&high->failure) &&
                      high->failure.kind != REPLY_LATER && high->support != SUPPORT_SHOWN;
    if (!capabilities_is_worth_reading(state, piece + 1) || (is_refused && !high->value))
        return json_incref(low->value);
    if (!high->value || high->read_at < low->read_at)
        return NULL;
    json_int_t part = json_integer_value(low->value);
    json_int_t sum = part + piece->base * json_integer_value(high->value);
    /* The count may have carried between the two reads, which makes the sum one base too high. */
    json_t *before = json_array_get(state_value(state, piece->whole), piece->position);
    bool has_carried = before && part == piece->base - 1 &&
                       sum - json_integer_value(before) >= piece->base &&
                       sum - json_integer_value(before) < piece->base * 3 / 2;
    return json_integer(has_carried ? sum - piece->base : sum);
}

/* Builds the list's reading from those of its items, once none is missing. */
static void list_items_join(struct state *state, const struct control *whole)
{
    struct reading *joined = state_edit_reading(state, whole);
    if (list_items_find_missing(state, whole, LONG_AGO))
        return;
    json_t *list = json_array();
    usec read_at = NEVER;
    for (size_t i = 0; i < whole->piece_count; i++) {
        const struct control *piece = &whole->pieces[i];
        const struct reading *reading = state_reading(state, piece);
        if (!reading->value || piece->is_high || piece->position != json_array_size(list))
            continue;
        json_t *item = piece->base ? join_two_parts(state, piece) : json_incref(reading->value);
        if (!item) {
            json_decref(list);
            return;
        }
        json_array_append_new(list, item);
        read_at = earlier(read_at, reading->read_at);
    }
    if (json_array_size(list) == 0) {
        json_decref(list);
        if (whole->poll != POLL_LAMPS)
            state_lose_value(state, joined);
        return;
    }
    state_store(state, joined, list);
    joined->read_at = joined->seen_at = read_at;
}

/* What the state learns from a read. */

/* After so many reads in a row without a value, the value on show is dropped. */
enum {
    REFUSALS_UNTIL_LOST = 2,
    FAILURES_UNTIL_LOST = 3
};

/* Whether the value changes by itself from one reading to the next. */
static bool control_drifts(const struct control *control)
{
    return control->type.item && control->type.item->kind == TYPE_TEMPERATURE;
}

static const struct status *status_of(const struct state *state, const json_t *value)
{
    return model_find_status(state->model, json_string_value(json_object_get(value, "code")));
}

/* The projector may have been ignoring writes since this time, unknown to the daemon. Forgets the
 * values that were assumed from such writes. */
static void forget_assumptions_since(struct state *state, usec since)
{
    for (struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading_is_assumed(reading) && reading->assumed_at >= since &&
            reading->control != state->model->power_ready)
            state_forget(state, reading);
    }
    if (state->input_switch.at >= since) {
        state->input_switch.certain = false;
        state->changed = true;
    }
}

static void learn_windows_from_status(struct state *state, enum power before, enum power after,
                                      usec now)
{
    struct windows *windows = &state->windows;
    bool started = after == POWER_WARMING ? before != POWER_WARMING
                                          : after == POWER_ON && power_is_dark(before);
    bool commanded =
        state->transition.phase != TRANSITION_NONE && state->transition.toward == POWER_ON;
    if (started && !commanded)
        windows_note_start(windows, &state->timing, now);
    /* Whoever has switched the projector, it is as busy as after the daemon's own command. A
     * projector that is found with its warm-up over is busy only if its model says so. */
    bool is_starting =
        started && (after == POWER_WARMING || state->model->timing.after_power_on > 0);
    bool stopped = power_is_dark(after) && power_is_lit(before);
    if ((is_starting && !commanded) || (stopped && !state->off_is_acknowledged))
        windows->power_busy_until = now + BUSY_AFTER_POWER_MAX;
    if (power_is_dark(after) || after == POWER_WARMING) {
        /* Whatever the projector may have been busy with before contact is over now. */
        windows->unsure_until = state_edit_reading(state, state->model->status)->settles_at =
            LONG_AGO;
    } else if (!state_value(state, state->model->status)) {
        windows_note_unobserved(windows, &state->timing, now);
    }
}

/* For a model without a status for warming or for cooling. The start of a warm-up is dated as late
 * as may be, since an answer ends it anyway. A cooling that nobody commanded is dated as early as
 * may be, since nothing else ends it. A cooling that began before first contact shows as off. */
static void learn_hidden_power(struct state *state, enum power before, enum power after, usec now)
{
    struct windows *windows = &state->windows;
    const struct reading *status = state_reading(state, state->model->status);
    bool is_commanded =
        state->transition.phase != TRANSITION_NONE && state->transition.toward == POWER_ON;
    /* A projector may have gone off and come on again while it did not tell its status. */
    bool stayed_on =
        before == POWER_ON && status->failures == 0 && state->missed_at < status->seen_at;
    if (after == POWER_ON && !stayed_on && state_hides_power(state, POWER_WARMING)) {
        windows->may_warm_until = now + state->timing.warm_up;
        if (power_is_dark(before) && !is_commanded && windows->warming_until == LONG_AGO)
            windows->warming_until = windows->may_warm_until;
    } else if (after != POWER_ON) {
        windows->may_warm_until = LONG_AGO;
        if (state_pending_power(state) != POWER_ON)
            windows->warming_until = LONG_AGO;
    }
    if (after == POWER_OFF && before == POWER_ON && state_hides_power(state, POWER_COOLING))
        windows->cooling_until =
            (state->off_is_acknowledged ? state->power_written_at : status->seen_at) +
            state->timing.cooling;
}

/* The input and the like are polled only while the projector is on. What a client has read of them
 * at another time is therefore shown only for so long. */
#define UNPOLLED_READING_LIFETIME SECONDS(20)

static void expire_unpolled_readings(struct state *state, usec now)
{
    for (struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading->control->poll == POLL_INPUT && reading->value &&
            !reading_is_assumed(reading) && now >= reading->seen_at + UNPOLLED_READING_LIFETIME)
            state_lose_value(state, reading);
    }
}

/* Returns false, and learns nothing, for a status that is stale. */
static bool learn_status(struct state *state, const json_t *value, usec now)
{
    const struct status *status = status_of(state, value);
    bool was_starting = state_pending_power(state) == POWER_ON;
    if (!transition_follow(&state->transition, status, now))
        return false;
    bool ignored = was_starting && state_pending_power(state) != POWER_ON;
    state->changed |= ignored;
    state->diagnosis.ignores_power_on = (ignored || state->diagnosis.ignores_power_on) && status &&
                                        status->power == POWER_OFF && status->accepts_on &&
                                        !status->fault;
    enum power before = state->status ? state->status->power : POWER_UNKNOWN;
    enum power after = status ? status->power : POWER_UNKNOWN;
    learn_windows_from_status(state, before, after, now);
    learn_hidden_power(state, before, after, now);
    state->changed |= state->assumed_power != POWER_UNKNOWN;
    state->assumed_power = POWER_UNKNOWN;
    state->off_is_acknowledged &= after == POWER_COOLING || state_pending_power(state) == POWER_OFF;
    if (state->model->power_ready && before != POWER_UNKNOWN && before != after)
        state_assume(state, state_edit_reading(state, state->model->power_ready), json_false(),
                     now);
    if (after != POWER_ON)
        expire_unpolled_readings(state, now);
    if (status != state->status)
        state->status_since = now;
    state->status = status;
    return true;
}

static bool is_expected_input(const struct input_switch *last, const json_t *value)
{
    const struct choice *choice = last->choice;
    return last->awaited &&
           (!choice || text_equal(json_string_value(value),
                                  choice->reads_as ? choice->reads_as : choice->name));
}

/* A change of input or source that no command explains was made with the remote control. That
 * happened at some time since the previous reading, or a little earlier if that reading lagged. The
 * switch may also have ended a mute or a freeze, however long ago that was written. */
static void learn_remote_switch(struct state *state, usec seen_before, usec now)
{
    const struct model *model = state->model;
    const struct control *ended[] = {model->video_mute, model->audio_mute, model->frozen};
    windows_note_switch(&state->windows, &state->timing, now);
    state->windows.input_busy_until = now + BUSY_AFTER_INPUT_MAX;
    forget_assumptions_since(state, seen_before - state->timing.settle);
    for (size_t i = 0; i < COUNT_OF(ended); i++) {
        if (reading_is_assumed(state_reading(state, ended[i])))
            state_forget(state, state_edit_reading(state, ended[i]));
    }
    state->input_switch.certain = false;
}

static void set_last_input(struct state *state, json_t *input)
{
    json_decref(state->last_input);
    state->last_input = json_incref(input);
}

/* The input is JSON null if the model does not list it. */
static void learn_input(struct state *state, json_t *input, usec seen_before, usec now)
{
    bool moved = state->last_input && !json_equal(input, state->last_input);
    struct input_switch *last = &state->input_switch;
    if (moved && !is_expected_input(last, input)) {
        learn_remote_switch(state, seen_before, now);
    } else if (moved) {
        /* The command has worked, even if its acknowledgement was lost. */
        state->windows.input_busy_until =
            later(state->windows.input_busy_until, last->at + BUSY_AFTER_INPUT_MAX);
    }
    last->awaited &= !reading_is_settled(state_reading(state, state->model->input));
    set_last_input(state, input);
}

/* Whether to believe a value. After a timeout a reply is suspect: it may be the late reply to
 * something else. Its value is then believed only if it equals the previous reading, and no write
 * has come between. For a value that drifts, any second reading will do. */
static bool is_confirmed(const struct reading *reading, const json_t *value, bool suspect)
{
    if (suspect && reading->candidate)
        return control_drifts(reading->control) || json_equal(value, reading->candidate);
    return !suspect || (reading->read_at > LONG_AGO && json_equal(value, reading->value));
}

static bool asks_again(const struct state *state, const struct reading *reading,
                       const json_t *value)
{
    const struct status *status =
        reading->control == state->model->status ? status_of(state, value) : NULL;
    return status && status->ask_again;
}

/* A code or bit that the model does not list raises the control's fault. A suspect reply raises
 * none, and neither does a reply that holds no data. */
static void learn_unknown_fault(struct state *state, struct reading *reading,
                                const struct exchange *exchange)
{
    const struct model *model = state->model;
    if (!reading->control->unknown_fault || exchange->suspect)
        return;
    bool unknown =
        reading->value
            ? reply_has_unknown_flag(
                  model, control_with_get(reading->control, exchange->command->control->get),
                  &exchange->reply, exchange->text)
            : protocol_classify(model->protocol, exchange->command, exchange->text).kind ==
                  REPLY_DATA;
    state_note_unknown_code(state, reading, unknown);
}

/* Takes over the value. Returns whether the reply proves that this unit is there. */
static bool take_value(struct state *state, struct reading *reading, json_t *value,
                       const struct exchange *exchange)
{
    if (!is_confirmed(reading, value, exchange->suspect)) {
        reading_set_candidate(reading, value);
        return false;
    }
    reading_set_candidate(reading, NULL);
    if (reading->control == state->model->status &&
        !learn_status(state, value, exchange->ended_at)) {
        reading_note_failure(reading, exchange->reply);
        json_decref(value);
        return true;
    }
    usec seen_before = reading->seen_at;
    if (reading->control == state->model->source && reading->value &&
        seen_before >= later(reading->settles_at, state->windows.switching_until) &&
        !json_equal(value, reading->value))
        learn_remote_switch(state, seen_before, exchange->ended_at);
    reading->failures = 0;
    reading_set_sent(reading, NULL);
    state_store_unlisted(state, reading, NULL);
    state_store(state, reading, value);
    learn_unknown_fault(state, reading, exchange);
    reading->read_at = reading->seen_at = exchange->sent_at;
    state->updated_wall = wall_time();
    if (control_proves_running(reading->control) && state->status &&
        state->status->power == POWER_ON)
        state->windows.warming_until = state->windows.may_warm_until = LONG_AGO;
    if (reading->control->base && !reading->control->is_high)
        reading_invalidate(state_edit_reading(state, reading->control + 1));
    if (reading->control == state->model->input)
        learn_input(state, reading->value, seen_before, exchange->ended_at);
    return true;
}

/* The projector has a value that the model lacks, so the value on show is wrong and is forgotten.
 * One or two odd statuses may be stray frames, and change nothing. */
static void take_unexpected(struct state *state, struct reading *reading,
                            const struct exchange *exchange)
{
    const struct model *model = state->model;
    free(reading->unexpected);
    reading->unexpected = xstrdup(exchange->text);
    state->changed = true;
    if (exchange->suspect || (reading->control == model->status && reading->failures < 2))
        return;
    if (reading->control == model->input)
        learn_input(state, json_null(), reading->seen_at, exchange->ended_at);
    if (reading->control == model->status) {
        state->status = NULL;
        state->assumed_power = POWER_UNKNOWN;
        expire_unpolled_readings(state, exchange->ended_at);
    }
    reading_set_sent(reading, NULL);
    state_store_unlisted(state, reading, bytes_to_json(exchange->text));
    state_store(state, reading, NULL);
    learn_unknown_fault(state, reading, exchange);
    reading->read_at = LONG_AGO;
}

/* The control's value in a reply of kind REPLY_DATA, or NULL. The line has parsed the main value
 * already. Only where one reply carries several controls are the others parsed here. The caller
 * owns the result. */
static json_t *value_in_reply(const struct model *model, const struct control *control,
                              const struct exchange *exchange)
{
    control = control_with_get(control, exchange->command->control->get);
    if (control == reply_main_control(model, exchange->command))
        return json_incref(exchange->value);
    return reply_value(model, control, &exchange->reply, exchange->text);
}

/* Shows the value that was last sent, in place of a reading that the unit refuses. */
static void assume_sent(struct state *state, struct reading *reading, usec now)
{
    state_store(state, reading, json_incref(reading->sent));
    state->changed = true;
    reading->assumed_at = now;
    if (reading->control == state->model->input)
        set_last_input(state, reading->value);
}

/* A read has given no value. Lamp hours and the like stay on show, since they change only slowly.
 */
static void take_failure(struct state *state, struct reading *reading,
                         const struct exchange *exchange)
{
    const struct control *control = reading->control;
    bool refused =
        exchange_is_refused(exchange) && exchange->reply.kind != REPLY_LATER && !exchange->suspect;
    if (control == state->model->status || control == state->model->power_ready ||
        control->poll == POLL_LAMPS || reading_is_assumed(reading))
        return;
    if (refused && reading->sent && reading->support != SUPPORT_SHOWN)
        assume_sent(state, reading, exchange->ended_at);
    else if (reading->failures >= (refused ? REFUSALS_UNTIL_LOST : FAILURES_UNTIL_LOST) &&
             reading->tried_at >= reading->settles_at)
        state_lose_value(state, reading);
}

static bool take_outcome(struct state *state, struct reading *reading,
                         const struct exchange *exchange)
{
    struct reply reply =
        exchange->outcome == OUTCOME_REPLY ? exchange->reply : (struct reply){REPLY_GARBAGE};
    json_t *value =
        reply.kind == REPLY_DATA ? value_in_reply(state->model, reading->control, exchange) : NULL;
    if (reply.kind == REPLY_DATA && !value)
        reply.kind = REPLY_UNEXPECTED;
    reading->tried_at = reading->polled_at = exchange->sent_at;
    if (value && !asks_again(state, reading, value))
        return take_value(state, reading, value, exchange);
    if (value) {
        windows_note_busy(&state->windows, &state->timing, exchange->ended_at);
        forget_assumptions_since(state, reading->seen_at);
    }
    if (reply.kind == REPLY_UNEXPECTED)
        take_unexpected(state, reading, exchange);
    json_decref(value);
    reading_note_failure(reading, reply);
    if (reply.kind != REPLY_UNEXPECTED)
        take_failure(state, reading, exchange);
    return false;
}

/* After an unanswered command the daemon reads the status first, but a raw client does not. Silence
 * from a unit that answers nothing at all says nothing about the control. */
static bool is_silent_to_everything(const struct state *state, const struct exchange *exchange)
{
    return exchange->request->verbatim && exchange->outcome == OUTCOME_TIMEOUT && state->misses > 0;
}

/* Learns from a read of a known control, for every control that the same command reads. Returns
 * whether a value came and was believed. */
static bool observe_read(struct state *state, const struct exchange *exchange)
{
    bool believed = false;
    if (is_silent_to_everything(state, exchange))
        return false;
    for (const struct control *control = exchange->command->control; control;
         control = control->next_with_same_get) {
        if (control == state->model->power || !capabilities_take_turn(state, control, exchange))
            continue;
        struct reading *reading = state_edit_reading(state, control);
        json_t *before = json_incref(reading->value);
        believed |= take_outcome(state, reading, exchange);
        capabilities_note_read(state, reading, exchange, before);
        json_decref(before);
        if (control->whole)
            list_items_join(state, control->whole);
    }
    return believed;
}

/* A broadcast is not acknowledged, so it counts for a unit that is known to be listening. */
static bool is_acknowledged(const struct state *state, const struct exchange *exchange)
{
    if (exchange->outcome == OUTCOME_BROADCAST)
        return state->presence != PRESENCE_OFFLINE && state->misses == 0;
    return exchange_is_accepted(exchange) &&
           (!exchange->may_be_echo || state->presence == PRESENCE_ONLINE);
}

static void observe_power_on(struct state *state, bool acknowledged, usec now)
{
    struct windows *windows = &state->windows;
    bool may_have_heard = acknowledged || (state->presence != PRESENCE_OFFLINE && !state->misses);
    if (state_blocks_power(state, true) || state_pending_power(state) == POWER_ON ||
        !may_have_heard || now < windows->deaf_until)
        return;
    windows_note_start(windows, &state->timing, now);
    windows->deaf_until = now + state->timing.reads_after_power_on;
    if (acknowledged && state_hides_power(state, POWER_WARMING))
        windows->warming_until = now + state->timing.warm_up;
    if (acknowledged)
        state->transition = (struct transition){TRANSITION_COMMANDED, POWER_ON,
                                                windows->deaf_until + state->timing.settle};
}

/* A transition toward off only makes other writes wait, which is harmless. So it begins even if the
 * command may have been ignored or lost. */
static void observe_power_off(struct state *state, usec now)
{
    if (now >= state->windows.deaf_until)
        state->transition =
            (struct transition){TRANSITION_COMMANDED, POWER_OFF, now + state->timing.settle};
}

/* Returns whether the projector will obey the power command, or had nothing to do. */
static bool observe_power(struct state *state, const struct exchange *exchange, bool acknowledged)
{
    bool on = command_is_power(exchange->command, true);
    bool already = on ? power_is_lit(state->power) : power_is_dark(state->power);
    bool works = already || !state_blocks_power(state, on);
    if (acknowledged)
        state->windows.power_busy_until = exchange->ended_at + BUSY_AFTER_POWER_MAX;
    else if (state->assumed_power != POWER_UNKNOWN)
        state->windows.power_busy_until =
            later(state->windows.power_busy_until, exchange->overdue_until);
    if (on && state_is_in_silent_standby(state))
        state->assumed_power = acknowledged ? POWER_WARMING : POWER_UNKNOWN;
    state->off_is_acknowledged = !on && (state->off_is_acknowledged || (acknowledged && works));
    if (on)
        observe_power_on(state, acknowledged, exchange->ended_at);
    else
        observe_power_off(state, exchange->ended_at);
    return works;
}

/* An input switch always opens the window in which writes are ignored, even if the switch itself
 * seems to have been ignored: the state may be out of date. */
static void observe_switch(struct state *state, const struct exchange *exchange, bool certain)
{
    const struct model *model = state->model;
    const struct command *command = exchange->command;
    const struct control *lagging[] = {model->input, model->source};
    usec now = exchange->ended_at;
    windows_note_switch(&state->windows, &state->timing, now);
    if (is_acknowledged(state, exchange))
        state->windows.input_busy_until = now + BUSY_AFTER_INPUT_MAX;
    bool names_input = command->control == model->input && command->kind == COMMAND_SET;
    state->input_switch = (struct input_switch){
        names_input ? type_choice_of(&model->input->type, command->value) : NULL, certain,
        .awaited = true, .at = now};
    state->changed = true;
    for (size_t i = 0; i < COUNT_OF(lagging); i++) {
        if (lagging[i] && lagging[i]->get)
            reading_begin_settling(state_edit_reading(state, lagging[i]),
                                   now + state->timing.settle);
    }
    for (struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading->control->poll == POLL_INPUT && reading->control != model->video_mute)
            reading_invalidate(reading);
    }
}

static void invalidate_control(struct state *state, const struct control *control)
{
    control = control == state->model->power ? state->model->status : control;
    const struct reading *reading = state_reading(state, control);
    if (control->get)
        reading_invalidate(state_edit_reading(state, control));
    if (reading->sent || (reading_is_assumed(reading) && control != state->model->power_ready))
        state_forget(state, state_edit_reading(state, control));
}

/* A write makes the reading of its control stale. If the control cannot be read, the written value
 * is assumed. The same goes for a unit that refuses the read, as soon as that is known. */
static void update_readings(struct state *state, const struct exchange *exchange, bool certain)
{
    const struct command *command = exchange->command;
    const struct control *control = command->control;
    bool was_frozen = json_is_true(state_value(state, state->model->frozen));
    invalidate_control(state, control->toggles ? control->toggles : control);
    /* A picture that is not known to be frozen is taken to be running, as it is after power on. */
    if (certain && control == state->model->frozen && control->momentary)
        state_assume(state, state_edit_reading(state, control), json_boolean(!was_frozen),
                     exchange->ended_at);
    if (certain && command->kind == COMMAND_SET && !control->momentary &&
        control != state->model->power) {
        struct reading *reading = state_edit_reading(state, control);
        json_t *value = value_read_back(&control->type, command->value);
        if (!control->get)
            state_assume(state, reading, value, exchange->ended_at);
        else if (reading->support == SUPPORT_SHOWN)
            json_decref(value);
        else
            reading_set_sent(reading, value);
        if (reading->sent && reading->support >= SUPPORT_DECLINED)
            assume_sent(state, reading, exchange->ended_at);
    }
    for (struct reading *reading = state->readings; control->resets && reading;
         reading = reading->next) {
        if (control_resets(control, reading->control))
            invalidate_control(state, reading->control);
    }
}

/* Some control processors send power on every few seconds. That must not keep the status stale for
 * ever. */
static bool is_needless_power_command(const struct state *state, const struct exchange *exchange)
{
    const struct status *status = state->status;
    bool already = command_is_power(exchange->command, true)
                       ? state->power == POWER_ON
                       : command_is_power(exchange->command, false) && state->power == POWER_OFF &&
                             status && !status->asleep;
    return already && state_pending_power(state) == POWER_UNKNOWN &&
           state_reading(state, state->model->status)->read_at >=
               exchange->sent_at - STATUS_TRUSTED_FOR;
}

/* Learns from a write that was not refused. Returns whether the projector took it. */
static bool observe_write(struct state *state, const struct exchange *exchange)
{
    const struct model *model = state->model;
    const struct control *control = exchange->command->control;
    bool acknowledged = is_acknowledged(state, exchange);
    state->written_at = exchange->ended_at;
    if (!control || (exchange->request->verbatim && is_needless_power_command(state, exchange)))
        return acknowledged;
    enum readiness readiness = state_readiness(state, control, exchange->sent_at);
    bool taken = acknowledged && readiness >= READINESS_UNSURE;
    bool certain = acknowledged && readiness == READINESS_READY && power_is_lit(state->power);

    if (control == model->power || control->toggles == model->power)
        state->power_written_at = exchange->ended_at;
    if (control == model->power && exchange->command->kind == COMMAND_SET)
        taken &= observe_power(state, exchange, acknowledged);
    else if (control_switches_input(model, control) && !power_is_dark(state->power))
        observe_switch(state, exchange, certain);
    update_readings(state, exchange, certain);
    return taken;
}

/* Garbage and echoes are not silence, but they tell nothing either. After this long with nothing
 * else the projector counts as offline. No projector only echoes for so long while it starts. */
#define UNCLEAR_TIME_MAX SECONDS(20)

static void end_silence(struct state *state)
{
    state->changed |= state->silent_since_wall != 0;
    state->silent_since_wall = 0;
    state->misses = 0;
    state->unclear_since = NEVER;
}

static void gain_contact(struct state *state)
{
    /* A power command that was sent while there was no contact may have been obeyed. */
    if (state->presence != PRESENCE_ONLINE)
        state->windows.power_busy_until =
            later(state->windows.power_busy_until, state->power_written_at + BUSY_AFTER_POWER_MAX);
    state->changed |= state->presence != PRESENCE_ONLINE;
    state->presence = PRESENCE_ONLINE;
    end_silence(state);
    state->diagnosis.heard = HEARD_NOTHING;
    state->diagnosis.transport_hint = NULL;
}

/* A projector may be silent while its power changes. Once it has said that it is on, or off, only
 * a quiet time that its model states is an excuse. */
static usec silence_is_excused_until(const struct state *state)
{
    const struct windows *windows = &state->windows;
    if (state->power == POWER_ON)
        return windows->quiet_until;
    if (state->power == POWER_OFF && state_pending_power(state) != POWER_ON)
        return windows->starting_until;
    return windows_busy_until(windows);
}

static void go_offline_unless_busy(struct state *state, usec now)
{
    if (state->presence == PRESENCE_OFFLINE || now < silence_is_excused_until(state))
        return;
    state_save_assumptions(state, now);
    state_lose_contact(state, PRESENCE_OFFLINE);
}

/* A suspect reply may be another unit's, so it does not prove that this unit is back. */
static void observe_reply(struct state *state, const struct exchange *exchange)
{
    if (!exchange->suspect) {
        gain_contact(state);
    } else if (state->presence == PRESENCE_ONLINE) {
        end_silence(state);
    } else if (state->presence == PRESENCE_OFFLINE && exchange->command->kind != COMMAND_READ) {
        state_lose_contact(state, PRESENCE_UNKNOWN); /* it may have woken, so ask at once */
    }
}

static void note_unanswered(struct state *state, const struct exchange *exchange,
                            enum heard_kind heard)
{
    bool reads_status = exchange->command->kind == COMMAND_READ && exchange->command->control &&
                        text_equal(exchange->command->control->get,
                                   capabilities_choose_read(state, state->model->status)->get);
    if (reads_status && heard == HEARD_ECHO)
        state->missed_at = exchange->ended_at;
    if (reads_status && !state->silent_since_wall) {
        state->silent_since_wall = wall_time() - (exchange->ended_at - exchange->sent_at);
        state->changed = true;
    }
    struct diagnosis *diagnosis = &state->diagnosis;
    bool addressed = exchange->request->address != ADDRESS_NONE;
    state->changed |= heard != diagnosis->heard ||
                      exchange->others_answer != diagnosis->others_answer ||
                      addressed != diagnosis->addressed;
    state->changed |= exchange->hint != diagnosis->transport_hint;
    diagnosis->transport_hint = exchange->hint;
    diagnosis->heard = heard;
    diagnosis->others_answer = exchange->others_answer;
    diagnosis->addressed = addressed;
}

/* The last status was read before the standby, and is no longer true. */
static void enter_silent_standby(struct state *state)
{
    state->misses = MISSES_UNTIL_OFFLINE;
    state->changed |= !state_is_in_silent_standby(state);
    state->presence = PRESENCE_ONLINE;
    state->assumed_power = POWER_OFF;

    state->transition.phase = TRANSITION_NONE;
    state->status = NULL;
    state_lose_value(state, state_edit_reading(state, state->model->status));
}

static void observe_silence(struct state *state, const struct exchange *exchange)
{
    if (!command_is_always_answered(state->model, exchange->command))
        return;
    note_unanswered(state, exchange, exchange->heard);
    state->unclear_since = NEVER;
    state->missed_at = exchange->ended_at;
    if (state->presence == PRESENCE_OFFLINE || ++state->misses < MISSES_UNTIL_OFFLINE)
        return;
    if (state->off_is_acknowledged && state->model->silent_standby)
        enter_silent_standby(state);
    else
        go_offline_unless_busy(state, exchange->ended_at);
}

static void observe_unclear(struct state *state, const struct exchange *exchange)
{
    note_unanswered(state, exchange,
                    exchange->outcome == OUTCOME_REPLY ? HEARD_ECHO : exchange->heard);
    state->unclear_since = earlier(state->unclear_since, exchange->sent_at);
    if (exchange->ended_at >= state->unclear_since + UNCLEAR_TIME_MAX)
        go_offline_unless_busy(state, exchange->ended_at);
    else if (exchange->outcome == OUTCOME_GARBLED)
        state_probe_soon(state);
}

static void observe_presence(struct state *state, const struct exchange *exchange)
{
    bool only_a_copy = exchange->outcome == OUTCOME_REPLY && exchange->may_be_echo;
    bool owed = command_is_always_answered(state->model, exchange->command);
    if (exchange->outcome == OUTCOME_TIMEOUT)
        observe_silence(state, exchange);
    else if (owed && (exchange->outcome == OUTCOME_GARBLED || only_a_copy))
        observe_unclear(state, exchange);
    else if (exchange->outcome == OUTCOME_TWO_REPLIES ||
             (exchange->outcome == OUTCOME_REPLY && !only_a_copy))
        state_probe_soon(state);
}

bool state_observe(struct state *state, const struct exchange *exchange)
{
    const struct command *command = exchange->command;
    bool taken = false;
    if (exchange->outcome == OUTCOME_REPLY && !exchange->may_be_echo)
        observe_reply(state, exchange);
    state->heard_echo = exchange->heard == HEARD_ECHO || exchange->may_be_echo;
    if (command->kind != COMMAND_READ && command->control)
        capabilities_note_write(state, exchange);
    if (command->kind != COMMAND_READ && exchange_is_refused(exchange) &&
        state->power_written_at >= exchange->sent_at)
        state->assumed_power = POWER_UNKNOWN; /* it was not carrying the command out after all */
    if (command->kind != COMMAND_READ)
        taken = !exchange_is_refused(exchange) && observe_write(state, exchange);
    else if (command->control && observe_read(state, exchange))
        gain_contact(state);
    observe_presence(state, exchange);
    state_update_power(state, exchange->ended_at);
    state_restore_assumptions(state, exchange->ended_at);
    return taken;
}

bool state_observe_working(struct state *state, const struct exchange *exchange)
{
    bool on = command_is_power(exchange->command, true);
    if (exchange->command->control != state->model->power ||
        state->power != (on ? POWER_OFF : POWER_ON) || state_blocks_power(state, on))
        return false;
    state->assumed_power = on ? POWER_WARMING : POWER_COOLING;
    state->power_written_at = exchange->ended_at;
    reading_invalidate(state_edit_reading(state, state->model->status));
    state_update_power(state, exchange->ended_at);
    return true;
}

void state_observe_late_acknowledgement(struct state *state, const struct command *command)
{
    state->off_is_acknowledged = command_is_power(command, false);
    if (state->presence == PRESENCE_ONLINE)
        end_silence(state);
    state_probe_soon(state);
}

bool state_would_change(const struct state *state, const struct exchange *exchange)
{
    const struct control *control = exchange->command->control;
    control = control == state->model->power ? state->model->status : control;
    if (!control || control->poll == POLL_NEVER || control_drifts(control))
        return false;
    json_t *value = value_in_reply(state->model, control, exchange);
    bool news = !json_equal(value, state_value(state, control));
    json_decref(value);
    return news;
}
