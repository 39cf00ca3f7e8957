/* A unit: one simulated projector. It carries out parsed commands as its model file describes,
 * and keeps a value for each control. It knows nothing about the line, which is chain.h's
 * subject.
 *
 * A unit has no timers. Every function is given the time, and unit_advance ends a warm-up or a
 * cooling whose time is up. */
#pragma once

#include "protocol/command.h"

/* How a unit behaves in standby. */
enum eco {
    ECO_OFF,
    ECO_ANSWERING, /* answers commands, but does not switch on */
    ECO_SILENT,    /* ignores every command */
    ECO_WAKING,    /* ignores every command except power on */
};

/* How a unit behaves while it is occupied. In every mode, writes have no effect. */
enum occupied_mode {
    OCCUPIED_IGNORING, /* writes are acknowledged */
    OCCUPIED_BUSY,     /* writes are acknowledged, and the status says "ask again" */
    OCCUPIED_REFUSING, /* every command is answered with "later" */
    OCCUPIED_SILENT,   /* no command is answered */
};

enum pin_lock {
    PIN_LOCK_OFF,
    PIN_LOCK_ASKING,
    PIN_LOCK_OPENED, /* until the next power on */
};

/* A period in which a unit is occupied although its model file does not say so. Orders set these
 * up, to test the daemon against a projector that is slower than its manual claims. */
struct occupied_period {
    enum occupied_mode mode;
    usec duration;
};

struct unit {
    const struct model *model;
    struct timing timing;
    int address;

    enum power power;
    unsigned fault;
    bool asleep;
    usec power_since;
    usec ignoring_until;      /* writes have no effect before this time */
    usec reads_ignored_until; /* reads return no data before this time */
    usec locked_until;        /* power commands have no effect before this time */
    struct occupied_period after_power_on, after_input;
    enum occupied_mode occupied_mode; /* until occupied_until */
    usec occupied_until;
    json_t *values; /* by control name */
    json_t *events; /* how often each action or step was carried out */

    /* After a change, reads return the old status or input for a while, as on a real projector. */
    const struct status *old_status;
    json_t *old_input;
    usec old_status_until, old_input_until;
    usec input_lag;

    bool announces; /* it tells of each change of power, if its protocol has a way to */
    enum eco eco;
    char forced_status[16], pin[8]; /* each may be empty */
    enum pin_lock pin_lock;
    /* Some values have different codes in different generations of a model. This index, from 0,
     * selects the code that the unit accepts. If a value has fewer codes, its last code is used. */
    size_t generation;
    json_t *lacking; /* the controls and read commands that the unit lacks, as keys */
    /* Writes to this control are acknowledged but have no effect. May be NULL. */
    const struct control *disregarded;
};

void unit_init(struct unit *unit, const struct model *model, const struct timing *timing,
               int address);
void unit_finish(struct unit *unit);

/* Brings the power state up to `now`. Call this before any of the functions below. */
void unit_advance(struct unit *unit, usec now);
/* Returns when the current warm-up or cooling will end. */
usec unit_power_settles_at(const struct unit *unit);
/* False if the unit does not notice this command at all, as in eco standby. */
bool unit_is_listening(const struct unit *unit, const struct command *command, usec now);
/* Carries out a command and returns how to answer it. For ANSWER_DATA, unit_read gives the data. */
enum answer unit_execute(struct unit *unit, const struct command *command, usec now);
/* Returns the data of the reply to the read command `get`. If several controls share that
 * command, each contributes its part. */
struct wire_text unit_read(const struct unit *unit, const char *get, usec now);

/* These change the unit without a command, as its remote control, a fault or its power
 * management would. `fault` is 0 for a normal switch-off. */
void unit_switch_on(struct unit *unit, usec now);
void unit_switch_off(struct unit *unit, unsigned fault, usec now);
void unit_set_occupied(struct unit *unit, struct occupied_period period, usec now);
void unit_set_pin_lock(struct unit *unit, enum pin_lock lock);
/* Jumps to a power state, and clears the fault, the power lock and every period of ignoring
 * commands. */
void unit_force_power(struct unit *unit, enum power power, usec now);

/* Returns the index of the code that the unit's generation uses for this value. */
size_t unit_variant(const struct unit *unit, const struct control *control, const json_t *value);
/* True if the unit is occupied now, and in this mode. */
bool unit_is_occupied(const struct unit *unit, enum occupied_mode mode, usec now);
/* The caller owns the result. */
json_t *unit_to_json(const struct unit *unit);
