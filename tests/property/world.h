/* What really goes on in a lecture, as far as the promises depend on it. Nothing here asks the
 * daemon what it thinks. */
#pragma once

#include "base/text.h"
#include "cable.h"
#include "control/site.h"
#include "lecture.h"
#include "rooms.h"
#include "virtual_clock.h"

/* A fault on the wire may have effects for so long: a late reply, a timeout, and the suspicion. */
#define FAULT_TIME SECONDS(25)

/* What was done to a unit by other means than the line, and no reading could have shown yet. */
struct touches {
    bool power, mute;
    usec input_until; /* when the window that it opened closes */
};

struct record {
    usec may_start_until; /* as far as the daemon can tell */
    struct touches unseen;
    usec touched_at, input_touched_at, mute_touched_at; /* seen or not */
    usec occupied_at;    /* when it was last in a habit that no model describes */
    char told_input[32]; /* its last answer to this daemon, or empty */
    char commanded_input[32];
};

struct world {
    struct virtual_clock clock;
    const struct room *room;
    size_t size;
    const char *stale; /* what the next link, or the last, is greeted with */
    unsigned long excused_breaches;
    bool echo_is_configured;
    usec looped_at;    /* when the line last echoed without that */
    const char *stray; /* the last one that came while a reply was due, */
    usec stray_at;     /* and when */
    struct totals *totals;
    struct cable cable;
    struct chain *chain;
    struct site *site; /* NULL between two daemons */

    struct record records[UNITS_MAX];
    usec fault_at;      /* when one last befell a frame, or was waiting to */
    usec blocked_until; /* by a long command whose answer was missed */
    usec contact_at;    /* when the link was last down, or the daemon or its port was new */
    usec hold_at;       /* of the last frame of a hold */
    usec hold_cut_at;   /* when power off or another hold was last asked for */
    char broken[512];
};

extern struct world world;

#define PROMISE(condition, ...) ((condition) ? (void)0 : world_break(__VA_ARGS__))
/* Only the first broken promise is kept. */
void world_break(const char *format, ...) PRINTF_LIKE(1, 2);

static inline usec now(void)
{
    return world.clock.now;
}

static inline const struct dialect *dialect_of(size_t position)
{
    return world.room->units[position].dialect;
}

static inline size_t position_of(const struct hearing *hearing)
{
    return (size_t)(hearing->seat - world.chain->seats);
}

struct unit *world_unit(size_t position);
/* A control's true value. Power is "on", "off" while it is dark, or "warming". */
bool world_has_value(size_t position, const struct control *control, const json_t *value);
/* Whether nothing has gone wrong on the wire, and the link has been up, since this time. */
bool world_was_sound_since(usec since);
/* The longest that a command, its reply and the gap take, for one frame to each unit. */
usec world_round_time(void);

void world_order(size_t position, const char *order);
/* The same for an order that changes a unit as its remote control would. */
void world_touch(size_t position, const char *order);
/* The daemon has lost all that it had read. */
void world_note_new_contact(void);
void world_hear(const struct hearing *hearing);
/* Call often. */
void world_tick(void);
/* Whether the daemon could not have known that the unit would ignore this write. */
bool world_excuses(const struct hearing *hearing);

static inline bool was_carried_out(const struct hearing *hearing)
{
    return hearing->answer == ANSWER_DONE && hearing->mishap != MISHAP_IGNORE &&
           hearing->mishap != MISHAP_REPLY;
}
