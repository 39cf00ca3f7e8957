#include "control/known/observe_read.h"

#include "control/known/pieces.h"
#include "control/known/repertoire.h"
#include "protocol/reply.h"

#include <stdlib.h>

bool control_drifts(const struct control *control)
{
    return control->type.item && control->type.item->kind == TYPE_TEMPERATURE;
}

static const struct status *status_of(const struct state *state, const json_t *value)
{
    return model_find_status(state->model, json_string_value(json_object_get(value, "code")));
}

/* A window may have been open from this time on, unknown to us. What was written in it without a
 * read-back may have been ignored. */
static void doubt_writes_since(struct state *state, usec since)
{
    for (struct reading *reading = state->readings.first; reading; reading = reading->next) {
        if (reading_is_assumed(reading) && reading->assumed_at >= since && !reading->control->get)
            readings_forget(&state->readings, reading);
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
    if (power_is_dark(after) || after == POWER_WARMING) {
        /* Whatever it was doing unseen is over. */
        windows->unsure = readings_get(&state->readings, state->model->status)->settles_at =
            LONG_AGO;
    } else if (!state_value(state, state->model->status)) {
        windows_note_ignorance(windows, &state->timing, now);
    }
}

/* Returns false for a status that is not to be believed. */
static bool learn_status(struct state *state, const json_t *value, usec now)
{
    const struct status *status = status_of(state, value);
    bool was_starting = state_heading(state) == POWER_ON;
    if (!transition_follow(&state->transition, status, now))
        return false;
    bool ignored = was_starting && state_heading(state) != POWER_ON;
    state->changed |= ignored;
    state->clues.ignores_power_on = (ignored || state->clues.ignores_power_on) && status &&
                                    status->power == POWER_OFF && status->accepts_on &&
                                    !status->fault;
    enum power before = state->status ? state->status->power : POWER_UNKNOWN;
    enum power after = status ? status->power : POWER_UNKNOWN;
    learn_windows_from_status(state, before, after, now);
    if (state->model->power_ready && before != POWER_UNKNOWN && before != after)
        readings_assume(&state->readings, readings_get(&state->readings, state->model->power_ready),
                        json_false(), now);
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

/* A change that no command explains is the remote control's, made at some time since the reading
 * before, or a little earlier if that lagged. */
static void learn_input(struct state *state, const struct reading *reading, usec seen_before,
                        usec now)
{
    if (state->last_input && !json_equal(reading->value, state->last_input) &&
        !is_expected_input(&state->input_switch, reading->value)) {
        windows_note_switch(&state->windows, &state->timing, now);
        state->windows.input_patience = now + PATIENCE_AFTER_INPUT;
        doubt_writes_since(state, seen_before - state->timing.settle);
        state->input_switch.certain = false;
    }
    state->input_switch.awaited &= !reading_is_settled(reading);
    json_decref(state->last_input);
    state->last_input = json_incref(reading->value);
}

/* On a suspect line a value must agree with the one before it, and that must not be from before a
 * write. Of a value that drifts, any second one will do. */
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

/* On a suspect line the reply may be another's. One that is no data at all names no fault. */
static void learn_unknown_fault(struct state *state, struct reading *reading,
                                const struct exchange *exchange)
{
    const struct model *model = state->model;
    if (!reading->control->unknown_fault || exchange->suspect)
        return;
    bool unknown =
        reading->value
            ? reply_has_unknown_flag(model, reading->control, &exchange->reply, exchange->text)
            : protocol_of(model)->judge(exchange->command, exchange->text).kind == REPLY_DATA;
    readings_note_unknown(&state->readings, reading, unknown);
}

/* Takes over the value. Returns whether it is believed. */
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
    reading->failures = 0;
    readings_store(&state->readings, reading, value);
    learn_unknown_fault(state, reading, exchange);
    reading->read_at = reading->seen_at = exchange->sent_at;
    state->updated_wall = wall_time();
    if (reading->control == state->model->input)
        learn_input(state, reading, seen_before, exchange->ended_at);
    return true;
}

/* It has some value that the model lacks, so the one that is shown is wrong. One odd status may be
 * a stray frame. */
static void take_unexpected(struct state *state, struct reading *reading,
                            const struct exchange *exchange)
{
    const struct model *model = state->model;
    free(reading->unexpected);
    reading->unexpected = xstrdup(exchange->text);
    state->changed = true;
    if (exchange->suspect || (reading->control == model->status && reading->failures < 2))
        return;
    if (reading->control == model->input && reading->value)
        windows_note_switch(&state->windows, &state->timing, exchange->ended_at);
    if (reading->control == model->status)
        state->status = NULL;
    readings_store(&state->readings, reading, NULL);
    learn_unknown_fault(state, reading, exchange);
    reading->read_at = LONG_AGO;
}

static bool take_outcome(struct state *state, struct reading *reading,
                         const struct exchange *exchange)
{
    struct reply reply =
        exchange->outcome == OUTCOME_REPLY ? exchange->reply : (struct reply){REPLY_GARBAGE};
    json_t *value = reply.kind == REPLY_DATA
                        ? reply_value(state->model, reading->control, &reply, exchange->text)
                        : NULL;
    if (reply.kind == REPLY_DATA && !value)
        reply.kind = REPLY_UNEXPECTED;
    reading->tried_at = reading->polled_at = exchange->sent_at;
    if (value && !asks_again(state, reading, value))
        return take_value(state, reading, value, exchange);
    if (value) {
        windows_note_busy(&state->windows, &state->timing, exchange->ended_at);
        doubt_writes_since(state, reading->seen_at);
    }
    if (reply.kind == REPLY_UNEXPECTED)
        take_unexpected(state, reading, exchange);
    json_decref(value);
    reading_note_failure(reading, reply);
    return false;
}

/* After a miss we ask for the status first. A raw client does not, and a unit that is silent to
 * everything says nothing about the control. */
static bool met_general_silence(const struct state *state, const struct exchange *exchange)
{
    return exchange->request->verbatim && exchange->outcome == OUTCOME_TIMEOUT && state->misses > 0;
}

bool observe_read(struct state *state, const struct exchange *exchange)
{
    bool believed = false;
    if (met_general_silence(state, exchange))
        return false;
    for (const struct control *control = exchange->command->control; control;
         control = control->next_reader) {
        if (control == state->model->power)
            continue;
        struct reading *reading = readings_get(&state->readings, control);
        json_t *before = json_incref(reading->value);
        believed |= take_outcome(state, reading, exchange);
        repertoire_note_read(state, reading, exchange, before);
        json_decref(before);
        if (control->whole)
            pieces_join(state, control->whole);
    }
    return believed;
}
