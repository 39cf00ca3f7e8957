/* How a job's parts end, and with them the job and its operation. */
#pragma once

#include "control/wanted/intent.h"

/* A write for this part is going out. */
void part_send(struct part *part, bool risky);
/* `taken` is whether the projector took it, which is what supersedes older values. */
void goal_note_write(struct intent *intent, struct goal *goal, const struct exchange *exchange,
                     bool taken);

/* A part's value is reached, or its event sent. That ends it, and those of its goal whose requests
 * came by `as_of` and whose jobs have come so far; for the others the goal goes on. */
void goal_succeed(struct intent *intent, const struct part *planned, bool verified, usec as_of);
/* The same for a failure, which fails their jobs. */
void goal_fail(struct intent *intent, const struct part *planned, const struct error *error,
               usec as_of);

/* Drops all that is left of a job, except a mute that it owes. */
void job_fail(struct intent *intent, struct job *job, const struct error *error);
/* Drops all that is left of it. */
void job_abandon(struct intent *intent, struct job *job, const struct error *error);
/* Ends the operations that can end, and frees the jobs that have nothing left to do. */
void jobs_sweep(struct intent *intent);

/* Tells its operation what is left. */
void job_update_rest(struct job *job);
bool job_is_over(const struct job *job);
/* Its first hold that is still pending, or NULL. */
struct goal *job_hold(const struct job *job);
/* The part that puts back a mute which the job has lifted, or NULL. */
struct part *job_owed_mute(const struct intent *intent, struct job *job);
