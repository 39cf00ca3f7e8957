/* What is wanted of one projector.
 *
 * A goal is one value to reach, or one event to send. A job is one accepted request: a row of
 * parts, each of which waits for a goal. Jobs that ask for the same value share its goal. A lane
 * holds one sender's jobs in their order.
 *
 * A control has one wanted value. An older, different one is displaced: it does nothing, and is
 * superseded once the projector has taken the newer. If that never happens it is wanted again. */
#pragma once

#include "control/change.h"
#include "control/group.h"
#include "control/operation.h"
#include "control/plan.h"

#define JOB_TIME_MAX SECONDS(300)

struct goal {
    TAILQ_ENTRY(goal) link;
    uint64_t number;
    struct change change;
    struct progress progress;
    struct goal *overridden_by;
    TAILQ_HEAD(, job_step) steps; /* never empty; oldest first */

    /* What the present survey has found, so that it asks the planner once for all the parts. */
    bool planned;
    enum waiting waiting;
};

enum step_result {
    STEP_PENDING,
    STEP_VERIFIED,
    STEP_DONE,
    STEP_SUPERSEDED,
    STEP_DROPPED,
};

struct job_step {
    TAILQ_ENTRY(job_step) link;
    struct job *job;
    struct goal *goal; /* NULL once it has ended */
    const struct control *control;
    enum step_result result;
};

/* Only a job that lifts a mute leaves the first of these. */
enum job_phase {
    JOB_RUNNING,
    JOB_FOUND_UNMUTED, /* it found the picture showing, and relies on that */
    JOB_LIFTED_MUTE,   /* it lifted the mute, and owes it */
    JOB_REMUTING,      /* it has gone wrong, and only the mute is left to put back */
};

struct job {
    TAILQ_ENTRY(job) link;
    struct sender_queue *queue;
    uint64_t number;
    struct operation *operation; /* NULL if that has ended before the job */
    usec asked_at, deadline;
    enum job_phase phase;
    struct rare_error error;    /* why it has gone wrong, if it has */
    bool unverified;            /* something that it did in an earlier run is */
    bool resume_state_is_stale; /* since its operation's `rest` was set */
    bool needs_power_on;        /* it switches on, or came while the projector was not on */
    struct barrier_member *barrier_member; /* among a group's members on one chain, or NULL */
    struct hold_sync_member *hold_member;  /* among all members of a group's hold, or NULL */
    size_t count;
    struct job_step steps[];
};

struct sender_queue {
    TAILQ_ENTRY(sender_queue) link;
    TAILQ_HEAD(, job) jobs; /* never empty */
    char sender[64];
};

struct jobs {
    const struct model *model;
    TAILQ_HEAD(goals, goal) goals;     /* oldest first */
    TAILQ_HEAD(, sender_queue) queues; /* in the order of their turns */
    uint64_t added;                    /* numbers goals and jobs */
    size_t job_count;
    bool changed; /* the target may have; for the owner to reset */
};

void jobs_init(struct jobs *jobs, const struct model *model);

/* The caller fills in the job's operation. */
struct job *jobs_add(struct jobs *jobs, const struct changes *changes, const char *sender,
                     const struct state *state, usec now);
/* Sends a sender's lane to the back. */
void jobs_end_turn(struct jobs *jobs, struct sender_queue *queue);

/* Ends all its parts as superseded, and so frees it. */
void goal_supersede(struct jobs *jobs, struct goal *goal);
/* The projector has taken a write, which was for `own`, or a raw client's if that is NULL. */
void supersede_conflicting(struct jobs *jobs, const struct command *command,
                           const struct goal *own);

/* All jobs, lane by lane. Each gives NULL at the end. */
struct job *jobs_first(const struct jobs *jobs);
struct job *job_next(const struct job *job);
/* Each gives NULL if it is gone. */
struct goal *jobs_find_goal(const struct jobs *jobs, uint64_t number);
struct job *jobs_find(const struct jobs *jobs, const struct operation *operation);

bool jobs_want_power_on(const struct jobs *jobs);
/* Whether each change is to a value that is wanted already, or takes the place of one. */
bool jobs_cover(const struct jobs *jobs, const struct changes *changes);
/* How many jobs take a place in the port's queue: those that brought a goal of their own. */
size_t jobs_load(const struct jobs *jobs);
/* The values that are yet to be set: {"power":"on"}. The caller owns it. */
json_t *jobs_target(const struct jobs *jobs);

static inline bool goal_is_overridden(const struct goal *goal)
{
    const struct goal *newer = goal->overridden_by;
    /* Power off displaces goals for other controls, but only while it is itself wanted. */
    return newer && (newer->change.control == goal->change.control || !newer->overridden_by);
}

/* Whether it is pending, and not displaced. */
static inline bool step_is_active(const struct job_step *step)
{
    return step->goal && !goal_is_overridden(step->goal);
}

/* Whether it is a hold that has begun. */
static inline bool goal_is_holding(const struct goal *goal)
{
    return goal->change.kind == CHANGE_HOLD &&
           (goal->progress.writes > 0 || goal->progress.phase == PROGRESS_SENDING);
}

/* Which parts may be worked on while others are pending. */

/* How much a pending goal stands in the way of what comes after it, in its job or its lane. */
enum blocking {
    BLOCKS_NOTHING,
    BLOCKS_SETTINGS, /* an input that has been sent; its reading may lag by seconds */
    BLOCKS_ALL,
};

enum blocking goal_blocking(const struct model *model, const struct goal *goal);
bool goal_may_overtake(const struct model *model, const struct goal *goal, enum blocking blocking);
/* A value that has been written several times in vain. It may take minutes yet. */
bool goal_keeps_failing(const struct goal *goal);

/* Whether it need not wait for its sender's earlier jobs, since those may depend on it. */
bool job_skips_queue(const struct model *model, const struct job *job);
/* Whether it is displaced by a value that the projector may yet refuse. */
bool step_may_be_reinstated(const struct job_step *step);
/* Whether it is a mute that would be in the way of such a part of its own job. */
bool step_mutes_too_early(const struct model *model, const struct job_step *step);
/* Whether its job has come so far. What only makes the projector ready for it (power on, a PIN,
 * lifting a mute) counts only if `strictly`. */
bool step_is_reached(const struct jobs *jobs, const struct job_step *step, bool strictly);
/* Whether it must wait for another job's part, which it depends on or would undo. */
bool step_is_blocked(const struct jobs *jobs, const struct job_step *step);

/* How a job's parts end, and with them the job and its operation. */

/* A write for this part is going out. */
void step_note_sending(struct job_step *step, bool may_be_ignored);
/* `taken` is whether the projector took it, which is what supersedes older values. */
void goal_note_write(struct jobs *jobs, struct goal *goal, const struct exchange *exchange,
                     bool taken);

/* A part's value is reached, or its event sent. That ends it, and those of its goal whose requests
 * came by `as_of` and whose jobs have come so far; for the others the goal goes on. */
void goal_succeed(struct jobs *jobs, const struct job_step *planned, bool verified, usec as_of);
/* The same for a failure, which fails their jobs. */
void goal_fail(struct jobs *jobs, const struct job_step *planned, const struct error *error,
               usec as_of);

/* Drops all that is left of a job, except a mute that it owes. */
void job_fail(struct jobs *jobs, struct job *job, const struct error *error);
/* Drops all that is left of it. */
void job_abandon(struct jobs *jobs, struct job *job, const struct error *error);
/* Ends the operations that can end, and frees the jobs that have nothing left to do. */
void jobs_sweep(struct jobs *jobs);

/* Tells its operation what is left. */
void job_update_resume_state(struct job *job);
bool job_is_over(const struct job *job);
/* Its first hold that is still pending, or NULL. */
struct goal *job_hold(const struct job *job);
/* The part that puts back a mute which the job has lifted, or NULL. */
struct job_step *job_remute_step(const struct jobs *jobs, struct job *job);
