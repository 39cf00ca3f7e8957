/* Lets the jobs of a group's members on one chain share a broadcast. Each says where it
 * stands, and is woken when another does. A team is freed when its last member leaves. */
#pragma once

#include "protocol/wire.h"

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

struct team *team_create(size_t size);
/* The team must have room. The alarm is set off whenever another member has moved. */
struct teammate *team_join(struct team *team, struct timer *alarm);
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
