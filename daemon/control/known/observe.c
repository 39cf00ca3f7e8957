#include "control/known/observe.h"

#include "control/known/observe_read.h"
#include "control/known/observe_write.h"
#include "control/known/recall.h"
#include "control/known/repertoire.h"
#include "protocol/reply.h"

/* Garbage and echoes are not silence, but they tell nothing either. After so much of nothing else,
 * what is shown cannot be trusted. It is longer than any projector only echoes while it starts. */
#define UNCLEAR_TIME_MAX SECONDS(20)

static void gain_contact(struct state *state)
{
    state->changed |= state->presence != PRESENCE_ONLINE;
    state->presence = PRESENCE_ONLINE;
    state->misses = 0;
    state->unclear_since = NEVER;
    state->clues.heard = HEARD_NOTHING;
}

static void go_offline_unless_excused(struct state *state, usec now)
{
    if (state->presence == PRESENCE_OFFLINE || now < windows_patience(&state->windows))
        return;
    state_set_aside(state, now);
    state_lose_contact(state, PRESENCE_OFFLINE);
}

/* On a suspect line the reply may be another unit's, so it does not prove that this one is back. */
static void observe_reply(struct state *state, const struct exchange *exchange)
{
    if (!exchange->suspect) {
        gain_contact(state);
    } else if (state->presence == PRESENCE_ONLINE) {
        state->misses = 0;
        state->unclear_since = NEVER;
    } else if (state->presence == PRESENCE_OFFLINE && exchange->command->kind != COMMAND_READ) {
        state_lose_contact(state, PRESENCE_UNKNOWN); /* it may have woken: worth asking at once */
    }
}

static void note_clues(struct state *state, const struct exchange *exchange, enum overheard heard)
{
    struct clues *clues = &state->clues;
    bool addressed = exchange->request->address != ADDRESS_NONE;
    state->changed |= heard != clues->heard || exchange->others_answer != clues->others_answer ||
                      addressed != clues->addressed;
    clues->heard = heard;
    clues->others_answer = exchange->others_answer;
    clues->addressed = addressed;
}

static void observe_silence(struct state *state, const struct exchange *exchange)
{
    if (!command_is_always_answered(state->model, exchange->command))
        return;
    note_clues(state, exchange, exchange->heard);
    state->unclear_since = NEVER;
    if (state->presence != PRESENCE_OFFLINE && ++state->misses >= MISSES_UNTIL_OFFLINE)
        go_offline_unless_excused(state, exchange->ended_at);
}

static void observe_unclear(struct state *state, const struct exchange *exchange)
{
    note_clues(state, exchange, exchange->outcome == OUTCOME_REPLY ? HEARD_ECHO : exchange->heard);
    state->unclear_since = earlier(state->unclear_since, exchange->sent_at);
    if (exchange->ended_at >= state->unclear_since + UNCLEAR_TIME_MAX)
        go_offline_unless_excused(state, exchange->ended_at);
    else if (exchange->outcome == OUTCOME_GARBLED)
        state_stir(state);
}

static void observe_presence(struct state *state, const struct exchange *exchange)
{
    bool only_a_copy = exchange->outcome == OUTCOME_REPLY && exchange->may_be_echo;
    bool owed = command_is_always_answered(state->model, exchange->command);
    if (exchange->outcome == OUTCOME_TIMEOUT)
        observe_silence(state, exchange);
    else if (owed && (exchange->outcome == OUTCOME_GARBLED || only_a_copy))
        observe_unclear(state, exchange);
    else if (exchange->outcome == OUTCOME_VOID ||
             (exchange->outcome == OUTCOME_REPLY && !only_a_copy))
        state_stir(state);
}

bool state_observe(struct state *state, const struct exchange *exchange)
{
    const struct command *command = exchange->command;
    bool taken = false;
    if (exchange->outcome == OUTCOME_REPLY && !exchange->may_be_echo)
        observe_reply(state, exchange);
    if (command->kind != COMMAND_READ && command->control)
        repertoire_note_write(state, exchange);
    if (command->kind != COMMAND_READ)
        taken = !exchange_is_refused(exchange) && observe_write(state, exchange);
    else if (command->control && observe_read(state, exchange))
        gain_contact(state);
    observe_presence(state, exchange);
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
    json_t *value = reply_value(state->model, control, &exchange->reply, exchange->text);
    bool news = !json_equal(value, state_value(state, control));
    json_decref(value);
    return news;
}
