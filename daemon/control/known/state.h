/* What is known about one projector. observe.h is how it is learnt. */
#pragma once

#include "bus/exchange.h"
#include "control/known/reading.h"
#include "control/known/transition.h"
#include "control/known/windows.h"

enum presence {
    PRESENCE_UNKNOWN, /* not asked yet since the port opened */
    PRESENCE_ONLINE,
    PRESENCE_OFFLINE,
};

enum {
    MISSES_UNTIL_OFFLINE = 2
};

/* The last command that switched the input, whoever sent it. */
struct input_switch {
    const struct choice *choice; /* NULL for a step or a source, and once the input has moved on */
    bool certain;                /* the projector was surely ready for it */
    bool awaited;                /* no settled reading has come since */
    usec at;
};

/* The last power that was known, and what was timed. 0 stands for not known. */
struct power_record {
    enum power power;
    usec since_wall;
    usec warm_up, cooling; /* how long each last took */
    usec seen_changing_at; /* LONG_AGO unless contact has lasted since the change */
};

/* What points to the cause of a projector's trouble. */
struct clues {
    enum overheard heard; /* in place of the last reply */
    bool addressed, others_answer;
    bool ignores_power_on;
};

struct state {
    const struct model *model;
    struct timing timing;

    enum presence presence;
    int misses;         /* commands in a row that drew silence */
    usec unclear_since; /* NEVER unless nothing but garbage or echoes has come since */
    struct clues clues;
    struct readings readings;
    struct windows windows;

    const struct status *status; /* NULL until read, or for a code that the model lacks */
    usec status_since;
    enum power power;
    struct transition transition;
    usec power_changed_at;
    struct power_record power_record;

    struct input_switch input_switch;
    json_t *last_input; /* outlasts standby and silence; NULL if there never was one */
    json_t *set_aside;  /* assumed values, while there is no contact; or NULL */
    usec set_aside_until;

    usec written_at, power_written_at;
    usec updated_wall; /* of the last reading, or 0 */
    bool changed;      /* something that is shown may have */
};

void state_init(struct state *state, const struct model *model, const struct timing *timing);
void state_finish(struct state *state);

/* Forgets all readings but the lamp hours. */
void state_lose_contact(struct state *state, enum presence presence);
void state_change_link(struct state *state, bool open, usec now);
/* It has shown a sign of life: if it is offline, it is worth asking at once. */
void state_stir(struct state *state);
/* Brings `power` into line with the readings. */
void state_update_power(struct state *state, usec now);
/* Whether anything that is shown may have changed since the last call. */
bool state_take_changes(struct state *state);

/* Never NULL: a control that was never read has an empty reading. Power's is that of status. */
const struct reading *state_reading(const struct state *state, const struct control *control);
/* The last value, or NULL; also if the control is NULL. Not for power. */
json_t *state_value(const struct state *state, const struct control *control);
unsigned state_faults(const struct state *state);
/* The source that was chosen along with the input, where it cannot be read; or NULL. */
const char *state_assumed_source(const struct state *state);

/* Where a power command is taking it, while no reading shows that yet; else POWER_UNKNOWN. */
static inline enum power state_heading(const struct state *state)
{
    return transition_heading(&state->transition);
}

/* Whether a write to this control switches the input. Such a control's reading may lag. */
static inline bool control_switches_input(const struct model *model, const struct control *control)
{
    return control == model->input || control == model->source;
}
