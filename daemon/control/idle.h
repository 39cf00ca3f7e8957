/* How long a projector has been left alone, and so when its auto_off rules are due. A switch-off
 * that a run has postponed counts as one more rule. The time is part of the state that clients see.
 * rooms/auto_off.c does the switching off. */
#pragma once

#include "config/config.h"
#include "control/state.h"

/* A coming run that will switch the projector off unless it was used within `span`. */
struct announced_off {
    usec at;
    usec span; /* 0 if no such run is near */
};

/* Such a run has found the projector in use. It goes off once it has been left alone for `span`. */
struct postponed_off {
    usec span; /* 0 if nothing is postponed */
    char *sender;
};

struct idle_timers {
    usec due;       /* NEVER unless the projector is on and a rule applies */
    usec shown_due; /* the same, or the time of an announced run if that is earlier */
    usec due_wall;  /* `shown_due` as a time of day, or 0 */
    struct announced_off announced;
    struct postponed_off postponed;

    usec active_at; /* the last sign of use; NEVER while the projector is not on */
    usec no_signal_since, muted_since;
    usec restarted_at; /* when the time of every rule last started again */
    usec lost_at;      /* NEVER unless contact was lost while the projector was on */
    usec not_before;   /* until then, a switch-off by these rules is recent */
    bool is_going_off; /* the projector is being switched off, or is cooling */
    json_t *seen;      /* the last values of the controls that people change */
};

void idle_init(struct idle_timers *idle);
void idle_finish(struct idle_timers *idle);

/* Brings `due` up to date. `wants_off` says that an operation has yet to switch the projector off.
 * Returns whether `due` or `due_wall` has changed. */
bool idle_update(struct idle_timers *idle, const struct auto_off_config *rules,
                 const struct state *state, bool wants_off, usec now);
/* Nothing is switched off on an old reading. Returns whether this control shows use, and has yet to
 * be read at or after `due`. The poller reads such controls when that time comes. */
bool idle_awaits_reading(const struct idle_timers *idle, const struct state *state,
                         const struct control *control);
/* Whether the time is over, and fresh readings have confirmed that. */
bool idle_is_over(const struct idle_timers *idle, const struct state *state, usec now);
/* Whether the projector is going off, or has just been switched off by its rules. */
bool idle_is_too_late(const struct idle_timers *idle, const struct state *state, usec now);

/* Whether the projector has been used within the span, or is warming up. One that has only just
 * gone out of sight, as after a restart, may be in use too. */
bool idle_is_in_use(const struct idle_timers *idle, const struct state *state, usec span, usec now);
/* Who switches the projector off when its time is over: the sender of a run, or "auto_off". */
const char *idle_sender(const struct idle_timers *idle);

/* The rest take effect with the next idle_update, as does a change of `announced`. */
/* Postpones a run's switch-off, or cancels that if `span` is 0. It also ends when the projector is
 * found dark, or has been out of sight for ten minutes. */
void idle_postpone_off(struct idle_timers *idle, usec span, const char *sender);
/* Notes a write other than power off. */
void idle_note_write(struct idle_timers *idle, usec now);
/* Starts the time of every rule again. */
void idle_restart(struct idle_timers *idle, usec now);
/* Takes over the signs of use that another projector in the same room has had. Returns whether any
 * was new. */
bool idle_follow(struct idle_timers *idle, const struct idle_timers *other);
/* Notes that the projector was told to switch off. If it stays on, it is due again in five minutes.
 */
void idle_note_switch_off(struct idle_timers *idle, usec now);
