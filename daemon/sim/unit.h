/* One simulated projector: what it does with a command, and how its power moves with time. */
#pragma once

#include "protocol/command.h"

enum eco {
    ECO_OFF,
    ECO_ANSWERING, /* in standby it answers, but does not come on */
    ECO_SILENT,    /* in standby it hears nothing */
    ECO_WAKING,    /* in standby it hears nothing but power on */
};

/* How a unit behaves while it is occupied. In every manner, writes have no effect. */
enum occupied_mode {
    OCCUPIED_IGNORING, /* it acknowledges them */
    OCCUPIED_BUSY,     /* the same, and its status says "ask again" */
    OCCUPIED_REFUSING, /* it answers every command with "later" */
    OCCUPIED_SILENT,
};

enum pin_lock {
    PIN_LOCK_OFF,
    PIN_LOCK_ASKING,
    PIN_LOCK_OPENED, /* until the next power on */
};

/* What occupies a unit beyond its model's windows, and for how long. */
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
    usec ignoring_until, reads_ignored_until, locked_until;
    struct occupied_period after_power_on, after_input;
    enum occupied_mode occupied_mode; /* until occupied_until */
    usec occupied_until;
    json_t *values; /* by control name */
    json_t *events; /* how often each action or step was carried out */

    /* Readings lag behind what has happened. */
    const struct status *old_status;
    json_t *old_input;
    usec old_status_until, old_input_until;
    usec input_lag;

    enum eco eco;
    char forced_status[16], pin[8]; /* each may be empty */
    enum pin_lock pin_lock;
    size_t generation; /* which of a value's several codes it takes, from 0; at most the last */
    json_t *lacking;   /* the names of controls, and the reads, that it does not know */
    const struct control *disregarded; /* writes to it are acknowledged without effect; or NULL */
};

void unit_init(struct unit *unit, const struct model *model, const struct timing *timing,
               int address);
void unit_finish(struct unit *unit);

/* Lets time pass. Every other function takes it that this has been called. */
void unit_advance(struct unit *unit, usec now);
/* When the warming or cooling that is under way will be over. */
usec unit_power_settles_at(const struct unit *unit);
bool unit_is_listening(const struct unit *unit, const struct command *command, usec now);
/* ANSWER_DATA means that a read is answered, with what unit_read gives. */
enum answer unit_execute(struct unit *unit, const struct command *command, usec now);
struct wire_text unit_read(const struct unit *unit, const char *get, usec now);

/* As the remote control, a fault or power management would. */
void unit_switch_on(struct unit *unit, usec now);
void unit_switch_off(struct unit *unit, unsigned fault, usec now);
void unit_set_occupied(struct unit *unit, struct occupied_period period, usec now);
void unit_set_pin_lock(struct unit *unit, enum pin_lock lock);
/* Jumps to a power state, with no window and no lock. */
void unit_force_power(struct unit *unit, enum power power, usec now);

/* The variant of a value's command that its generation takes. */
size_t unit_variant(const struct unit *unit, const struct control *control, const json_t *value);
bool unit_is_occupied(const struct unit *unit, enum occupied_mode mode, usec now);
json_t *unit_to_json(const struct unit *unit);
