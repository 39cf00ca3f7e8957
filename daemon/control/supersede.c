#include "control/supersede.h"

#include "control/projector.h"
#include "model/value.h"

/* The same value again is no contradiction: some clients repeat themselves until they see it. */
static bool contradicts(const struct step *newer, const struct step *older)
{
    if (newer->kind == STEP_HOLD)
        return older->kind == STEP_HOLD;
    return newer->kind == STEP_SET && older->kind == STEP_SET && newer->control == older->control &&
           !older->preparatory && !value_agrees(newer->value, older->value);
}

static bool waits_for_power_on(const struct operation *operation, const struct state *state)
{
    bool switches_on = step_is_power(&operation->steps.at[0], true);
    bool switches_off = step_is_power(&operation->steps.at[operation->steps.count - 1], false);
    bool not_on = state->power != POWER_ON && state->power != POWER_UNKNOWN;
    return switches_on || (not_on && !switches_off);
}

void supersede_by_step(struct driver *driver, const struct step *newer)
{
    struct state *state = &driver->projector->state;
    struct operation *operation;
    if (newer->preparatory)
        return;
    TAILQ_FOREACH(operation, &driver->operations, link) {
        bool all = step_is_power(newer, false) && waits_for_power_on(operation, state);
        for (size_t i = 0; i < operation->steps.count; i++) {
            struct step *step = &operation->steps.at[i];
            step->superseded |= all || contradicts(newer, step);
        }
    }
    state->dirty = true;
}

void supersede_by_change(struct driver *driver, const struct control *control)
{
    const struct operation *operation;
    TAILQ_FOREACH(operation, &driver->operations, link) {
        for (size_t i = operation->current; i < operation->steps.count; i++) {
            struct step *step = &operation->steps.at[i];
            step->superseded |=
                step->kind == STEP_SET && step->control == control && step->writes > 0;
        }
    }
    driver->projector->state.dirty = true;
}

bool supersede_is_total(const struct operation *operation)
{
    for (size_t i = operation->current; i < operation->steps.count; i++) {
        if (!operation->steps.at[i].superseded)
            return false;
    }
    return true;
}
