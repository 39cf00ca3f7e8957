/* The operation of a group, a scene or a schedule. It consists of one member operation for each
 * projector, and ends when they all have. Two small mechanisms keep the members together: the
 * broadcast barrier and the hold sync. */
#pragma once

#include "control/change.h"
#include "control/operation.h"
#include "protocol/codec.h"

struct group;
struct projector;

/* What a request asks of one member. */
struct member_write {
    struct projector *projector;
    struct changes changes;
    json_t *values;   /* the changes as clients are shown them */
    bool is_borrowed; /* changes and values belong to an earlier member_write */

    /* Set by group_start_writes. */
    struct group *group;
    STAILQ_ENTRY(member_write) link; /* among the projector's unstarted_writes */
    struct barrier_member *barrier_member;
    struct hold_sync_member *hold_member;
};

struct member_writes {
    struct member_write *at;
    size_t count;
};

void member_writes_finish(struct member_writes writes);

/* Starts the members of large groups a batch at a time. Starting 1,000 in one go would hold the
 * loop for 57 ms. No client hears of a group before its last member has started. */
struct group_starter {
    TAILQ_HEAD(, group) groups; /* that have members left to start, oldest first */
    struct timer timer;
};

void group_starter_init(struct group_starter *starter, struct clock *clock);
/* The starter must have been flushed. */
void group_starter_finish(struct group_starter *starter);
/* Starts every member that still waits. Call it before a shutdown or a reload. */
void group_starter_flush(struct group_starter *starter);

/* Carries out a new operation by these writes, which it takes over. The first batch starts at once,
 * so the operation may have ended when this returns. */
void group_start_writes(struct group_starter *starter, struct operation *operation,
                        enum subject_kind kind, struct member_writes writes);
/* If the writes only repeat a pending operation of the group, member for member, returns that one.
 * See executor_find_repeated. */
struct operation *group_find_repeated(struct member_writes writes, enum subject_kind kind,
                                      const char *subject, const char *sender);
/* Starts the group writes that wait for this projector. Call it before adding any other job, so
 * that requests take effect in the order in which they came. */
void projector_start_group_writes(struct projector *projector);

/* These three make a group of operations that exist already, as after a restart: create it with
 * room for `size` members, add each, and start it. The group frees itself when it ends. */
struct group *group_create(struct operation *operation, enum subject_kind kind, size_t size);
void group_add(struct group *group, struct operation *member);
void group_start(struct group *group);

/* The broadcast barrier lets the members on one daisy chain switch at the same moment. Each job
 * reports its position. When every unit of the chain has arrived with the same command, one job
 * sends it to all addresses. If any job is absent or differs, each sends its own frame. */

enum barrier_phase {
    BARRIER_ABSENT,      /* the job has ended, will wait for long, or must send alone */
    BARRIER_APPROACHING, /* the job will have its write ready soon */
    BARRIER_ARRIVED,     /* the job would write now */
};

struct barrier_position {
    enum barrier_phase kind;
    size_t step;              /* the index of the step that the job is at */
    int writes;               /* that the job has made for this step */
    struct wire_text command; /* that the job would write now */
    bool may_be_ignored;      /* as in struct plan */
};

struct barrier_member {
    struct broadcast_barrier *barrier;
    struct timer *wake_timer; /* fired when another member moves; NULL once this one has left */
    struct barrier_position position;
    usec ready_at; /* since when the position has been the same */
};

enum barrier_decision {
    BARRIER_SEND_ALONE,
    BARRIER_WAIT, /* the other members are nearly ready */
    BARRIER_BROADCAST,
};

void barrier_set_position(struct barrier_member *member, const struct barrier_position *position,
                          usec now);
/* What a member at the position `own` should do on a chain of `chain_size` units. With
 * BARRIER_WAIT, *until is when the member will stop waiting and send alone. */
enum barrier_decision barrier_decide(const struct barrier_member *member,
                                     const struct barrier_position *own, size_t chain_size,
                                     usec now, usec *until);
/* The barrier is freed when its last member leaves. NULL is ignored. */
void barrier_leave(struct barrier_member *member);

/* The hold sync makes the members of a group's hold send their frames in rounds. Each gets the same
 * number of frames, so stacked projectors whose lenses are moved together stay aligned. */

struct hold_sync;
struct hold_sync_member;

/* How the number of frames that a member has sent compares with the others'. */
enum hold_lead {
    HOLD_LEVEL,
    HOLD_BEHIND,
    HOLD_AHEAD,
    HOLD_OVER, /* it is level with a member that has stopped, so it must stop too */
};

struct hold_sync *hold_sync_create(size_t size);
/* All members must join before the first frame is counted. The timer is fired when the member need
 * no longer wait for the others. */
struct hold_sync_member *hold_sync_join(struct hold_sync *sync, struct timer *wake_timer);
void hold_sync_count_frame(struct hold_sync_member *member);
/* NULL, for a hold of one projector, is always level. */
enum hold_lead hold_sync_lead(const struct hold_sync_member *member);
/* The hold sync is freed when its last member leaves. NULL is ignored. */
void hold_sync_leave(struct hold_sync_member *member);
