/* How long a projector has been left alone, and so when its auto_off rules switch it off. */
#pragma once

#include "config/config.h"
#include "control/state.h"

struct idle_timers {
    usec due;      /* NEVER unless it is on and a rule applies */
    usec due_wall; /* the same as a time of day, or 0 */

    usec active_at; /* NEVER while it is not on */
    usec no_signal_since, muted_since;
    usec lost_at;    /* NEVER unless contact was lost while it was on */
    usec not_before; /* after a try */
    json_t *seen;    /* the last values of what people change */
};

void idle_init(struct idle_timers *idle);
void idle_finish(struct idle_timers *idle);

/* Brings `due` up to date. Returns whether `due_wall` has changed. */
bool idle_update(struct idle_timers *idle, const struct auto_off_config *rules,
                 const struct state *state, usec now);

/* Each of these takes effect with the next update. */
/* A request or a frame that does anything but switch off. */
void idle_note_write(struct idle_timers *idle, usec now);
/* Starts the time of every rule again. */
void idle_restart(struct idle_timers *idle, usec now);
/* It has been told to switch off. If it does not, it is due again in a while. */
void idle_note_switch_off(struct idle_timers *idle, usec now);
