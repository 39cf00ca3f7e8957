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
struct share {
    struct projector *projector;
    struct changes changes;
    json_t *values; /* the same, to be shown */
    bool borrows;   /* both from an earlier share */

    /* For the launcher. */
    struct launch *launch;
    STAILQ_ENTRY(share) link; /* among those that wait for the projector */
    struct teammate *chain;
    struct lockstep_member *holding;
};

struct shares {
    struct share *at;
    size_t count;
};

void shares_finish(struct shares shares);

struct launcher {
    TAILQ_HEAD(, launch) launches; /* that are under way, oldest first */
    struct timer timer;
};

void launcher_init(struct launcher *launcher, struct clock *clock);
/* It must have been flushed. */
void launcher_finish(struct launcher *launcher);
/* Takes over the shares, and starts the first batch at once. The operation is new, and may have
 * ended when this returns. */
void launcher_start(struct launcher *launcher, const struct config *config, struct operation *whole,
                    enum subject_kind kind, struct shares shares);
/* Starts all that waits. Call it before the projectors stop, or the configuration goes. */
void launcher_flush(struct launcher *launcher);

/* Starts what waits for this projector, so that a newer request comes after it. */
void launch_catch_up(struct projector *projector);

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

struct team;

enum stance_kind {
    STANCE_APART,  /* it has ended, will wait long, or goes its own way */
    STANCE_COMING, /* it will be ready soon */
    STANCE_READY,
};

struct stance {
    enum stance_kind kind;
    size_t part;              /* of its job */
    int writes;               /* that it has made for the part */
    struct wire_text command; /* that it would write now */
    bool risky;               /* as in a plan */
};

struct teammate {
    struct team *team;
    struct timer *alarm; /* NULL unless it is a member at present */
    struct stance stance;
    usec ready_at; /* since when it has stood so */
};

/* NULL is ignored. */
void teammate_leave(struct teammate *mate);

enum verdict {
    VERDICT_ALONE,
    VERDICT_WAIT, /* the others are nearly ready */
    VERDICT_BROADCAST,
};

void teammate_set_stance(struct teammate *mate, const struct stance *stance, usec now);
/* Whether one frame can serve a chain of so many units. With VERDICT_WAIT, *until is when to go
 * alone after all. */
enum verdict teammate_judge(const struct teammate *mate, const struct stance *own,
                            size_t chain_size, usec now, usec *until);

/* The members of a group's hold send their frames in rounds, so that each gets as many. A lockstep
 * is freed when its last member leaves. */

struct lockstep;
struct lockstep_member;

enum lead {
    LEAD_LEVEL,
    LEAD_BEHIND,
    LEAD_AHEAD,
    LEAD_OVER, /* it is level with a member that has stopped */
};

struct lockstep *lockstep_create(size_t size);
/* It must have room, and no frame may have been counted. The alarm is set off when the member need
 * no longer wait for the others. */
struct lockstep_member *lockstep_join(struct lockstep *lockstep, struct timer *alarm);
void lockstep_count_frame(struct lockstep_member *member);
/* NULL is level. */
enum lead lockstep_lead(const struct lockstep_member *member);
/* NULL is ignored. */
void lockstep_leave(struct lockstep_member *member);
