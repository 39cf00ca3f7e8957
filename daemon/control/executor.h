/* The one loop that brings a projector to what is wanted of it. A survey finds the next frame; this
 * puts it on the line, and notes what came of it. */
#pragma once

#include "bus/line.h"
#include "control/jobs.h"

/* What a driver works with. All of it outlives the driver. */
struct executor_setup {
    struct clock *clock;
    struct line *line;
    struct station *station;
    int address;
    const struct state *state;
    size_t *load;            /* the port's, to which it adds its own */
    void (*ran)(void *data); /* the target may have changed */
    void *data;
};

struct executor {
    struct executor_setup setup;
    const char *name;  /* of the projector; */
    size_t chain_size; /* the units that a broadcast reaches, or 0. The owner keeps both current */

    struct jobs jobs;
    struct timer timer;
    usec link_lost_at; /* NEVER while the line is open */
    size_t load;
    bool reserved; /* it has the line for a hold */

    /* The frame that is queued or in flight. */
    struct ticket *ticket;
    struct wire_text text;
    struct job_step *step; /* that needs it, or NULL */
    enum priority priority;
    bool broadcast;
    uint64_t place;   /* in the queue, that its successor inherits */
    uint64_t sending; /* the number of the goal that a write in flight is for */
};

void executor_init(struct executor *executor, const struct executor_setup *setup);
/* Fails all that is pending with this error. */
void executor_finish(struct executor *executor, const struct error *error);
/* The same, but a mute that it lifted is still put back. If `resumable`, operations with values
 * left to set are suspended instead. */
void executor_stop(struct executor *executor, const struct error *error, bool resumable);
bool executor_is_idle(const struct executor *executor);
/* Whether it has lifted a mute, and has yet to put it back. */
bool executor_must_remute(const struct executor *executor);

/* Carries out the operation, which asks for these changes. The job is not looked at before the next
 * driver_run, and is valid until then. */
struct job *executor_add(struct executor *executor, const struct changes *changes,
                         struct operation *operation);
/* If the changes are just a hold that is going on, returns its operation. A group's hold is found
 * only under the group's id, and any other only under NULL. */
struct operation *executor_find_hold(const struct executor *executor, const struct changes *changes,
                                     const char *group);
/* Lets a hold that was found go on for so long from now. */
void executor_extend_hold(struct executor *executor, const struct operation *operation, usec span);
void executor_release_holds(struct executor *executor);
/* Ends what can end, and queues the next frame. */
void executor_run(struct executor *executor);
/* The same at once if the delay is 0, and otherwise from the loop. */
void executor_run_within(struct executor *executor, usec delay);

/* Hears of every exchange, after the state has. `taken` is what state_observe said. */
void executor_observe(struct executor *executor, const struct exchange *exchange, bool taken);
void executor_note_link(struct executor *executor);
