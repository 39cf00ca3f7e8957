#include "control/wanted/team.h"

#include <stdlib.h>
#include <string.h>

/* Time for a long chain to have its status read, which every member's power change starts with. */
#define GATHERING_TIME SECONDS(4)

struct team {
    size_t joined, present;
    struct teammate mates[];
};

struct team *team_create(size_t size)
{
    return xcalloc(1, sizeof(struct team) + size * sizeof(struct teammate));
}

struct teammate *team_join(struct team *team, struct timer *alarm)
{
    struct teammate *mate = &team->mates[team->joined++];
    *mate = (struct teammate){team, alarm, .stance.kind = STANCE_COMING};
    team->present++;
    return mate;
}

static void wake_others(const struct teammate *mate)
{
    const struct team *team = mate->team;
    for (const struct teammate *other = team->mates; other < team->mates + team->joined; other++) {
        if (other != mate && other->alarm)
            timer_advance(other->alarm, clock_now(other->alarm->clock));
    }
}

void teammate_leave(struct teammate *mate)
{
    if (!mate)
        return;
    mate->alarm = NULL;
    mate->stance.kind = STANCE_APART;
    wake_others(mate);
    if (--mate->team->present == 0)
        free(mate->team);
}

static bool is_same(const struct stance *a, const struct stance *b)
{
    return a->kind == b->kind && a->part == b->part && a->writes == b->writes &&
           strcmp(a->command.text, b->command.text) == 0;
}

void teammate_set_stance(struct teammate *mate, const struct stance *stance, usec now)
{
    bool same = is_same(&mate->stance, stance);
    mate->stance = *stance;
    if (same)
        return;
    mate->ready_at = now;
    wake_others(mate);
}

static enum verdict judge_other(const struct stance *other, const struct stance *own)
{
    if (other->kind == STANCE_APART || other->part > own->part ||
        (other->part == own->part && other->writes > own->writes))
        return VERDICT_ALONE;
    if (other->kind == STANCE_COMING || other->part < own->part)
        return VERDICT_WAIT;
    return is_same(other, own) ? VERDICT_BROADCAST : VERDICT_ALONE;
}

/* A reload may have added a unit to the chain since the group was written to. */
enum verdict teammate_judge(const struct teammate *mate, const struct stance *own,
                            size_t chain_size, usec now, usec *until)
{
    const struct team *team = mate->team;
    enum verdict verdict =
        team->joined == chain_size && own->kind == STANCE_READY ? VERDICT_BROADCAST : VERDICT_ALONE;
    for (const struct teammate *other = team->mates; other < team->mates + team->joined; other++) {
        enum verdict theirs = other == mate ? verdict : judge_other(&other->stance, own);
        verdict = theirs < verdict ? theirs : verdict;
    }
    *until = (is_same(&mate->stance, own) ? mate->ready_at : now) + GATHERING_TIME;
    return verdict == VERDICT_WAIT && now >= *until ? VERDICT_ALONE : verdict;
}
