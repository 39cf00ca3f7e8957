#include "control/known/observe_write.h"

#include "control/known/readiness.h"
#include "model/value.h"

/* A broadcast draws no reply, so it counts for a unit that is known to be listening. */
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
    if (state_bars_power(state, true) || state_heading(state) == POWER_ON || !may_have_heard ||
        now < windows->deaf)
        return;
    windows_note_start(windows, &state->timing, now);
    windows->deaf = now + state->timing.reads_after_power_on;
    if (acknowledged)
        transition_begin(&state->transition, POWER_ON, windows->deaf + state->timing.settle);
}

/* A transition toward off only makes others wait, so it is begun even where the command may have
 * been ignored or lost. */
static void observe_power_off(struct state *state, usec now)
{
    if (now >= state->windows.deaf)
        transition_begin(&state->transition, POWER_OFF, now + state->timing.settle);
}

/* Returns whether the projector would obey, or had nothing to do. */
static bool observe_power(struct state *state, const struct exchange *exchange, bool acknowledged)
{
    bool on = command_is_power(exchange->command, true);
    bool already = on ? power_is_lit(state->power) : power_is_dark(state->power);
    bool works = already || !state_bars_power(state, on);
    if (acknowledged)
        state->windows.power_patience = exchange->ended_at + PATIENCE_AFTER_POWER;
    if (on)
        observe_power_on(state, acknowledged, exchange->ended_at);
    else
        observe_power_off(state, exchange->ended_at);
    return works;
}

/* Even a switch that seems to be ignored opens the window: what is known may be out of date. */
static void observe_switch(struct state *state, const struct exchange *exchange, bool certain)
{
    const struct model *model = state->model;
    const struct command *command = exchange->command;
    const struct control *lagging[] = {model->input, model->source};
    usec now = exchange->ended_at;
    windows_note_switch(&state->windows, &state->timing, now);
    if (is_acknowledged(state, exchange))
        state->windows.input_patience = now + PATIENCE_AFTER_INPUT;
    bool names_input = command->control == model->input && command->kind == COMMAND_SET;
    state->input_switch = (struct input_switch){
        names_input ? type_choice_of(&model->input->type, command->value) : NULL, certain,
        .awaited = true, .at = now};
    state->changed = true;
    for (size_t i = 0; i < COUNT_OF(lagging); i++) {
        if (lagging[i] && lagging[i]->get)
            reading_begin_settling(readings_get(&state->readings, lagging[i]),
                                   now + state->timing.settle);
    }
    for (struct reading *reading = state->readings.first; reading; reading = reading->next) {
        if (reading->control->poll == POLL_INPUT && reading->control != model->video_mute)
            reading_doubt(reading);
    }
}

static void put_in_doubt(struct state *state, const struct control *control)
{
    control = control == state->model->power ? state->model->status : control;
    if (control->get)
        reading_doubt(readings_get(&state->readings, control));
    else if (state_value(state, control))
        readings_forget(&state->readings, readings_get(&state->readings, control));
}

static void update_readings(struct state *state, const struct exchange *exchange, bool certain)
{
    const struct command *command = exchange->command;
    const struct control *control = command->control;
    put_in_doubt(state, control->toggles ? control->toggles : control);
    if (certain && command->kind == COMMAND_SET && !control->get && !control->momentary)
        readings_assume(&state->readings, readings_get(&state->readings, control),
                        value_read_back(&control->type, command->value), exchange->ended_at);
    for (struct reading *reading = state->readings.first; control->resets && reading;
         reading = reading->next)
        put_in_doubt(state, reading->control);
}

/* Some drivers send one again and again. It must not keep the status in doubt for ever. */
static bool is_needless_power_command(const struct state *state, const struct exchange *exchange)
{
    const struct status *status = state->status;
    bool already = command_is_power(exchange->command, true)
                       ? state->power == POWER_ON
                       : command_is_power(exchange->command, false) && state->power == POWER_OFF &&
                             status && !status->asleep;
    return already && state_heading(state) == POWER_UNKNOWN &&
           state_reading(state, state->model->status)->read_at >=
               exchange->sent_at - STATUS_TRUSTED_FOR;
}

bool observe_write(struct state *state, const struct exchange *exchange)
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
