#include "control/state.h"

#include "base/text.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

enum {
    MISSES_UNTIL_OFFLINE = 2
};

static const struct reading unread = {.read_at = LONG_AGO, .tried_at = LONG_AGO};

void state_init(struct state *state, const struct model *model, const struct timing *timing)
{
    *state = (struct state){.model = model, .timing = timing, .dirty = true};
    state->starting_until = state->switching_until = state->deaf_until = LONG_AGO;
    state->may_start_until = state->input_settles_at = state->earlier_input_settles_at = LONG_AGO;
    state->written_at = state->power_written_at = state->power_changed_at = LONG_AGO;
}

void state_finish(struct state *state)
{
    while (state->readings) {
        struct reading *reading = state->readings;
        state->readings = reading->next;
        json_decref(reading->value);
        json_decref(reading->candidate);
        free(reading);
    }
}

const struct reading *state_reading(const struct state *state, const struct control *control)
{
    if (control == state->model->power)
        control = state->model->status;
    for (const struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading->control == control)
            return reading;
    }
    return &unread;
}

json_t *state_value(const struct state *state, const struct control *control)
{
    return state_reading(state, control)->value;
}

unsigned state_faults(const struct state *state)
{
    unsigned faults = state->status ? state->status->fault : 0;
    for (const struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading->control->poll != POLL_NEVER)
            faults |= value_faults(&reading->control->type, reading->value);
    }
    return faults;
}

enum power state_heading(const struct state *state)
{
    return state->course.confirmed ? POWER_UNKNOWN : state->course.toward;
}

static struct reading *reading_for(struct state *state, const struct control *control)
{
    const struct reading *found = state_reading(state, control);
    if (found != &unread)
        return (struct reading *)found;
    struct reading *reading = xcalloc(1, sizeof(*reading));
    *reading = unread;
    reading->control = control == state->model->power ? state->model->status : control;
    reading->next = state->readings;
    state->readings = reading;
    return reading;
}

/* Takes over the value, which may be NULL. */
static void store(struct state *state, struct reading *reading, json_t *value, bool assumed)
{
    state->dirty |= value != reading->value && !json_equal(value, reading->value);
    json_decref(reading->value);
    reading->value = value;
    reading->assumed = assumed;
}

/* The value stays on show, but nothing may rest on it, and its poll is due. */
static void doubt(struct reading *reading)
{
    json_decref(reading->candidate);
    reading->candidate = NULL;
    reading->read_at = reading->tried_at = LONG_AGO;
}

static void forget(struct state *state, struct reading *reading)
{
    doubt(reading);
    store(state, reading, NULL, false);
}

void state_lose_contact(struct state *state, enum presence presence)
{
    usec probed_at = state_reading(state, state->model->status)->tried_at;
    for (struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading->control != state->model->lamp_hours)
            forget(state, reading);
    }
    if (presence == PRESENCE_OFFLINE)
        reading_for(state, state->model->status)->tried_at = probed_at;
    else
        state->misses = 0;
    state->presence = presence;
    state->status = NULL;
    state->power = POWER_UNKNOWN;
    state->course = (struct course){0};
    state->chosen_source = NULL;
    state->dirty = true;
}

static void gain_contact(struct state *state)
{
    state->dirty |= state->presence != PRESENCE_ONLINE;
    state->presence = PRESENCE_ONLINE;
    state->misses = 0;
}

/* A model that only says "on" or "off" is warming while it ignores commands, and cooling while its
 * power is locked. */
static enum power derive_power(const struct state *state, usec now)
{
    enum power reported = state->status ? state->status->power : POWER_UNKNOWN;
    if (!state->model->power_ready)
        return reported;
    if (reported == POWER_ON ? now < state->starting_until
                             : reported == POWER_OFF && state_heading(state) == POWER_ON)
        return POWER_WARMING;
    bool locked = json_is_false(state_value(state, state->model->power_ready));
    return reported == POWER_OFF && locked ? POWER_COOLING : reported;
}

static void update_power(struct state *state, usec now)
{
    enum power power = derive_power(state, now);
    if (power == state->power)
        return;
    for (struct reading *reading = state->readings; reading; reading = reading->next) {
        const struct control *control = reading->control;
        bool fleeting = control->poll == POLL_INPUT ||
                        (control->poll == POLL_NEVER && control != state->model->power_ready);
        if (control == state->model->lamp_status)
            doubt(reading);
        else if (fleeting && power_is_dark(power))
            forget(state, reading);
    }
    if (power_is_dark(power))
        state->chosen_source = NULL;
    state->power = power;
    state->power_changed_at = now;
    state->dirty = true;
}

/* Returns false for a reading that would take power backwards just after a command. */
static bool follow_course(struct course *course, const struct status *status, usec now)
{
    if (now >= course->until)
        *course = (struct course){0};
    if (course->toward == POWER_UNKNOWN || !status)
        return true;
    bool unmoved =
        course->toward == POWER_ON ? status->power == POWER_OFF : power_is_lit(status->power);
    if (unmoved && course->confirmed && !status->fault)
        return false;
    course->confirmed |= !unmoved;
    return true;
}

static bool take_status(struct state *state, const json_t *value, usec now)
{
    const struct status *status =
        model_find_status(state->model, json_string_value(json_object_get(value, "code")));
    if (!follow_course(&state->course, status, now))
        return false;
    enum power before = state->status ? state->status->power : POWER_UNKNOWN;
    enum power after = status ? status->power : POWER_UNKNOWN;

    /* Switched on by other means, at some time up to now. */
    bool started = after == POWER_WARMING ? before != POWER_WARMING
                                          : after == POWER_ON && power_is_dark(before);
    if (started && state->course.toward != POWER_ON)
        state->starting_until = now + state->timing->after_power_on;
    if (state->model->power_ready && before != POWER_UNKNOWN && before != after) {
        struct reading *lock = reading_for(state, state->model->power_ready);
        doubt(lock);
        store(state, lock, json_false(), true);
    }
    state->status = status;
    return true;
}

static bool asks_again(const struct state *state, const struct control *control,
                       const json_t *value)
{
    if (control != state->model->status)
        return false;
    const struct status *status =
        model_find_status(state->model, json_string_value(json_object_get(value, "code")));
    return status && status->ask_again;
}

static bool drifts(const struct control *control)
{
    return control->type.item && control->type.item->kind == TYPE_TEMPERATURE;
}

bool state_is_news(const struct state *state, const struct control *control,
                   const struct result *result)
{
    const struct reading *reading = state_reading(state, control);
    control = control == state->model->power ? state->model->status : control;
    if (!control || control->poll == POLL_NEVER || drifts(control))
        return false;
    json_t *value = reply_value(state->model, control, &result->reply, result->frame);
    bool news = !json_equal(value, reading->value);
    json_decref(value);
    return news;
}

/* On a suspect line a value must agree with the one before it, and that must not be from before a
 * write. Of a value that drifts, any second one will do. */
static bool is_confirmed(const struct reading *reading, const json_t *value, bool suspect)
{
    if (suspect && reading->candidate)
        return drifts(reading->control) || json_equal(value, reading->candidate);
    return !suspect || (reading->read_at > LONG_AGO && json_equal(value, reading->value));
}

static void take_reading(struct state *state, struct reading *reading,
                         const struct exchange *exchange)
{
    const struct result *result = exchange->result;
    json_t *value = reply_value(state->model, reading->control, &result->reply, result->frame);
    if (!value || asks_again(state, reading->control, value)) {
        json_decref(value);
        return;
    }
    bool confirmed = is_confirmed(reading, value, result->suspect);
    json_decref(reading->candidate);
    reading->candidate = confirmed ? NULL : value;
    if (!confirmed)
        return;
    gain_contact(state);
    if (reading->control == state->model->status && !take_status(state, value, exchange->now)) {
        json_decref(value);
        return;
    }
    store(state, reading, value, false);
    reading->read_at = exchange->sent_at;
    state->updated_wall = wall_time();
}

static void observe_read(struct state *state, const struct exchange *exchange)
{
    const struct result *result = exchange->result;
    bool has_data = result->outcome == OUTCOME_REPLY && result->reply.kind == REPLY_DATA;
    for (size_t i = 0; i < state->model->control_count; i++) {
        const struct control *control = &state->model->controls[i];
        if (control == state->model->power ||
            !text_equal(control->get, exchange->command->control->get))
            continue;
        struct reading *reading = reading_for(state, control);
        reading->tried_at = exchange->sent_at;
        if (has_data) {
            take_reading(state, reading, exchange);
        } else {
            json_decref(reading->candidate);
            reading->candidate = NULL;
        }
    }
}

static void observe_power(struct state *state, bool on, bool taken, usec now)
{
    const struct status *status = state->status;
    bool locked = json_is_false(state_value(state, state->model->power_ready));
    bool starts =
        on && (!status || status->accepts_on) && !locked && state_heading(state) != POWER_ON;
    if (starts) {
        state->starting_until = now + state->timing->after_power_on;
        state->deaf_until = now + state->timing->reads_after_power_on;
    }
    if (on && locked && power_is_dark(state->power))
        state->may_start_until = now + state->timing->reads_after_power_on;
    if (!on && now < state->deaf_until)
        return;
    /* A course toward off only makes others wait, so it is set even where the command may have been
     * ignored or lost. */
    if (!on || (taken && starts))
        state->course =
            (struct course){on ? POWER_ON : POWER_OFF,
                            later(now, state->deaf_until) + state->timing->settle, false};
}

static void observe_input(struct state *state, const json_t *value, bool certain, usec now)
{
    if (power_is_dark(state->power))
        return;
    state->switching_until = now + state->timing->after_input;
    state->earlier_input_settles_at = state->input_settles_at;
    state->input_settles_at = now + state->timing->settle;
    const struct choice *choice =
        state->model->input ? type_choice_of(&state->model->input->type, value) : NULL;
    state->chosen_source =
        certain && choice && choice->source && !state->model->source ? choice : NULL;
    state->dirty = true;
    for (struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading->control->poll == POLL_INPUT && reading->control != state->model->video_mute)
            doubt(reading);
    }
}

static bool would_take(const struct state *state, const struct control *control, usec sent_at)
{
    bool awake =
        state->power == POWER_ON || (state->power == POWER_WARMING && control->works_while_warming);
    bool muted =
        control->ignored_while_muted && json_is_true(state_value(state, state->model->video_mute));
    return awake && !muted && state_heading(state) != POWER_OFF &&
           sent_at >= later(state->starting_until, state->switching_until);
}

static void put_in_doubt(struct state *state, const struct control *control)
{
    if (control->get)
        doubt(reading_for(state, control));
    else if (state_value(state, control))
        forget(state, reading_for(state, control));
}

static void observe_write(struct state *state, const struct exchange *exchange)
{
    const struct model *model = state->model;
    const struct command *command = exchange->command;
    const struct control *control = command->control;
    bool taken = exchange->result->outcome == OUTCOME_REPLY ||
                 exchange->result->outcome == OUTCOME_BROADCAST;
    state->written_at = exchange->now;
    if (!control)
        return;
    bool certain = taken && would_take(state, control, exchange->sent_at);

    if (control == model->power || control->toggles == model->power)
        state->power_written_at = exchange->now;
    if (control == model->power && command->kind == COMMAND_SET)
        observe_power(state, text_equal(json_string_value(command->value), "on"), taken,
                      exchange->now);
    else if (control == model->input || control == model->source)
        observe_input(state, control == model->input ? command->value : NULL, certain,
                      exchange->now);

    put_in_doubt(state, control->toggles ? control->toggles : control);
    if (certain && command->kind == COMMAND_SET && !control->get && !control->momentary)
        store(state, reading_for(state, control), value_read_back(&control->type, command->value),
              true);
    for (struct reading *reading = state->readings; control->resets && reading;
         reading = reading->next)
        put_in_doubt(state, reading->control);
}

/* Mitsubishi meets bad input with silence too, so only a read that it knows can miss. */
static void observe_timeout(struct state *state, const struct exchange *exchange)
{
    const struct command *command = exchange->command;
    bool owed =
        !protocol_of(state->model)->echoes || (command->control && command->kind == COMMAND_READ);
    if (!owed || exchange->sent_at < later(state->deaf_until, state->may_start_until) ||
        state->presence == PRESENCE_OFFLINE)
        return;
    if (++state->misses >= MISSES_UNTIL_OFFLINE)
        state_lose_contact(state, PRESENCE_OFFLINE);
}

void state_observe(struct state *state, const struct exchange *exchange)
{
    const struct result *result = exchange->result;
    bool replied = result->outcome == OUTCOME_REPLY;
    bool refused =
        replied && (result->reply.kind == REPLY_REFUSED || result->reply.kind == REPLY_LATER);
    if (replied && !result->suspect)
        gain_contact(state);
    else if (replied && state->presence == PRESENCE_ONLINE)
        state->misses = 0;
    else if (replied && state->presence == PRESENCE_OFFLINE &&
             exchange->command->kind != COMMAND_READ)
        state_lose_contact(state, PRESENCE_UNKNOWN); /* it may have woken: worth asking at once */

    if (exchange->command->kind != COMMAND_READ && !refused)
        observe_write(state, exchange);
    else if (exchange->command->kind == COMMAND_READ && exchange->command->control)
        observe_read(state, exchange);
    if (result->outcome == OUTCOME_TIMEOUT)
        observe_timeout(state, exchange);
    update_power(state, exchange->now);
}
