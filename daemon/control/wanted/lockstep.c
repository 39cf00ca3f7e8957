#include "control/wanted/lockstep.h"

#include "base/alloc.h"

#include <stdlib.h>

struct lockstep_member {
    struct lockstep *lockstep;
    struct timer *alarm; /* NULL once it has left */
    long frames;
};

struct lockstep {
    size_t joined, present;
    long most_frames;
    size_t behind;  /* of those present, how many have sent fewer */
    bool cut_short; /* a member has stopped moving */
    struct lockstep_member members[];
};

struct lockstep *lockstep_create(size_t size)
{
    return xcalloc(1, sizeof(struct lockstep) + size * sizeof(struct lockstep_member));
}

struct lockstep_member *lockstep_join(struct lockstep *lockstep, struct timer *alarm)
{
    struct lockstep_member *member = &lockstep->members[lockstep->joined++];
    *member = (struct lockstep_member){lockstep, alarm};
    lockstep->present++;
    return member;
}

static void wake_others(const struct lockstep_member *member)
{
    const struct lockstep *lockstep = member->lockstep;
    for (size_t i = 0; i < lockstep->joined; i++) {
        struct timer *alarm = lockstep->members[i].alarm;
        if (alarm && &lockstep->members[i] != member)
            timer_advance(alarm, clock_now(alarm->clock));
    }
}

void lockstep_count_frame(struct lockstep_member *member)
{
    struct lockstep *lockstep = member->lockstep;
    if (++member->frames > lockstep->most_frames) {
        lockstep->most_frames = member->frames;
        lockstep->behind = lockstep->present - 1;
    } else if (member->frames == lockstep->most_frames) {
        lockstep->behind--;
    }
    if (lockstep_lead(member) == LEAD_LEVEL)
        wake_others(member);
}

enum lead lockstep_lead(const struct lockstep_member *member)
{
    if (!member)
        return LEAD_LEVEL;
    const struct lockstep *lockstep = member->lockstep;
    if (member->frames < lockstep->most_frames)
        return LEAD_BEHIND;
    if (lockstep->cut_short)
        return LEAD_OVER;
    return lockstep->behind > 0 ? LEAD_AHEAD : LEAD_LEVEL;
}

void lockstep_leave(struct lockstep_member *member)
{
    if (!member)
        return;
    struct lockstep *lockstep = member->lockstep;
    bool was_awaited = member->frames < lockstep->most_frames && --lockstep->behind == 0;
    bool cuts_short = member->frames > 0 && !lockstep->cut_short;
    lockstep->cut_short |= cuts_short;
    member->alarm = NULL;
    if (was_awaited || cuts_short)
        wake_others(member);
    if (--lockstep->present == 0)
        free(lockstep);
}
