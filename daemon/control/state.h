/* What is known about one projector, learnt from every exchange on its line, whoever asked. */
#pragma once

#include "bus/queue.h"

/* How old a status may be to refuse or allow a request. Only power asks anew every time. */
#define STATUS_TRUSTED_FOR SECONDS(5)

enum presence {
    PRESENCE_UNKNOWN, /* not asked yet since the port opened */
    PRESENCE_ONLINE,
    PRESENCE_OFFLINE,
};

struct reading {
    struct reading *next;
    const struct control *control;
    json_t *value;     /* NULL: not known */
    json_t *candidate; /* came while the line was suspect, and awaits a second read */
    usec read_at;      /* when it was asked for; LONG_AGO once a write has put it in doubt */
    usec tried_at;     /* when it was last asked for, answered or not */
    bool assumed;      /* it was sent, and cannot be read */
};

/* A power command was taken. For a while, readings may still tell the old story. */
struct course {
    enum power toward; /* POWER_ON, POWER_OFF, or POWER_UNKNOWN for none */
    usec until;
    bool confirmed;
};

struct state {
    const struct model *model;
    const struct timing *timing;

    enum presence presence;
    int misses;
    const struct status *status; /* NULL until read, or for a code that the model lacks */
    enum power power;
    struct course course;
    struct reading *readings;
    const struct choice
        *chosen_source; /* the input last chosen with a source, if it is unreadable */

    usec starting_until;  /* writes are ignored after power on, */
    usec switching_until; /* and after an input switch; */
    usec deaf_until;      /* reads too, on some models */
    usec may_start_until; /* power on was sent, and the lock may just have run out */
    usec input_settles_at, earlier_input_settles_at;
    usec written_at, power_written_at, power_changed_at;

    usec updated_wall; /* of the last reading, or 0 */
    bool dirty;        /* something that is shown may have changed */
};

struct exchange {
    const struct command *command;
    const struct result *result;
    usec sent_at, now;
};

void state_init(struct state *state, const struct model *model, const struct timing *timing);
void state_finish(struct state *state);

void state_observe(struct state *state, const struct exchange *exchange);
/* Whether the answer to a read of this control, which may be NULL, would change what is shown. */
bool state_is_news(const struct state *state, const struct control *control,
                   const struct result *result);
/* Forgets all but the lamp hours. */
void state_lose_contact(struct state *state, enum presence presence);

/* Never NULL: a control that was never read has an empty reading. Power's is that of status. */
const struct reading *state_reading(const struct state *state, const struct control *control);
/* The last value, or NULL; also if the control is NULL. Not for power. */
json_t *state_value(const struct state *state, const struct control *control);
unsigned state_faults(const struct state *state);
/* Where a power command is taking it, while no reading shows that yet; else POWER_UNKNOWN. */
enum power state_heading(const struct state *state);

static inline bool power_is_lit(enum power power)
{
    return power == POWER_ON || power == POWER_WARMING;
}

static inline bool power_is_dark(enum power power)
{
    return power == POWER_OFF || power == POWER_COOLING;
}
