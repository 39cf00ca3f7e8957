/* How long a projector has been left alone, and so when its auto_off rules are due. The time is
 * part of the state that clients see. rooms/auto_off.c does the switching off. */
#pragma once

#include "config/config.h"
#include "control/state.h"

struct idle_timers {
    usec due;      /* NEVER unless the projector is on and a rule applies */
    usec due_wall; /* the same as a time of day, or 0 */

    usec active_at; /* the last sign of use; NEVER while the projector is not on */
    usec no_signal_since, muted_since;
    usec lost_at;    /* NEVER unless contact was lost while the projector was on */
    usec not_before; /* the pause after a switch-off that did not work */
    json_t *seen;    /* the last values of the controls that people change */
};

void idle_init(struct idle_timers *idle);
void idle_finish(struct idle_timers *idle);

/* Brings `due` up to date. Returns whether `due_wall` has changed. */
bool idle_update(struct idle_timers *idle, const struct auto_off_config *rules,
                 const struct state *state, usec now);

/* The next three take effect with the next idle_update. */
/* Notes a request or a frame that does anything but switch off. */
void idle_note_write(struct idle_timers *idle, usec now);
/* Starts the time of every rule again. */
void idle_restart(struct idle_timers *idle, usec now);
/* Notes that the projector was told to switch off. If it stays on, it is due again in five minutes.
 */
void idle_note_switch_off(struct idle_timers *idle, usec now);
