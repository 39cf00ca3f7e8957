/* The last that was heard of each of a projector's controls. A zeroed set is empty. */
#pragma once

#include "base/pool.h"
#include "bus/exchange.h"
#include "model/status.h"
#include "model/timing.h"
#include "protocol/command.h"

/* Whether the unit has the control. */
enum support {
    SUPPORT_UNKNOWN,
    SUPPORT_SHOWN,
    SUPPORT_DECLINED, /* refused again and again with no reason; asked anew after the next start */
    SUPPORT_LACKING,
};

/* What came of the codes of one value that did not work. */
struct failed_codes {
    const struct choice *choice;
    usec ruled_out_at[VARIANTS_MAX];
    const struct choice *selected_instead[VARIANTS_MAX]; /* in its place, or NULL */
};

struct reading {
    struct reading *next;
    const struct control *control;
    json_t *value;           /* NULL: not known */
    json_t *candidate;       /* came while the line was suspect, and awaits a second read */
    usec read_at;            /* when the value was asked for; LONG_AGO once it is in doubt */
    usec tried_at;           /* the same for any try, answered or not */
    usec seen_at, polled_at; /* the same two, but doubt does not reset them */
    usec assumed_at;         /* when it was written, if it is assumed; else LONG_AGO */

    unsigned unknown_fault; /* the control's, while the unit gives a code that is not listed */

    /* An input may go on reading as before for a while after it was switched. */
    usec settles_at;
    json_t *before; /* the settled value at the time of the switch, or NULL */

    /* The tries in a row that gave no value. */
    int failures;
    usec failing_since;
    struct reply failure; /* the last; of kind REPLY_GARBAGE if no reply could be trusted */
    char *unexpected;     /* the text of the last reply that was not understood, or NULL */

    /* See repertoire.h. */
    enum support support;
    int refusals;
    const struct choice *on_trial; /* written last, and yet to show; NULL if it has only one code */
    size_t trial_variant;
    json_t *variants;                  /* that have worked, by the name of the value; or NULL */
    struct failed_codes *failed_codes; /* or NULL */
};

struct readings {
    struct reading *first;
    struct pool *pool; /* for the values, or NULL */
    bool changed;      /* a value did; for the owner to reset */
};

/* The same, to be changed. */
struct reading *readings_get(struct readings *readings, const struct control *control);

/* Takes over the value, which may be NULL. An equal one may be kept in its place. */
void readings_store(struct readings *readings, struct reading *reading, json_t *value);
/* The same for a value that was not read, but follows from a write. */
void readings_assume(struct readings *readings, struct reading *reading, json_t *value, usec now);
void readings_note_unknown(struct readings *readings, struct reading *reading, bool unknown);
void readings_forget(struct readings *readings, struct reading *reading);

/* The value stays on show, but nothing may rest on it, and its poll is due. */
void reading_invalidate(struct reading *reading);
/* Takes over the value, which may be NULL. */
void reading_set_candidate(struct reading *reading, json_t *value);
void reading_note_failure(struct reading *reading, struct reply reply);
void reading_begin_settling(struct reading *reading, usec until);

/* Whether it tells of the time after the last switch: it came late enough, or has changed. */
bool reading_is_settled(const struct reading *reading);

static inline bool reading_is_assumed(const struct reading *reading)
{
    return reading->assumed_at > LONG_AGO;
}

/* The times in which a projector acknowledges writes and ignores them, and the longer times in
 * which it may be slow to answer or obey. Each field is when one of them ends. */

#define PATIENCE_AFTER_POWER SECONDS(120)
#define PATIENCE_AFTER_INPUT SECONDS(30)

struct windows {
    /* Known to have opened. */
    usec starting_until, switching_until;
    usec deaf_until; /* reads are ignored too */
    /* Nothing rules out that one is open. */
    usec unsure_until;

    /* While one of these lasts, silence, a refusal without a reason and a value that did not take
     * all mean "later". */
    usec power_patience, input_patience, other_patience;
};

/* Each takes the latest time at which the thing may have happened. */
void windows_note_start(struct windows *windows, const struct timing *timing, usec at);
void windows_note_switch(struct windows *windows, const struct timing *timing, usec at);
/* Anything may have happened up to this time. */
void windows_note_unobserved(struct windows *windows, const struct timing *timing, usec at);
/* The projector has said that it is occupied, but not with what. */
void windows_note_busy(struct windows *windows, const struct timing *timing, usec at);

usec windows_patience(const struct windows *windows);

/* A change of power that a command has begun. For a while the status may still tell the old story.
 * A zeroed transition is none. */

enum transition_phase {
    TRANSITION_NONE,
    TRANSITION_COMMANDED,
    TRANSITION_CONFIRMED, /* a status has shown it */
};

struct transition {
    enum transition_phase phase;
    enum power toward; /* POWER_ON or POWER_OFF */
    usec until;
};

void transition_begin(struct transition *transition, enum power toward, usec until);
/* Returns false for a status that would take power backwards, and is not to be believed. A NULL
 * status is a code that the model lacks. */
bool transition_follow(struct transition *transition, const struct status *status, usec now);

/* Where power is going while no status shows that yet; else POWER_UNKNOWN. */
static inline enum power transition_pending_power(const struct transition *transition)
{
    return transition->phase == TRANSITION_COMMANDED ? transition->toward : POWER_UNKNOWN;
}

static inline bool power_is_lit(enum power power)
{
    return power == POWER_ON || power == POWER_WARMING;
}

static inline bool power_is_dark(enum power power)
{
    return power == POWER_OFF || power == POWER_COOLING;
}

/* What is known about one projector. observe.h is how it is learnt. */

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
struct diagnosis {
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
    struct diagnosis diagnosis;
    struct readings readings;
    struct windows windows;

    const struct status *status; /* NULL until read, or for a code that the model lacks */
    usec status_since;
    enum power power;
    struct transition transition;
    usec power_changed_at;
    struct power_record power_record;

    struct input_switch input_switch;
    json_t *last_input;        /* outlasts standby and silence; NULL if there never was one */
    json_t *saved_assumptions; /* assumed values, while there is no contact; or NULL */
    usec saved_assumptions_until;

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
void state_probe_soon(struct state *state);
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
static inline enum power state_pending_power(const struct state *state)
{
    return transition_pending_power(&state->transition);
}

/* Whether a write to this control switches the input. Such a control's reading may lag. */
static inline bool control_switches_input(const struct model *model, const struct control *control)
{
    return control == model->input || control == model->source;
}

/* Would this projector take this write now? The planner asks before each write, and the state asks
 * of every write that it sees, so the two cannot disagree. */

/* The first that applies. */
/* How old a status may be to allow a write. To refuse one it must be newer than the request. */
#define STATUS_TRUSTED_FOR SECONDS(5)

enum readiness {
    READINESS_DARK,          /* it is off, or on its way there */
    READINESS_WARMING,       /* or on its way there */
    READINESS_NEEDS_RECHECK, /* until state_open_question has been answered */
    READINESS_STARTING,      /* until windows.starting */
    READINESS_SWITCHING,     /* until windows.switching */
    READINESS_MUTED,
    READINESS_UNSURE, /* until windows.unsure; it probably would */
    READINESS_READY,
};

/* Power needs no picture, so it is never dark or warming; the status says if it would work. */
enum readiness state_readiness(const struct state *state, const struct control *control, usec at);
/* What must be read first: after silence, "ask again", or news that a suspect line has yet to
 * confirm. NULL if nothing. */
const struct control *state_control_to_recheck(const struct state *state);

/* Whether the status or a lock would keep this power command from working. */
bool state_blocks_power(const struct state *state, bool on);

/* The likeliest cause of a projector's trouble, for whoever has to climb the ladder. */

/* One plain sentence, or NULL while all is well. */
const char *state_hint(const struct state *state);
/* Puts it, if there is one, behind the message. */
void hint_add_to_error(const struct state *state, struct error *error);

/* What cannot be read again from a projector, kept across a restart or a loss of contact. */

/* How long assumed values are good for without contact. */
#define ASSUMPTION_LIFETIME SECONDS(300)

/* All that is worth keeping. It changes only when the projector does. The caller owns it. */
json_t *state_serialize(const struct state *state);
/* For a new state. `away` is how long ago it was remembered, or NEVER. Whatever does not suit the
 * model is passed over. */
void state_deserialize(struct state *state, const json_t *record, usec away, usec now);

/* Call before contact is lost: sets the assumed values aside. */
void state_save_assumptions(struct state *state, usec now);
/* Call when there is a status again: brings them back if the projector is still on. */
void state_restore_assumptions(struct state *state, usec now);
