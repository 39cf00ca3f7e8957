#include "control/idle.h"

#include <stdlib.h>

#define RETRY_PAUSE SECONDS(300)
/* After a longer loss of contact, anything may have happened in the room. */
#define LOSS_FORGIVEN SECONDS(60)
/* Beyond this the time of day has jumped. */
#define WALL_TOLERANCE SECONDS(5)

void idleness_init(struct idleness *idleness)
{
    *idleness = (struct idleness){.due = NEVER,
                                  .active_at = NEVER,
                                  .no_signal_since = NEVER,
                                  .muted_since = NEVER,
                                  .lost_at = NEVER,
                                  .not_before = LONG_AGO};
}

void idleness_finish(struct idleness *idleness)
{
    json_decref(idleness->seen);
}

void idleness_note_write(struct idleness *idleness, usec now)
{
    if (idleness->active_at != NEVER)
        idleness->active_at = now;
}

void idleness_restart(struct idleness *idleness, usec now)
{
    usec *times[] = {&idleness->active_at, &idleness->no_signal_since, &idleness->muted_since};
    for (size_t i = 0; i < COUNT_OF(times); i++)
        *times[i] = *times[i] == NEVER ? NEVER : now;
    idleness->not_before = LONG_AGO;
}

void idleness_note_try(struct idleness *idleness, usec now)
{
    idleness->not_before = now + RETRY_PAUSE;
}

/* The first value that is seen is no change. */
static bool has_changed(struct idleness *idleness, const struct state *state,
                        const struct control *control)
{
    json_t *value = state_value(state, control);
    const json_t *before = value ? json_object_get(idleness->seen, control->name) : NULL;
    if (!value || json_equal(value, before))
        return false;
    json_object_set(idleness->seen, control->name, value);
    return before != NULL;
}

/* A value that is not known leaves the time as it is. */
static usec since_when(usec since, const json_t *value, bool wanted, usec now)
{
    if (!value)
        return since;
    return json_is_true(value) == wanted ? earlier(since, now) : NEVER;
}

static void follow(struct idleness *idleness, const struct state *state, usec now)
{
    const struct model *model = state->model;
    const struct control *others[] = {model->source, model->video_mute, model->audio_mute,
                                      model->freeze, model->signal};
    if (idleness->active_at == NEVER) {
        idleness->active_at = now;
        idleness->seen = json_object();
    }
    if (has_changed(idleness, state, model->input) || now > idleness->lost_at + LOSS_FORGIVEN)
        idleness_restart(idleness, now);
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        if (has_changed(idleness, state, others[i]))
            idleness->active_at = now;
    }
    idleness->lost_at = NEVER;
    idleness->no_signal_since =
        since_when(idleness->no_signal_since, state_value(state, model->signal), false, now);
    idleness->muted_since =
        since_when(idleness->muted_since, state_value(state, model->video_mute), true, now);
}

static usec end_of(usec since, usec span)
{
    return span && since != NEVER ? since + span : NEVER;
}

static usec first_due(const struct idleness *idleness, const struct auto_off_config *rules)
{
    usec due = earlier(end_of(idleness->active_at, rules->idle),
                       earlier(end_of(idleness->no_signal_since, rules->no_signal),
                               end_of(idleness->muted_since, rules->muted)));
    return later(due, idleness->not_before);
}

bool idleness_update(struct idleness *idleness, const struct auto_off_config *rules,
                     const struct state *state, usec now)
{
    bool has_rules = rules->idle || rules->no_signal || rules->muted;
    usec old_due = idleness->due, old_wall = idleness->due_wall;
    idleness->due = NEVER;
    if (has_rules && state->power == POWER_ON) {
        follow(idleness, state, now);
        if (state_heading(state) != POWER_OFF)
            idleness->due = first_due(idleness, rules);
    } else if (has_rules && state->power == POWER_UNKNOWN) {
        idleness->lost_at = earlier(idleness->lost_at, now);
    } else {
        idleness_finish(idleness);
        idleness_init(idleness);
    }
    usec wall = idleness->due == NEVER ? 0 : wall_time() + idleness->due - now;
    if (idleness->due != old_due || llabs(wall - old_wall) > WALL_TOLERANCE)
        idleness->due_wall = wall;
    return idleness->due_wall != old_wall;
}
