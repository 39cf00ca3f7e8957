/* The jobs of one projector: everything that clients have asked of it and that is not yet done.
 * jobs.c opens with an overview, and with what happens when two requests meet on one control. */
#pragma once

#include "control/change.h"
#include "control/group.h"
#include "control/operation.h"
#include "control/plan.h"

#define JOB_TIME_MAX SECONDS(300)

/* One value to reach, or one key to press. Steps that ask for the same value share one goal. */
struct goal {
    TAILQ_ENTRY(goal) link;
    uint64_t number;
    struct change change;
    struct progress progress;
    struct goal *overridden_by;   /* a newer goal, or NULL; see goal_is_overridden */
    TAILQ_HEAD(, job_step) steps; /* that wait for this goal, oldest first; never empty */
    enum strike strike;           /* for power on: as last given to the operations of its steps */
    usec struck_wall;

    /* The executor's notes in its present pass, so that it plans a shared goal only once. */
    bool planned;
    enum waiting waiting;
};

enum step_result {
    STEP_PENDING,
    STEP_VERIFIED,
    STEP_DONE, /* but no reading has confirmed it */
    STEP_SUPERSEDED,
    STEP_DROPPED, /* because its job failed or was cancelled */
};

/* One change of a job. */
struct job_step {
    TAILQ_ENTRY(job_step) link;
    struct job *job;
    struct goal *goal; /* NULL once the step has ended */
    const struct control *control;
    enum step_result result;
};

/* Some projectors ignore commands while the picture is muted. A job that must end muted then lifts
 * the mute first, and puts it back last. Every other job stays in JOB_RUNNING. */
enum job_phase {
    JOB_RUNNING,
    JOB_FOUND_UNMUTED, /* the picture was showing already, and the job relies on that */
    JOB_LIFTED_MUTE,   /* the job has lifted the mute, and must put it back whatever happens */
    JOB_REMUTING,      /* the job has failed, and only the mute is left to put back */
};

/* One projector's share of an operation. */
struct job {
    TAILQ_ENTRY(job) link;
    struct sender_queue *queue;
    uint64_t number;
    struct operation
        *operation; /* NULL if the operation has ended while the job puts a mute back */
    usec asked_at, deadline;
    usec patient_until;   /* until then it waits for a port or projector that is away */
    usec retry_at;        /* the projector was away, and nothing is tried before this time */
    usec overrides_at;    /* for power off: when it stops waiting for older jobs; else NEVER */
    bool awaits_opening;  /* it came during the first attempt to open its port */
    struct waiter saving; /* started while the job may not write, because its record is not saved */
    struct timer *wake_timer; /* fired when `saving` is over */
    enum job_phase phase;
    struct error error;         /* why the job has failed, if it has */
    bool unverified;            /* a step that ended before a restart was not verified */
    bool resume_state_is_stale; /* a step has changed since job_update_resume_state */
    bool needs_power_on;        /* the job switches on, or came while the projector was not on */
    struct barrier_member *barrier_member; /* if the job is for a group on a daisy chain; or NULL */
    struct hold_sync_member *hold_member;  /* if the job is for a group's hold; or NULL */
    size_t count;
    struct job_step steps[]; /* in the order in which they must take effect */
};

/* The jobs of one sender, in the order in which they came. */
struct sender_queue {
    TAILQ_ENTRY(sender_queue) link;
    TAILQ_HEAD(job_list, job) jobs; /* never empty */
    char sender[64];
};

struct jobs {
    const struct model *model;
    TAILQ_HEAD(goals, goal) goals;     /* oldest first */
    TAILQ_HEAD(, sender_queue) queues; /* the sender whose turn is next comes first */
    uint64_t added;                    /* the last number given to a goal or a job */
    size_t job_count;
    bool changed; /* jobs_target may have changed; the owner resets this */
};

/* Adding and finding. Each search returns NULL if there is no such thing. */

void jobs_init(struct jobs *jobs, const struct model *model);
/* Adds a job, whose steps share or override the goals that are there. The caller fills in the
 * job's operation. */
struct job *jobs_add(struct jobs *jobs, const struct changes *changes, const char *sender,
                     const struct state *state, usec now);
/* These two go over all jobs, sender by sender. */
struct job *jobs_first(const struct jobs *jobs);
struct job *job_next(const struct job *job);
struct job *jobs_find(const struct jobs *jobs, const struct operation *operation);
struct goal *jobs_find_goal(const struct jobs *jobs, uint64_t number);
/* The job's first hold that is still pending. */
struct goal *job_hold(const struct job *job);
/* The step that will put back a mute which the job has lifted. */
struct job_step *job_remute_step(const struct jobs *jobs, struct job *job);

bool jobs_want_power_on(const struct jobs *jobs);
/* Whether every change would share or override a pending value, and so add no work. */
bool jobs_cover(const struct jobs *jobs, const struct changes *changes);
/* Returns the sender's newest job if that still has exactly these values to set, or else NULL. */
struct job *jobs_find_equal(const struct jobs *jobs, const struct changes *changes,
                            const char *sender);
/* How many jobs count against the port's limit: those that brought a goal of their own. */
size_t jobs_load(const struct jobs *jobs);
/* The values that are yet to be set, such as {"power":"on"}. The caller owns the object. */
json_t *jobs_target(const struct jobs *jobs);

/* The order of work: which steps the executor may plan while others are pending. */

/* What a pending goal keeps waiting among the later steps of its job and of its sender. */
enum blocking {
    BLOCKS_NOTHING,
    BLOCKS_SETTINGS, /* the goal is an input that has been sent and is yet to be read back */
    BLOCKS_ALL,
};

enum blocking goal_blocking(const struct model *model, const struct goal *goal);
/* Whether this goal may be worked on although an earlier one is pending and blocks so much. */
bool goal_may_overtake(const struct model *model, const struct goal *goal, enum blocking blocking);
/* True for a value that has been written several times without effect. Its retries may take
 * minutes, so other jobs stop waiting for it. */
bool goal_keeps_failing(const struct goal *goal);
/* True if the job need not wait for its sender's earlier jobs, because those may depend on it: it
 * enters the PIN, or it has the picture unmuted. */
bool job_skips_queue(const struct model *model, const struct job *job);
/* True if the step is overridden by a value that the projector may still refuse. */
bool step_may_be_reinstated(const struct job_step *step);
/* True if this step mutes the picture while an earlier, overridden step of its job may still have
 * to run. The projector would ignore that step while muted. */
bool step_mutes_too_early(const struct model *model, const struct job_step *step);
/* True if the step must wait for a step of another job, which it depends on or would undo. */
bool step_is_blocked(const struct jobs *jobs, const struct job_step *step);
/* True if no earlier step of its job keeps this step waiting. Steps that only make the projector
 * ready (power on, a PIN, lifting a mute) count only if `needs_preparation`. */
bool step_is_due(const struct jobs *jobs, const struct job_step *step, bool needs_preparation);
/* Moves a sender to the back, so that senders take turns frame by frame. */
void jobs_end_turn(struct jobs *jobs, struct sender_queue *queue);

/* What comes of writes, and how steps and jobs end. A goal is freed with its last step. */

/* A write for this step is about to be sent. */
void step_note_sending(struct job_step *step, bool may_be_ignored);
/* A write for this goal is over. If the projector took it, older values are superseded. */
void goal_note_write(struct jobs *jobs, struct goal *goal, const struct exchange *exchange,
                     bool taken);
/* The projector has taken a write. Supersedes the goals that would undo that write. `own` is the
 * goal that the write was for, or NULL for a raw client's write. */
void supersede_conflicting(struct jobs *jobs, const struct command *command,
                           const struct goal *own);
/* Ends every step of the goal as superseded. */
void goal_supersede(struct jobs *jobs, struct goal *goal);
/* The goal of the step `planned` is reached. That ends this step, and each other step of the goal
 * whose job has come so far and was asked for by the time `as_of`. The goal goes on for the rest.
 */
void goal_succeed(struct jobs *jobs, const struct job_step *planned, bool verified, usec as_of);
/* The same for a goal that has failed. The jobs of those steps fail too, except a patient job whose
 * projector is away: that one tries again in a few seconds. */
void goal_fail(struct jobs *jobs, const struct job_step *planned, const struct error *error,
               usec as_of, usec now);
/* For a job that switches off: overrides the goals of all older jobs, so that it goes first. */
void job_override_older(struct jobs *jobs, struct job *job);
/* Drops the job's remaining steps, except one that puts back a lifted mute. */
void job_fail(struct jobs *jobs, struct job *job, const struct error *error);
/* Drops all the job's remaining steps. */
void job_abandon(struct jobs *jobs, struct job *job, const struct error *error);
bool job_is_over(const struct job *job);
/* Frees the jobs that are over, and ends their operations. */
void jobs_sweep(struct jobs *jobs);
/* Has the job go on from a power on that an earlier run may have sent `ago`, or NEVER if unknown.
 */
void job_resume_strike(struct job *job, const struct resume_state *resume, usec ago,
                       const struct state *state, usec now);
/* Tells the job's operation what a restart would have to resume. */
void job_update_resume_state(struct job *job);

/* True while a newer goal takes the place of this one. Power off also overrides goals for other
 * controls, but only while no newer power on overrides it in turn. */
static inline bool goal_is_overridden(const struct goal *goal)
{
    const struct goal *newer = goal->overridden_by;
    return newer && (newer->change.control == goal->change.control || !newer->overridden_by);
}

/* Whether the step is pending and not overridden. */
static inline bool step_is_active(const struct job_step *step)
{
    return step->goal && !goal_is_overridden(step->goal);
}

/* Whether the goal is a hold whose first frame has gone out. */
static inline bool goal_is_holding(const struct goal *goal)
{
    return goal->change.kind == CHANGE_HOLD &&
           (goal->progress.writes > 0 || goal->progress.phase == PROGRESS_SENDING);
}
