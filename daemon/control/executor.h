/* The executor brings one projector to what its jobs ask for. It asks the planner what each goal
 * needs, ends the goals that are reached or have failed, and keeps the most pressing frame in the
 * line's queue. executor.c opens with an overview. */
#pragma once

#include "bus/line.h"
#include "control/jobs.h"

struct projector;

struct executor {
    struct projector *projector;
    struct jobs jobs;
    struct timer timer;
    usec link_lost_at; /* NEVER while the line is open */
    size_t load;       /* its share of the port's load */
    bool reserved;     /* it has reserved the line for a hold */

    /* The one frame that is queued or in flight. */
    struct queued_request *queued; /* NULL if there is none */
    struct wire_text text;
    struct job_step *step; /* that needs the frame, or NULL if no step does any more */
    enum priority priority;
    bool broadcast;
    uint64_t place;   /* in the line's queue; a frame that replaces this one inherits it */
    uint64_t sending; /* the number of the goal whose write is in flight */
};

void executor_init(struct executor *executor, struct projector *projector);
/* Fails every pending job with this error. */
void executor_finish(struct executor *executor, const struct error *error);
/* For a shutdown. Fails every pending job, but still puts back a mute that a job has lifted. If
 * `resumable`, an operation with values left to set is suspended for the next run instead. */
void executor_stop(struct executor *executor, const struct error *error, bool resumable);
bool executor_is_idle(const struct executor *executor);
/* Whether a job has lifted the video mute and has yet to put it back. */
bool executor_must_remute(const struct executor *executor);

/* Fails with port_down or busy unless a job with these changes can be added. A job may wait for a
 * port that is being opened, and a patient job for one that is down. Power off is never busy. */
bool executor_admit(const struct executor *executor, const struct changes *changes, bool is_patient,
                    struct error *error);
/* If many operations are pending, and the sender's newest asks for exactly these changes, returns
 * that one to stand for the new request too. A driver that keeps repeating itself during a warm-up
 * then costs no more than one that asks a few times. */
struct operation *executor_find_repeated(const struct executor *executor,
                                         const struct changes *changes, const char *sender);
/* Keeps the job from writing until this operation's record is in the store's file. */
void executor_await_saving(struct executor *executor, struct job *job, struct operation *operation);
/* Adds a job that carries out the operation by making these changes. Nothing is sent before the
 * next executor_run, and the job stays valid until then. */
struct job *executor_add(struct executor *executor, const struct changes *changes,
                         struct operation *operation);
/* Ends the jobs that can end, and queues the next frame. */
void executor_run(struct executor *executor);
/* Runs the executor at once if the delay is 0, and otherwise from the loop. */
void executor_run_within(struct executor *executor, usec delay);

/* If the changes ask for nothing but a hold that is already pending, returns the operation of that
 * hold. A group's hold is found only with the group's id, and any other only with NULL. */
struct operation *executor_find_hold(const struct executor *executor, const struct changes *changes,
                                     const char *group);
/* Lets the hold of this operation go on for `span` from now. */
void executor_extend_hold(struct executor *executor, const struct operation *operation, usec span);
void executor_release_holds(struct executor *executor);

/* Call for every exchange with the projector, after the state has learnt from it. `taken` is the
 * result of state_observe. */
void executor_observe(struct executor *executor, const struct exchange *exchange, bool taken);
/* Call when the line has opened or closed. */
void executor_note_link(struct executor *executor);
