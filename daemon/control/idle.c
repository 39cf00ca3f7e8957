#include "control/idle.h"

#include "control/capabilities.h"

#include <stdlib.h>

#define RETRY_PAUSE SECONDS(300)
/* After a longer loss of contact, anything may have happened in the room. */
#define LOSS_FORGIVEN SECONDS(60)
/* After a longer loss of contact, the projector may be on for another lecture. */
#define POSTPONED_LOSS_MAX SECONDS(600)
/* If `due_wall` would move by more than this, the time of day has jumped. */
#define WALL_TOLERANCE SECONDS(5)

void idle_init(struct idle_timers *idle)
{
    *idle = (struct idle_timers){.due = NEVER,
                                 .shown_due = NEVER,
                                 .active_at = NEVER,
                                 .no_signal_since = NEVER,
                                 .muted_since = NEVER,
                                 .restarted_at = LONG_AGO,
                                 .lost_at = NEVER,
                                 .not_before = LONG_AGO};
}

void idle_finish(struct idle_timers *idle)
{
    json_decref(idle->seen);
    free(idle->postponed.sender);
}

static void stop_timers(struct idle_timers *idle)
{
    json_decref(idle->seen);
    idle->seen = NULL;
    idle->active_at = idle->no_signal_since = idle->muted_since = idle->lost_at = NEVER;
}

void idle_postpone_off(struct idle_timers *idle, usec span, const char *sender)
{
    free(idle->postponed.sender);
    idle->postponed = (struct postponed_off){span, span ? xstrdup(sender) : NULL};
}

void idle_note_write(struct idle_timers *idle, usec now)
{
    if (idle->active_at != NEVER)
        idle->active_at = now;
}

void idle_restart(struct idle_timers *idle, usec now)
{
    /* A time that is not running is NEVER, and so stays as it is. */
    usec *times[] = {&idle->active_at, &idle->no_signal_since, &idle->muted_since};
    for (size_t i = 0; i < COUNT_OF(times); i++)
        *times[i] = later(*times[i], now);
    idle->restarted_at = now;
    idle->not_before = LONG_AGO;
}

bool idle_follow(struct idle_timers *idle, const struct idle_timers *other)
{
    if (idle->active_at == NEVER || other->active_at == NEVER)
        return false;
    bool restarts = other->restarted_at > idle->restarted_at;
    bool is_newer = other->active_at > idle->active_at;
    if (restarts)
        idle_restart(idle, other->restarted_at);
    idle->active_at = later(idle->active_at, other->active_at);
    return restarts || is_newer;
}

void idle_note_switch_off(struct idle_timers *idle, usec now)
{
    idle->not_before = now + RETRY_PAUSE;
}

/* Whether the control's value differs from the last one seen. The first value is no change. A
 * reading that the model does not list counts like any other. */
static bool note_value(struct idle_timers *idle, const struct state *state,
                       const struct control *control)
{
    const struct reading *reading = state_reading(state, control);
    json_t *value = reading->value ? reading->value : reading->unlisted;
    const json_t *before = value ? json_object_get(idle->seen, control->name) : NULL;
    if (!value || json_equal(value, before))
        return false;
    json_object_set(idle->seen, control->name, value);
    return before != NULL;
}

/* Since when a switch has had the wanted value, or NEVER. A value that has yet to be read again,
 * as after a short loss of contact, leaves the time as it is. */
static usec since_when(usec since, const struct state *state, const struct control *control,
                       bool wanted, usec now)
{
    const struct reading *reading = state_reading(state, control);
    if (!reading->value)
        return control && control->get && reading->failures == 0 ? since : NEVER;
    return json_is_true(reading->value) == wanted ? earlier(since, now) : NEVER;
}

static void update_while_on(struct idle_timers *idle, const struct state *state, usec now)
{
    const struct model *model = state->model;
    const struct control *others[] = {model->source, model->video_mute, model->audio_mute,
                                      model->freeze, model->signal};
    if (idle->active_at == NEVER) {
        idle->active_at = now;
        idle->not_before = LONG_AGO;
        idle->seen = json_object();
    }
    if (note_value(idle, state, model->input) || now > idle->lost_at + LOSS_FORGIVEN)
        idle_restart(idle, now);
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        if (note_value(idle, state, others[i]))
            idle->active_at = now;
    }
    idle->lost_at = NEVER;
    idle->no_signal_since = since_when(idle->no_signal_since, state, model->signal, false, now);
    idle->muted_since = since_when(idle->muted_since, state, model->video_mute, true, now);
}

static usec end_of(usec since, usec span)
{
    return span && since != NEVER ? since + span : NEVER;
}

static usec first_due(const struct idle_timers *idle, const struct auto_off_config *rules)
{
    usec due = earlier(end_of(idle->active_at, rules->idle),
                       earlier(end_of(idle->no_signal_since, rules->no_signal),
                               end_of(idle->muted_since, rules->muted)));
    return later(earlier(due, end_of(idle->active_at, idle->postponed.span)), idle->not_before);
}

const char *idle_sender(const struct idle_timers *idle)
{
    return end_of(idle->active_at, idle->postponed.span) <= idle->due ? idle->postponed.sender
                                                                      : "auto_off";
}

bool idle_is_in_use(const struct idle_timers *idle, const struct state *state, usec span, usec now)
{
    return state->power == POWER_WARMING ||
           (idle->active_at != NEVER && now < idle->active_at + span) ||
           (idle->lost_at != NEVER && now < idle->lost_at + LOSS_FORGIVEN);
}

bool idle_update(struct idle_timers *idle, const struct auto_off_config *rules,
                 const struct state *state, bool wants_off, usec now)
{
    bool has_rules = rules->idle || rules->no_signal || rules->muted || rules->may_be_postponed;
    bool follows_use = has_rules || rules->rooms;
    bool going_off =
        wants_off || state_pending_power(state) == POWER_OFF || state->power == POWER_COOLING;
    usec old_due = idle->due, old_shown = idle->shown_due, old_wall = idle->due_wall;
    if (!has_rules || power_is_dark(state->power) || now > idle->lost_at + POSTPONED_LOSS_MAX)
        idle_postpone_off(idle, 0, NULL);
    idle->due = idle->shown_due = NEVER;
    if (follows_use && state->power == POWER_ON) {
        update_while_on(idle, state, now);
        usec announced = later(idle->announced.at, end_of(idle->active_at, idle->announced.span));
        if (!going_off) {
            idle->due = first_due(idle, rules);
            idle->shown_due = earlier(idle->due, announced);
        }
    } else if (follows_use && state->power == POWER_UNKNOWN) {
        idle->lost_at = earlier(idle->lost_at, now);
    } else {
        stop_timers(idle);
    }
    idle->is_going_off = has_rules && going_off;
    usec wall = idle->shown_due == NEVER ? 0 : wall_time() + idle->shown_due - now;
    if (idle->shown_due != old_shown || llabs(wall - old_wall) > WALL_TOLERANCE)
        idle->due_wall = wall;
    return idle->due != old_due || idle->due_wall != old_wall;
}

bool idle_awaits_reading(const struct idle_timers *idle, const struct state *state,
                         const struct control *control)
{
    if (idle->due == NEVER || (control != state->model->status && control->poll != POLL_INPUT) ||
        !capabilities_is_worth_reading(state, control))
        return false;
    const struct reading *reading = state_reading(state, control);
    bool shows_a_reading = reading->value && !reading_is_assumed(reading);
    return reading->candidate ||
           (shows_a_reading ? reading->seen_at : reading->polled_at) < idle->due;
}

bool idle_is_over(const struct idle_timers *idle, const struct state *state, usec now)
{
    bool awaits = now < idle->due || idle_awaits_reading(idle, state, state->model->status);
    for (const struct control *const *control = state->model->polled; *control && !awaits;
         control++)
        awaits = idle_awaits_reading(idle, state, *control);
    return !awaits;
}

bool idle_is_too_late(const struct idle_timers *idle, const struct state *state, usec now)
{
    return idle->is_going_off || (power_is_dark(state->power) && now < idle->not_before);
}
