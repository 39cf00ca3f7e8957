#include "control/known/state.h"

#include "base/text.h"
#include "model/value.h"

void state_init(struct state *state, const struct model *model, const struct timing *timing)
{
    *state = (struct state){.model = model,
                            .timing = *timing,
                            .unclear_since = NEVER,
                            .power_changed_at = LONG_AGO,
                            .power_record.seen_changing_at = LONG_AGO,
                            .input_switch.at = LONG_AGO,
                            .written_at = LONG_AGO,
                            .power_written_at = LONG_AGO,
                            .changed = true};
    windows_init(&state->windows);
}

void state_finish(struct state *state)
{
    readings_finish(&state->readings);
    json_decref(state->last_input);
    json_decref(state->set_aside);
}

void state_lose_contact(struct state *state, enum presence presence)
{
    usec probed_at = state_reading(state, state->model->status)->tried_at;
    for (struct reading *reading = state->readings.first; reading; reading = reading->next) {
        reading_forget_repertoire(reading);
        if (reading->control != state->model->lamp_hours)
            readings_forget(&state->readings, reading);
    }
    if (presence == PRESENCE_OFFLINE)
        readings_get(&state->readings, state->model->status)->tried_at = probed_at;
    else
        state->misses = 0;
    state->presence = presence;
    state->status = NULL;
    state->power = POWER_UNKNOWN;
    state->power_record.seen_changing_at = LONG_AGO;
    state->input_switch.choice = NULL;
    state->changed = true;
}

void state_change_link(struct state *state, bool open, usec now)
{
    state_lose_contact(state, open ? PRESENCE_UNKNOWN : PRESENCE_OFFLINE);
    state->clues = (struct clues){0};
    state->unclear_since = NEVER;
    if (!open)
        return;
    windows_note_ignorance(&state->windows, &state->timing, now);
    /* It may have been switched off a moment ago, and still say "on". */
    readings_get(&state->readings, state->model->status)->settles_at = now + state->timing.settle;
}

void state_stir(struct state *state)
{
    if (state->presence == PRESENCE_OFFLINE)
        readings_get(&state->readings, state->model->status)->tried_at = LONG_AGO;
}

/* A model that only says "on" or "off" is warming while it ignores commands, and cooling while its
 * power is locked. */
static enum power derive_power(const struct state *state, usec now)
{
    enum power reported = state->status ? state->status->power : POWER_UNKNOWN;
    if (!state->model->power_ready)
        return reported;
    if (reported == POWER_ON ? now < state->windows.starting
                             : reported == POWER_OFF && state_heading(state) == POWER_ON)
        return POWER_WARMING;
    bool locked = json_is_false(state_value(state, state->model->power_ready));
    return reported == POWER_OFF && locked ? POWER_COOLING : reported;
}

/* A power that is found as it was left has presumably lasted. */
static void record_power(struct power_record *record, enum power before, enum power power, usec now)
{
    if (power == POWER_UNKNOWN || power == record->power)
        return;
    if (record->seen_changing_at > LONG_AGO && before == POWER_WARMING && power == POWER_ON)
        record->warm_up = now - record->seen_changing_at;
    if (record->seen_changing_at > LONG_AGO && before == POWER_COOLING && power == POWER_OFF)
        record->cooling = now - record->seen_changing_at;
    record->since_wall = record->power == POWER_UNKNOWN ? 0 : wall_time();
    record->seen_changing_at = before == POWER_UNKNOWN ? LONG_AGO : now;
    record->power = power;
}

void state_update_power(struct state *state, usec now)
{
    enum power power = derive_power(state, now);
    if (power == state->power)
        return;
    for (struct reading *reading = state->readings.first; reading; reading = reading->next) {
        const struct control *control = reading->control;
        bool fleeting = control->poll == POLL_INPUT ||
                        (control->poll == POLL_NEVER && control != state->model->power_ready &&
                         control != state->model->status);
        if (power == POWER_ON && reading->support == SUPPORT_DECLINED)
            reading_forget_repertoire(reading);
        if (control == state->model->lamp_status ||
            (control->whole && control->whole == state->model->lamp_status))
            reading_doubt(reading);
        else if (fleeting && power_is_dark(power))
            readings_forget(&state->readings, reading);
    }
    if (power_is_dark(power))
        state->input_switch.choice = NULL;
    record_power(&state->power_record, state->power, power, now);
    state->power = power;
    state->power_changed_at = now;
    state->changed = true;
}

bool state_take_changes(struct state *state)
{
    bool changed = state->changed || state->readings.changed;
    state->changed = state->readings.changed = false;
    return changed;
}

const struct reading *state_reading(const struct state *state, const struct control *control)
{
    return readings_find(&state->readings,
                         control == state->model->power ? state->model->status : control);
}

json_t *state_value(const struct state *state, const struct control *control)
{
    return state_reading(state, control)->value;
}

unsigned state_faults(const struct state *state)
{
    unsigned faults = 0, of_status = state->status ? state->status->fault : 0;
    for (const struct reading *reading = state->readings.first; reading; reading = reading->next) {
        if (reading->control->poll != POLL_NEVER)
            faults |=
                value_faults(&reading->control->type, reading->value) | reading->unknown_fault;
    }
    /* A status that only says that something is wrong yields to a reading that says what. */
    return faults && of_status == FAULT_OTHER ? faults : faults | of_status;
}

/* It holds only while the input that it was chosen with is shown. */
const char *state_assumed_source(const struct state *state)
{
    const struct choice *chosen = state->input_switch.choice;
    const char *input = json_string_value(state_value(state, state->model->input));
    bool holds = chosen && state->input_switch.certain && !state->model->source && input &&
                 text_equal(chosen->reads_as, input);
    return holds ? chosen->source : NULL;
}
