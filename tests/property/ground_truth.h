/* What really happens in a scenario: the simulated projectors, the faults that were injected,
 * and what was changed behind the daemon's back. The invariants are judged against this record,
 * which never relies on the daemon's own state. Whatever the invariants excuse is a limit of the
 * protocols, and is listed in docs/reference/limits.md. */
#pragma once

#include "base/text.h"
#include "cable.h"
#include "control/site.h"
#include "scenario.h"
#include "setups.h"
#include "virtual_clock.h"

/* How long a fault on the wire can have effects: a late reply, a timeout, and then the time for
 * which the line stays suspect. */
#define FAULT_TIME SECONDS(25)

/* Changes by remote control that no reading can have shown the daemon yet. */
struct unseen_changes {
    bool power, mute;
    usec input_until; /* Until when the unit ignores writes because of an unseen input switch. */
};

struct unit_history {
    usec may_start_until; /* Until then, the daemon must assume that the unit is starting. */
    struct unseen_changes unseen;
    /* When the remote control was last used, whether or not the daemon has noticed. */
    usec remote_used_at, remote_input_at, remote_mute_at;
    usec occupied_at; /* When the unit was last busy in a way that no model describes. */
    usec silent_from, silenced_at; /* The first and last moment of the unit's latest silence. */
    usec losing_at;                /* When it was last about to lose a command. */
    bool ignored_power_off;  /* The unit did not refuse the last power off, and did not obey it. */
    char reported_input[32]; /* The input last reported to this daemon, or empty. */
    char commanded_input[32];
};

struct ground_truth {
    struct virtual_clock clock;
    const struct test_setup *setup;
    size_t size;       /* How many units there are. */
    const char *stale; /* The stale bytes that the latest or the next connection starts with. */
    unsigned long excused_breaches; /* Timing breaches that a known limit explains. */
    bool echo_is_configured;
    usec looped_at;    /* When the line last echoed without being configured for that. */
    const char *stray; /* The last stray that was injected while a reply was due. */
    usec stray_at;
    usec clipped_at; /* When a reply last lost its end. */
    /* When the last reply that was held back is sent, and the last such reply to a write. */
    usec late_reply_at, late_ack_at;
    struct totals *totals;
    struct cable cable;
    struct chain *chain;
    struct site *site; /* NULL while the daemon is stopped. */

    struct unit_history histories[UNITS_MAX];
    usec fault_at;       /* When a fault last hit a frame, or was pending. */
    usec blocked_until;  /* The end of a long command whose answer the daemon missed. */
    usec contact_at;     /* When the link was last down, or the daemon or its port was new. */
    usec hold_at;        /* When the last frame of a hold arrived. */
    usec hold_cut_at;    /* When power off or another hold was last requested. */
    char violation[512]; /* The first violated invariant, or empty. */
};

extern struct ground_truth truth;

#define INVARIANT(condition, ...) ((condition) ? (void)0 : truth_report_violation(__VA_ARGS__))
/* Records a violated invariant, which stops the scenario. Only the first violation is kept. */
void truth_report_violation(const char *format, ...) PRINTF_LIKE(1, 2);

static inline usec now(void)
{
    return truth.clock.now;
}

static inline const struct command_set *commands_of(size_t position)
{
    return truth.setup->units[position].commands;
}

static inline size_t position_of(const struct received_command *received)
{
    return (size_t)(received->member - truth.chain->members);
}

struct unit *truth_unit(size_t position);
/* Whether the unit really has this value. Power is "on" only after warm-up, and "off" whenever
 * the lamp is dark. */
bool truth_has_value(size_t position, const struct control *control, const json_t *value);
/* Whether the link has been up, and no fault has had any effect, since this time. */
bool truth_fault_free_since(usec since);
/* How long one exchange and its gap take on the slowest unit. */
usec truth_round_time(void);

/* Gives a console order to the simulated unit. */
void truth_send_order(size_t position, const char *order);
/* The same for an order that changes the unit behind the daemon's back, which is recorded. */
void truth_press_remote(size_t position, const char *order);
/* Records that the daemon has lost all its readings, by a restart or a lost link. */
void truth_note_new_contact(void);
void truth_on_frame(const struct received_command *received);
/* Call whenever time has passed. Also checks that the simulator saw no breach of its timing
 * rules. */
void truth_tick(void);
/* Whether the daemon could not have known that the unit would ignore this write. */
bool truth_excuses_ignored_write(const struct received_command *received);

static inline bool was_carried_out(const struct received_command *received)
{
    return received->answer == ANSWER_DONE && received->injected != INJECT_IGNORE &&
           received->injected != INJECT_REPLY;
}
