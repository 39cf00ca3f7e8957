/* The planner decides what one change needs next: to wait, to read, to write, or to end. plan.c
 * opens with an overview. */
#pragma once

#include "bus/exchange.h"
#include "control/change.h"
#include "control/group.h"
#include "control/operation.h"
#include "control/state.h"

enum progress_phase {
    PROGRESS_NEW,     /* the planner has not been asked yet */
    PROGRESS_BEGUN,   /* nothing has been sent */
    PROGRESS_SENDING, /* a write is in flight */

    /* What came of the last write. */
    PROGRESS_ACKNOWLEDGED,
    PROGRESS_BROADCAST, /* no reply was due */
    PROGRESS_UNANSWERED,
    PROGRESS_REFUSED,

    /* For power on only: what a status has shown since. */
    PROGRESS_WARMING,
    PROGRESS_FAULTED, /* a fault that was not there before */

    /* For power off only: the projector may have gone off and been switched on again since. */
    PROGRESS_RELIT,
};

/* How far one change has come. The progress functions below modify it, except that jobs.c and
 * executor.c set hold_until. */
struct progress {
    enum progress_phase phase;
    usec began_at;
    int writes;
    size_t variant;              /* which of the value's codes the last write used */
    int refusals;                /* how many of the last writes in a row were refused outright */
    usec first_sent_at, sent_at; /* when the first write's exchange ended, and the last one's */
    usec recent_sent_at[VARIANTS_MAX]; /* the same for the latest writes, newest first */
    usec acknowledged_at;              /* when a write was first acknowledged, or NEVER */
    bool may_be_ignored;  /* the projector may not have been ready for the last write */
    bool may_be_echo;     /* its acknowledgement may have been only an echo */
    usec overdue_until;   /* as in the exchange of the last write */
    struct reply refusal; /* in PROGRESS_REFUSED */
    unsigned faults;      /* the faults in the last status; all bits until there is one */
    usec hold_until;
};

/* Starts the change over. Only the time at which a hold ends is kept. */
void progress_reset(struct progress *progress);
void progress_begin(struct progress *progress, usec now);
void progress_send(struct progress *progress, bool may_be_ignored);
/* Undoes progress_send() for a hold's frame that was not sent after all. */
void progress_drop_hold_frame(struct progress *progress);
void progress_note_write(struct progress *progress, const struct exchange *exchange);
/* Counts someone else's write of the same value, which the projector took, as this change's own. */
void progress_adopt_write(struct progress *progress, usec sent_at, bool may_be_ignored);
/* For power on: takes up a command that an earlier run of the daemon may have sent. `lit` says that
 * the lamp has been lit since, or may have been. */
void progress_resume_strike(struct progress *progress, bool lit, usec now);
/* For power on: notes a warm-up or a new fault. A status from before `since` is ignored. */
void progress_note_status(struct progress *progress, const struct state *state, usec since);
/* For power off: notes a new warm-up since the write, or a silence long enough to hide one. */
void progress_note_relighting(struct progress *progress, const struct state *state, usec now);
/* Forgets a declined write once a status has shown that the projector was not on at the time. */
void progress_discount_decline(struct progress *progress, const struct state *state);

static inline bool progress_is_declined(const struct progress *progress)
{
    return progress->phase == PROGRESS_REFUSED && progress->refusal.kind == REPLY_DECLINED;
}

/* When the change was last written, or else when it began. */
static inline usec progress_last_activity(const struct progress *progress)
{
    return progress->writes > 0 ? progress->sent_at : progress->began_at;
}

/* A hold may send its first frame this long after it was asked for. A short hold could otherwise be
 * over before the line is free, which takes at most a gap and a status read. */
#define HOLD_START_GRACE MILLISECONDS(1200)

enum action {
    ACTION_WAIT,
    ACTION_READ,
    ACTION_WRITE,
    ACTION_DONE,
    ACTION_FAIL,
};

/* The planner's answer. An outcome may rest on a reading, and `as_of` is then the time of that
 * reading: a request that came later needs a reading of its own. NEVER means that the outcome holds
 * for every request. */
struct plan {
    enum action action;
    enum waiting waiting;
    usec until; /* when to ask again even if nothing happens, or NEVER */

    const struct control *read; /* ACTION_READ: the control to read */
    bool is_repeated_read;      /* ACTION_READ: it follows something slow, and is not pressing */
    struct wire_text command;   /* ACTION_WRITE */
    bool may_be_ignored;        /* ACTION_WRITE: the projector may not be ready */
    bool verified;              /* ACTION_DONE */
    struct error error;         /* ACTION_FAIL */
    usec as_of;                 /* ACTION_DONE, ACTION_FAIL: see above */
};

struct plan_input {
    const struct state *state;
    const char *name; /* of the projector */
    usec now, asked_at;
    bool power_on_pending; /* some job has yet to switch the projector on */
    enum hold_lead lead;   /* in a group's hold */
};

/* What a change waits for while its write is in flight. `before` is what it waited for last. */
enum waiting plan_waiting_in_flight(const struct state *state, const struct change *change,
                                    enum waiting before);

/* Fills in the plan. The change must have begun, and must have no write in flight. */
void plan_change(struct plan *plan, const struct plan_input *input, const struct change *change,
                 const struct progress *progress);
