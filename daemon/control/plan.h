/* How far one change has come. It moves only through these functions. */
#pragma once

#include "bus/exchange.h"
#include "control/change.h"
#include "control/group.h"
#include "control/operation.h"
#include "control/state.h"

enum progress_phase {
    PROGRESS_NEW,     /* its turn has not come */
    PROGRESS_BEGUN,   /* nothing has been sent */
    PROGRESS_SENDING, /* a write is in flight */

    /* What came of the last write. */
    PROGRESS_ACKNOWLEDGED,
    PROGRESS_BROADCAST, /* no reply was due */
    PROGRESS_UNANSWERED,
    PROGRESS_REFUSED,

    /* What a status has shown since, to a change that switches on. */
    PROGRESS_WARMING,
    PROGRESS_FAULTED, /* a fault that was not there before */
};

struct progress {
    enum progress_phase phase;
    usec began_at;
    int writes;
    size_t variant;                     /* of the value's command, in the last write */
    int refusals;                       /* outright, of the last writes in a row */
    usec first_sent_at, sent_at;        /* when the first write and the last were over */
    usec earlier_sent_at[VARIANTS_MAX]; /* the last write, the one before it, and so on */
    usec acknowledged_at;               /* the first time; NEVER before */
    bool may_be_ignored;                /* it may not have been ready for the last write */
    struct reply refusal;               /* in PROGRESS_REFUSED */
    unsigned faults;                    /* in the last status; all of them until there is one */
    usec hold_until;
};

/* Forgets all but the end of a hold. */
void progress_reset(struct progress *progress);
void progress_begin(struct progress *progress, usec now);
void progress_send(struct progress *progress, bool may_be_ignored);
void progress_note_write(struct progress *progress, const struct exchange *exchange);
/* Another's write of the same value, which the projector took at this time, counts as its own. */
void progress_adopt_write(struct progress *progress, usec sent_at);
/* For a change that switches on. A status from before `since` is passed over. */
void progress_note_status(struct progress *progress, const struct state *state, usec since);
/* A write that was declined does not count once a status has shown that the projector was not on.
 */
void progress_discount_decline(struct progress *progress, const struct state *state);

static inline bool progress_is_declined(const struct progress *progress)
{
    return progress->phase == PROGRESS_REFUSED && progress->refusal.kind == REPLY_DECLINED;
}

/* When it last wrote, or else when it began. */
static inline usec progress_last_activity(const struct progress *progress)
{
    return progress->writes > 0 ? progress->sent_at : progress->began_at;
}

/* Decides what a change needs next, from what is known of the projector. It changes nothing, so it
 * can be asked again at the last moment before a frame is sent. */

/* A hold that is shorter than a wait for the line, which is at most a gap and a status read, would
 * otherwise be lost by chance. */
#define HOLD_START_GRACE MILLISECONDS(1200)

enum action {
    ACTION_WAIT,
    ACTION_READ,
    ACTION_WRITE,
    ACTION_DONE,
    ACTION_FAIL,
};

struct plan {
    enum action action;
    enum waiting waiting;
    usec until; /* when to ask again if nothing else has happened, or NEVER */

    const struct control *read; /* MOVE_READ, */
    bool is_repeated_read;      /* and whether it is one more look at something that takes time */
    struct wire_text command;   /* MOVE_WRITE, */
    bool may_be_ignored;        /* and whether the projector may not be ready for it */
    bool verified;              /* MOVE_DONE */
    struct error error;         /* MOVE_FAIL */
    usec as_of;                 /* the last two hold for requests that came by this time */
};

struct plan_input {
    const struct state *state;
    const char *name; /* of the projector */
    usec now, asked_at;
    bool power_on_pending; /* some job is yet to switch it on */
    enum hold_lead lead;   /* in a group's hold */
};

/* The change must have begun, and have no write in flight. */
void plan_change(struct plan *plan, const struct plan_input *input, const struct change *change,
                 const struct progress *progress);
