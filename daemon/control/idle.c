#include "control/idle.h"

#include <stdlib.h>

#define RETRY_PAUSE SECONDS(300)
/* After a longer loss of contact, anything may have happened in the room. */
#define LOSS_FORGIVEN SECONDS(60)
/* If `due_wall` would move by more than this, the time of day has jumped. */
#define WALL_TOLERANCE SECONDS(5)

void idle_init(struct idle_timers *idle)
{
    *idle = (struct idle_timers){.due = NEVER,
                                 .active_at = NEVER,
                                 .no_signal_since = NEVER,
                                 .muted_since = NEVER,
                                 .lost_at = NEVER,
                                 .not_before = LONG_AGO};
}

void idle_finish(struct idle_timers *idle)
{
    json_decref(idle->seen);
}

void idle_note_write(struct idle_timers *idle, usec now)
{
    if (idle->active_at != NEVER)
        idle->active_at = now;
}

void idle_restart(struct idle_timers *idle, usec now)
{
    usec *times[] = {&idle->active_at, &idle->no_signal_since, &idle->muted_since};
    for (size_t i = 0; i < COUNT_OF(times); i++)
        *times[i] = *times[i] == NEVER ? NEVER : now;
    idle->not_before = LONG_AGO;
}

void idle_note_switch_off(struct idle_timers *idle, usec now)
{
    idle->not_before = now + RETRY_PAUSE;
}

/* Whether the control's value differs from the last one seen. The first value is no change. */
static bool has_changed(struct idle_timers *idle, const struct state *state,
                        const struct control *control)
{
    json_t *value = state_value(state, control);
    const json_t *before = value ? json_object_get(idle->seen, control->name) : NULL;
    if (!value || json_equal(value, before))
        return false;
    json_object_set(idle->seen, control->name, value);
    return before != NULL;
}

/* Since when a switch has had the wanted value, or NEVER. An unknown value leaves the time as it
 * is. */
static usec since_when(usec since, const json_t *value, bool wanted, usec now)
{
    if (!value)
        return since;
    return json_is_true(value) == wanted ? earlier(since, now) : NEVER;
}

static void follow(struct idle_timers *idle, const struct state *state, usec now)
{
    const struct model *model = state->model;
    const struct control *others[] = {model->source, model->video_mute, model->audio_mute,
                                      model->freeze, model->signal};
    if (idle->active_at == NEVER) {
        idle->active_at = now;
        idle->seen = json_object();
    }
    if (has_changed(idle, state, model->input) || now > idle->lost_at + LOSS_FORGIVEN)
        idle_restart(idle, now);
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        if (has_changed(idle, state, others[i]))
            idle->active_at = now;
    }
    idle->lost_at = NEVER;
    idle->no_signal_since =
        since_when(idle->no_signal_since, state_value(state, model->signal), false, now);
    idle->muted_since =
        since_when(idle->muted_since, state_value(state, model->video_mute), true, now);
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
    return later(due, idle->not_before);
}

bool idle_update(struct idle_timers *idle, const struct auto_off_config *rules,
                 const struct state *state, usec now)
{
    bool has_rules = rules->idle || rules->no_signal || rules->muted;
    usec old_due = idle->due, old_wall = idle->due_wall;
    idle->due = NEVER;
    if (has_rules && state->power == POWER_ON) {
        follow(idle, state, now);
        if (state_pending_power(state) != POWER_OFF)
            idle->due = first_due(idle, rules);
    } else if (has_rules && state->power == POWER_UNKNOWN) {
        idle->lost_at = earlier(idle->lost_at, now);
    } else {
        idle_finish(idle);
        idle_init(idle);
    }
    usec wall = idle->due == NEVER ? 0 : wall_time() + idle->due - now;
    if (idle->due != old_due || llabs(wall - old_wall) > WALL_TOLERANCE)
        idle->due_wall = wall;
    return idle->due_wall != old_wall;
}
