#include "control/known/observe.h"

#include "control/known/observe_read.h"
#include "control/known/observe_write.h"
#include "control/known/recall.h"

static void gain_contact(struct state *state)
{
    state->changed |= state->presence != PRESENCE_ONLINE;
    state->presence = PRESENCE_ONLINE;
    state->misses = 0;
}

/* On a suspect line the reply may be another unit's, so it does not prove that this one is back. */
static void observe_reply(struct state *state, const struct exchange *exchange)
{
    if (!exchange->suspect)
        gain_contact(state);
    else if (state->presence == PRESENCE_ONLINE)
        state->misses = 0;
    else if (state->presence == PRESENCE_OFFLINE && exchange->command->kind != COMMAND_READ)
        state_lose_contact(state, PRESENCE_UNKNOWN); /* it may have woken: worth asking at once */
}

/* Mitsubishi meets bad input with silence too, so only a read that it knows can miss. */
static void observe_silence(struct state *state, const struct exchange *exchange)
{
    const struct command *command = exchange->command;
    bool owed =
        !protocol_of(state->model)->echoes || (command->control && command->kind == COMMAND_READ);
    if (!owed || state->presence == PRESENCE_OFFLINE)
        return;
    bool excused = exchange->ended_at < windows_patience(&state->windows);
    if (++state->misses >= MISSES_UNTIL_OFFLINE && !excused) {
        state_set_aside(state, exchange->ended_at);
        state_lose_contact(state, PRESENCE_OFFLINE);
    }
}

bool state_observe(struct state *state, const struct exchange *exchange)
{
    const struct command *command = exchange->command;
    bool taken = false;
    if (exchange->outcome == OUTCOME_REPLY)
        observe_reply(state, exchange);
    if (command->kind != COMMAND_READ)
        taken = !exchange_is_refused(exchange) && observe_write(state, exchange);
    else if (command->control && observe_read(state, exchange))
        gain_contact(state);
    if (exchange->outcome == OUTCOME_TIMEOUT)
        observe_silence(state, exchange);
    state_update_power(state, exchange->ended_at);
    state_take_back(state, exchange->ended_at);
    return taken;
}

bool state_is_news(const struct state *state, const struct exchange *exchange)
{
    const struct control *control = exchange->command->control;
    control = control == state->model->power ? state->model->status : control;
    if (!control || control->poll == POLL_NEVER || control_drifts(control))
        return false;
    json_t *value = reply_value(state->model, control, &exchange->reply, exchange->frame);
    bool news = !json_equal(value, state_value(state, control));
    json_decref(value);
    return news;
}
