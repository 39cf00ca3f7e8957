/* Starts the members of a group's or a scene's operation. Thousands would hold the loop, so they
 * are started a batch at a time, and nobody hears of the group before the last. */
#pragma once

#include "base/clock.h"
#include "control/change.h"
#include "control/operation.h"
#include "protocol/wire.h"

#include <stddef.h>

struct config;
struct projector;

/* What the request asks of one member. */
struct member_write {
    struct projector *projector;
    struct changes changes;
    json_t *values;   /* the same, to be shown */
    bool is_borrowed; /* both from an earlier share */

    /* For the launcher. */
    struct launch *launch;
    STAILQ_ENTRY(member_write) link; /* among those that wait for the projector */
    struct barrier_member *barrier_member;
    struct hold_sync_member *hold_member;
};

struct member_writes {
    struct member_write *at;
    size_t count;
};

void member_writes_finish(struct member_writes writes);

struct group_starter {
    TAILQ_HEAD(, launch) launches; /* that are under way, oldest first */
    struct timer timer;
};

void group_starter_init(struct group_starter *starter, struct clock *clock);
/* It must have been flushed. */
void group_starter_finish(struct group_starter *starter);
/* Takes over the shares, and starts the first batch at once. The operation is new, and may have
 * ended when this returns. */
void group_start_writes(struct group_starter *starter, const struct config *config,
                        struct operation *whole, enum subject_kind kind,
                        struct member_writes writes);
/* Starts all that waits. Call it before the projectors stop, or the configuration goes. */
void group_starter_flush(struct group_starter *starter);

/* Starts what waits for this projector, so that a newer request comes after it. */
void group_start_member_now(struct projector *projector);

/* Carries an operation that consists of others, one for each member, and ends when they all have.
 */

struct group;

/* It frees itself when the operation ends. */
struct group *group_create(struct operation *operation, enum subject_kind kind, size_t size);
void group_add(struct group *group, struct operation *member);
/* Call when all have been added. Takes the operation over, announces it and returns it; it may
 * have ended. */
struct operation *group_start(struct group *group);

/* Lets the jobs of a group's members on one chain share a broadcast. Each says where it
 * stands, and is woken when another does. A team is freed when its last member leaves. */

struct broadcast_barrier;

enum barrier_phase {
    BARRIER_ABSENT,      /* it has ended, will wait long, or goes its own way */
    BARRIER_APPROACHING, /* it will be ready soon */
    BARRIER_ARRIVED,
};

struct barrier_position {
    enum barrier_phase kind;
    size_t step;              /* of its job */
    int writes;               /* that it has made for the part */
    struct wire_text command; /* that it would write now */
    bool may_be_ignored;      /* as in a plan */
};

struct barrier_member {
    struct broadcast_barrier *barrier;
    struct timer *wake_timer; /* NULL unless it is a member at present */
    struct barrier_position position;
    usec ready_at; /* since when it has stood so */
};

/* NULL is ignored. */
void barrier_leave(struct barrier_member *member);

enum barrier_decision {
    BARRIER_SEND_ALONE,
    BARRIER_WAIT, /* the others are nearly ready */
    BARRIER_BROADCAST,
};

void barrier_set_position(struct barrier_member *member, const struct barrier_position *position,
                          usec now);
/* Whether one frame can serve a chain of so many units. With VERDICT_WAIT, *until is when to go
 * alone after all. */
enum barrier_decision barrier_decide(const struct barrier_member *member,
                                     const struct barrier_position *own, size_t chain_size,
                                     usec now, usec *until);

/* The members of a group's hold send their frames in rounds, so that each gets as many. A lockstep
 * is freed when its last member leaves. */

struct hold_sync;
struct hold_sync_member;

enum hold_lead {
    HOLD_LEVEL,
    HOLD_BEHIND,
    HOLD_AHEAD,
    HOLD_OVER, /* it is level with a member that has stopped */
};

struct hold_sync *hold_sync_create(size_t size);
/* It must have room, and no frame may have been counted. The alarm is set off when the member need
 * no longer wait for the others. */
struct hold_sync_member *hold_sync_join(struct hold_sync *sync, struct timer *wake_timer);
void hold_sync_count_frame(struct hold_sync_member *member);
/* NULL is level. */
enum hold_lead hold_sync_lead(const struct hold_sync_member *member);
/* NULL is ignored. */
void hold_sync_leave(struct hold_sync_member *member);
