/* The state is everything that the daemon knows of one projector. It has no I/O and no timers.
 * observe.c updates it from every exchange, the planner and the poller decide by it, and
 * state_json.c shows it to clients.
 *
 * Invariants:
 * - The state learns from all traffic, whoever sent it: a poll, an operation or a raw client.
 * - Each reading carries the time at which it was asked for, so a caller can demand one that is
 *   newer than a request or a write.
 * - A value that was not read, but follows from a write, is marked as assumed.
 * - A value that can no longer be read is forgotten.
 * - Silence shows at once, in `silent_since_wall`. Going offline is delayed only while the power is
 *   changing, or during a quiet time that the model states. Operations go on trying for as long as
 *   the projector may be busy, even after it shows as offline.
 * - When contact is lost all readings but the lamp hours are forgotten.
 *
 * Its presence moves like this:
 *
 *     port opens -> UNKNOWN -- a reply --> ONLINE
 *                      |                   |    ^
 *                      |      two silences v    | a reply
 *                      +----------------> OFFLINE <- port closes
 *
 * Silence does not count while the model says that the projector may be quiet. A suspect reply to a
 * write takes an offline projector back to UNKNOWN.
 *
 * Some makes have no status for warming or for cooling, which are then inferred. Such a projector
 * is warming from its start until it answers a read that only a running unit answers, at most for
 * `warm_up`. It is cooling for `cooling` after it went dark, which never holds up a power on.
 *
 * Example: a raw client sends "input 2", and the projector acknowledges. observe.c opens the window
 * in which the projector ignores writes, marks the input reading as stale, and notes until when it
 * may lag. The poller sees a stale reading, and reads it. The old input comes back, and the poller
 * reads again every second. When input2 comes back the state changes, and clients hear of it. */
#pragma once

#include "bus/exchange.h"
#include "model/model.h"
#include "protocol/command.h"

/* Whether this unit has a control that its model has. */
enum support {
    SUPPORT_UNKNOWN,
    SUPPORT_SHOWN,
    SUPPORT_DECLINED, /* refused several times with no reason; tried again after power on */
    SUPPORT_LACKING,
};

/* The codes of one value that did not work on this unit. */
struct failed_codes {
    const struct choice *choice;
    usec ruled_out_at[VARIANTS_MAX];
    const struct choice *selected_instead[VARIANTS_MAX]; /* NULL where nothing else was selected */
};

/* Which of a control's several reads this unit answers. Each member may be NULL. */
struct fallback_search {
    const struct control *next;     /* the read to send; NULL stands for the first */
    const struct control *answered; /* the read that was last answered */
    bool is_over;
};

/* What was last heard of one control. */
struct reading {
    struct reading *next;
    const struct control *control;
    json_t *value;           /* NULL if it is not known */
    json_t *candidate;       /* from a suspect reply; it awaits a second read */
    usec read_at;            /* when the value was asked for; LONG_AGO once it is stale */
    usec tried_at;           /* the same for the last read, answered or not */
    usec seen_at, polled_at; /* as read_at and tried_at, but kept when the reading turns stale */
    usec assumed_at;         /* when the value was written, if it is assumed; else LONG_AGO */

    json_t *sent;     /* the value that the projector last took, until a read gives one; or NULL */
    json_t *unlisted; /* the text of the present reading, if the model does not list it; or NULL */
    unsigned unknown_fault; /* raised while the unit gives a code that the model does not list */

    /* After a switch, an input may go on reading as before until settles_at. */
    usec settles_at;
    json_t *before; /* the settled value at the time of the switch, or NULL */

    /* The reads in a row that gave no value. */
    int failures;
    usec failing_since;
    struct reply failure; /* the last one; REPLY_GARBAGE if no reply came that could be trusted */
    char *unexpected;     /* the text of the last reply that was not understood, or NULL */

    /* These belong to capabilities.c. */
    enum support support;
    int refusals;
    struct fallback_search search;
    const struct choice *on_trial; /* a value with several codes, written and not yet read back */
    size_t trial_variant;          /* the code that was written for it */
    json_t *variants;              /* the code that has worked, by the value's name; or NULL */
    struct failed_codes *failed_codes; /* or NULL */
};

#define BUSY_AFTER_POWER_MAX SECONDS(120)
#define BUSY_AFTER_INPUT_MAX SECONDS(30)

/* For a while after power on or an input switch, a projector acknowledges writes and ignores them.
 * These are the times at which such windows end. */
struct windows {
    usec starting_until, switching_until;
    usec deaf_until;   /* reads are ignored too */
    usec quiet_until;  /* the model says that the projector may answer nothing at all */
    usec unsure_until; /* a window may be open, as the daemon did not see what came before */

    /* These three are for a model without a status for warming, or for cooling. Each is LONG_AGO
     * once it is over. The first two say how long that power is shown. The third says how long the
     * status "on" may hide a warm-up, whether or not the daemon saw it begin. */
    usec warming_until, cooling_until, may_warm_until;

    /* Until the last of these the projector may be busy. Silence, a refusal without a reason and a
     * value that did not take then all mean "try again later". */
    usec power_busy_until, input_busy_until, other_busy_until;
};

/* A change of power that a command has begun. The status may lag behind it for a while. */
struct transition {
    enum transition_phase {
        TRANSITION_NONE,
        TRANSITION_COMMANDED,
        TRANSITION_CONFIRMED, /* a status has shown the change */
    } phase;
    enum power toward; /* POWER_ON or POWER_OFF */
    usec until;
};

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
    const struct choice *choice; /* NULL for "next" or a source, and once the input has moved on */
    bool certain;                /* the projector was surely ready for the command */
    bool awaited;                /* no settled reading has come since */
    usec at;
};

/* The last power that was known, and how long changes took. 0 stands for not known. */
struct power_record {
    enum power power;
    usec since_wall;
    usec warm_up, cooling; /* how long each took the last time */
    usec seen_changing_at; /* LONG_AGO unless contact has lasted since the change */
};

/* What points to the cause of a projector's trouble. state_hint puts it into words. */
struct diagnosis {
    enum heard_kind heard;      /* what came in place of the last reply */
    const char *transport_hint; /* why the transport got no reply, or NULL */
    bool addressed, others_answer;
    bool ignores_power_on;
};

struct state {
    const struct model *model;
    struct timing timing;

    enum presence presence;
    int misses;             /* commands in a row that drew silence */
    usec missed_at;         /* when a command last drew silence, or a status read only its echo */
    usec silent_since_wall; /* of the first status read unanswered since the last answer, or 0 */
    bool heard_echo;        /* the last exchange brought our own frame back */
    usec unclear_since;     /* NEVER unless nothing but garbage or echoes has come since then */
    struct diagnosis diagnosis;
    struct reading *readings; /* a list, of the controls that have been touched */
    struct windows windows;

    const struct status *status; /* NULL until it is read, or for a code that the model lacks */
    usec status_since;
    enum power power;
    /* What the power must be while the projector does not say: warming or cooling while it carries
     * out a power command, and off in a silent standby. Otherwise POWER_UNKNOWN. */
    enum power assumed_power;
    bool off_is_acknowledged;  /* and no status has shown standby, or a lamp that stays lit */
    unsigned announced_faults; /* told unasked, and kept until the projector next comes on */
    struct transition transition;
    usec power_changed_at;
    struct power_record power_record;

    struct input_switch input_switch;
    json_t *last_input;        /* outlasts standby and silence; JSON null if unlisted; or NULL */
    json_t *saved_assumptions; /* the assumed values, while there is no contact; or NULL */
    usec saved_assumptions_until;

    usec written_at, power_written_at;
    usec updated_wall; /* of the last reading, or 0 */
    bool changed;      /* something that clients see may have changed; the owner resets this */
};

void state_init(struct state *state, const struct model *model, const struct timing *timing);
void state_finish(struct state *state);

/* Questions about the state. */

/* Never NULL: a control that was never read has an empty reading. Power shares that of status. */
const struct reading *state_reading(const struct state *state, const struct control *control);
/* The control's last value, or NULL. The control may be NULL. For power, use state->power. */
json_t *state_value(const struct state *state, const struct control *control);
unsigned state_faults(const struct state *state);
/* The source that was chosen along with the input, where it cannot be read; or NULL. */
const char *state_assumed_source(const struct state *state);
/* Where a power command is taking the projector, until a status shows it; else POWER_UNKNOWN. */
enum power state_pending_power(const struct state *state);
/* Whether the power is a warming or a cooling for which the model has no status. */
bool state_infers_power(const struct state *state);
/* Whether the projector is cooling, and is known to take no power on meanwhile. */
bool state_must_cool(const struct state *state);
/* While the status "on" may hide a warm-up, the read whose answer would show that it is over.
 * Otherwise NULL. */
const struct control *state_control_to_prove_running(const struct state *state);
/* Whether this power, warming or cooling, takes some time that the model has no way to read. */
bool state_hides_power(const struct state *state, enum power power);
/* Whether an answer to this control's read shows that the warm-up is over. */
bool control_proves_running(const struct control *control);
/* Whether the projector is offline, and can no longer be merely busy. Operations then fail. */
bool state_is_given_up(const struct state *state, usec now);
/* The likeliest cause of the projector's trouble in one sentence, or NULL while all is well. */
const char *state_hint(const struct state *state);
/* Appends the hint, if there is one, to the error's message. */
void hint_add_to_error(const struct state *state, struct error *error);
/* Whether the reading is from after the last switch: it came late enough, or it has changed. */
bool reading_is_settled(const struct reading *reading);
/* The time until which the projector may be busy, for any reason. */
usec windows_busy_until(const struct windows *windows);

/* A status this old may still allow a write. To refuse one, it must be newer than the request. */
#define STATUS_TRUSTED_FOR SECONDS(5)

/* Whether the projector would take a write. The first of these that applies is the answer. */
enum readiness {
    READINESS_DARK,          /* it is off, or on its way off */
    READINESS_WARMING,       /* it is warming, or has been told to switch on */
    READINESS_NEEDS_RECHECK, /* see state_control_to_recheck */
    READINESS_STARTING,      /* until windows.starting_until */
    READINESS_SWITCHING,     /* until windows.switching_until */
    READINESS_MUTED,
    READINESS_UNSURE, /* it probably would; until windows.unsure_until */
    READINESS_READY,
};

/* The planner asks this before each write, and observe.c asks it of each write that it sees, so the
 * two cannot disagree. For power the answer is never dark or warming: see state_blocks_power. */
enum readiness state_readiness(const struct state *state, const struct control *control, usec at);
/* The control that must be read before any write, or NULL. There is one after silence, after a
 * status that says "ask again", and while a suspect reply awaits confirmation. */
const struct control *state_control_to_recheck(const struct state *state);
/* Whether the status or a power lock would keep this power command from working. */
bool state_blocks_power(const struct state *state, bool on);

/* Changes to the state, for observe.c and projector.c. */

/* The control's reading, to be changed. It is created if need be. */
struct reading *state_edit_reading(struct state *state, const struct control *control);
/* Takes over the value, which may be NULL. */
void state_store(struct state *state, struct reading *reading, json_t *value);
/* The same for a value that was not read, but follows from a write. */
void state_assume(struct state *state, struct reading *reading, json_t *value, usec now);
void state_forget(struct state *state, struct reading *reading);
/* Drops a value that can no longer be read. Temperature sensors stay listed, without a reading. */
void state_lose_value(struct state *state, struct reading *reading);
/* These two take over the value, which may be NULL. */
void reading_set_sent(struct reading *reading, json_t *value);
void state_store_unlisted(struct state *state, struct reading *reading, json_t *text);
void state_note_unknown_code(struct state *state, struct reading *reading, bool unknown);
/* Makes the reading stale: its value stays on show, but decides nothing, and its poll is due. */
void reading_invalidate(struct reading *reading);
/* Takes over the value, which may be NULL. */
void reading_set_candidate(struct reading *reading, json_t *value);
void reading_note_failure(struct reading *reading, struct reply reply);
void reading_begin_settling(struct reading *reading, usec until);

/* For each of these, `at` is the latest time at which the thing may have happened. */
void windows_note_start(struct windows *windows, const struct timing *timing, usec at);
void windows_note_switch(struct windows *windows, const struct timing *timing, usec at);
/* The daemon was not watching, so the projector may have been switched on or over. */
void windows_note_unobserved(struct windows *windows, const struct timing *timing, usec at);
/* The projector has said that it is busy, but not with what. */
void windows_note_busy(struct windows *windows, const struct timing *timing, usec at);

/* Returns false for a stale status, which would take back a change that an earlier status has
 * confirmed. A NULL status stands for a code that the model lacks. */
bool transition_follow(struct transition *transition, const struct status *status, usec now);
/* Derives `power` from the readings. */
void state_update_power(struct state *state, usec now);
/* Forgets all readings but the lamp hours. */
void state_lose_contact(struct state *state, enum presence presence);
void state_change_link(struct state *state, bool open, usec now);
/* After a sign of life: if the projector is offline, makes its status poll due at once. */
void state_probe_soon(struct state *state);

/* What cannot be read again from the projector, and so must outlast a restart or a silence. */

/* Call before contact is lost, to keep the assumed values for five minutes. */
void state_save_assumptions(struct state *state, usec now);
/* Brings the saved values back once there is a status again, if the projector is still on. */
void state_restore_assumptions(struct state *state, usec now);
/* A record for the store, which the caller owns. It changes only when the projector does. */
json_t *state_serialize(const struct state *state);
/* Loads a record into a new state. `downtime` is its age, or NEVER. Anything in it that does not
 * suit the model is ignored. */
void state_deserialize(struct state *state, const json_t *record, usec downtime, usec now);

static inline bool reading_is_assumed(const struct reading *reading)
{
    return reading->assumed_at > LONG_AGO;
}

/* Whether the projector has been silent ever since it acknowledged power off, and so counts as off.
 */
static inline bool state_is_in_silent_standby(const struct state *state)
{
    return state->assumed_power == POWER_OFF;
}

static inline bool power_is_lit(enum power power)
{
    return power == POWER_ON || power == POWER_WARMING;
}

static inline bool power_is_dark(enum power power)
{
    return power == POWER_OFF || power == POWER_COOLING;
}

/* Whether a write to this control switches the input. The reading of such a control may lag. */
static inline bool control_switches_input(const struct model *model, const struct control *control)
{
    return control == model->input || control == model->source;
}
