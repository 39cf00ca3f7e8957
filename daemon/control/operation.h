/* A write, from the moment it is accepted until it has ended and been forgotten. */
#pragma once

#include "control/plan.h"

#include <sys/queue.h>

enum operation_state {
    OPERATION_PENDING,
    OPERATION_DONE,
    OPERATION_FAILED,
    OPERATION_SUPERSEDED,
    OPERATION_CANCELLED,
};

struct operation {
    struct site *site;
    unsigned references;
    char id[24];
    char *subject; /* the id of its projector or group */
    enum operation_state state;
    enum waiting waiting;
    bool verified;
    struct error error;
    LIST_HEAD(, waiter) waiters;
    TAILQ_ENTRY(operation) link; /* in its driver's list, and then in the site's history */

    /* For one projector, while pending. */
    struct projector *projector;
    struct steps steps;
    size_t current;
    char sender[64];
    usec deadline;
    unsigned known_faults; /* that were there before, and do not fail it */
    bool status_is_known;
    bool is_held_back;     /* behind an earlier one of the same sender */
    struct chorus *chorus; /* or NULL */

    /* For a group. */
    struct member *members;
    size_t member_count;
    struct chorus *choruses;
};

/* The operations of a group's members that are a whole chain, so that one frame may serve all. */
struct chorus {
    struct chorus *next;
    size_t count;
    struct operation *operations[];
};

/* Calls back once, from the loop, when an operation has ended or the patience has run out. The
 * operation stays valid until the waiter is finished, which the callback may do. */
struct waiter {
    LIST_ENTRY(waiter) link;
    struct operation *operation; /* NULL when not started */
    struct timer timer;
};

struct member {
    struct operation *group;
    struct waiter waiter;
};

/* The site owns it: take a reference or a waiter to keep it past the present callback. */
struct operation *operation_create(struct site *site, const char *subject);
struct operation *operation_ref(struct operation *operation);
void operation_unref(struct operation *operation);

void operation_set_waiting(struct operation *operation, enum waiting waiting);
/* It must be in no driver's list. error may be NULL. */
void operation_end(struct operation *operation, enum operation_state state,
                   const struct error *error);
json_t *operation_to_json(const struct operation *operation);

/* The step that is being worked on, or NULL. */
struct step *operation_step(const struct operation *operation);

void waiter_start(struct waiter *waiter, struct operation *operation, usec patience,
                  void (*wake)(void *), void *data);
/* Harmless on a zeroed or finished waiter. */
void waiter_finish(struct waiter *waiter);
