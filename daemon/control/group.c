#include "control/group.h"

#include "base/alloc.h"
#include "base/text.h"
#include "control/projector.h"

#include <stdlib.h>
#include <string.h>

/* Time for a long chain to have its status read, which every member's power change starts with. */
#define GATHERING_TIME SECONDS(4)

struct team {
    size_t joined, present;
    struct teammate mates[];
};

static struct team *team_create(size_t size)
{
    return xcalloc(1, sizeof(struct team) + size * sizeof(struct teammate));
}

/* The team must have room. The alarm is set off whenever another member has moved. */
static struct teammate *team_join(struct team *team, struct timer *alarm)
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

static void wake_other_holders(const struct lockstep_member *member)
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
        wake_other_holders(member);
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
        wake_other_holders(member);
    if (--lockstep->present == 0)
        free(lockstep);
}

struct group {
    struct operation *operation;
    size_t ended; /* the members before this one have */
    struct waiter waiter;
};

/* A failure outweighs a cancellation, and that a supersession. */
static int gravity(enum operation_state state)
{
    return state == OPERATION_FAILED      ? 3
           : state == OPERATION_CANCELLED ? 2
                                          : state == OPERATION_SUPERSEDED;
}

static void end_as_members_did(struct operation *operation)
{
    const struct operation *worst = NULL;
    bool verified = true;
    for (size_t i = 0; i < operation->member_count; i++) {
        const struct operation *member = operation->members[i];
        verified &= member->verified;
        if (member->state == OPERATION_SUSPENDED) {
            operation_suspend(operation);
            return;
        }
        if (gravity(member->state) > (worst ? gravity(worst->state) : 0))
            worst = member;
    }
    if (!worst) {
        operation_succeed(operation, verified);
        return;
    }
    struct error error = operation_error(worst);
    if (!text_starts_with(error.message, worst->subject))
        error_prefix(&error, worst->subject);
    operation_fail(operation, &error);
}

/* Waits for one member at a time. */
static void follow(void *data)
{
    struct group *group = data;
    struct operation *operation = group->operation;
    waiter_finish(&group->waiter);
    while (group->ended < operation->member_count &&
           operation->members[group->ended]->state != OPERATION_PENDING)
        group->ended++;
    if (group->ended < operation->member_count) {
        waiter_start(&group->waiter, operation->members[group->ended], NEVER, follow, group);
        return;
    }
    free(group);
    end_as_members_did(operation);
}

/* All members at once, so that neither a stop nor a hold's extension finds only some cancelled. */
static void cancel_members(void *runner, struct operation *operation, usec delay)
{
    for (size_t i = 0, count = 0; i < operation->member_count; i++) {
        if (operation->members[i]->state == OPERATION_PENDING)
            operation_cancel_within(operation->members[i], member_delay(count++));
    }
    follow(runner);
}

struct group *group_create(struct operation *operation, enum subject_kind kind, size_t size)
{
    struct group *group = xcalloc(1, sizeof(*group));
    group->operation = operation;
    operation->kind = kind;
    operation->members = xcalloc(size, sizeof(struct operation *));
    operation->is_gathering = true;
    return group;
}

void group_add(struct group *group, struct operation *member)
{
    struct operation *operation = group->operation;
    operation->members[operation->member_count++] = operation_ref(member);
    if (member->state == OPERATION_PENDING)
        member->parent = operation;
}

struct operation *group_start(struct group *group)
{
    struct operation *operation = group->operation;
    operation->cancel = cancel_members;
    operation->runner = group;
    operation->is_gathering = false;
    operation_announce(operation);
    follow(group);
    return operation;
}

struct launch {
    TAILQ_ENTRY(launch) link;
    struct operation *whole;
    struct group *group;
    struct shares shares;
    size_t next; /* all before it have been started, and some after it may have */
};

void shares_finish(struct shares shares)
{
    for (struct share *share = shares.at; share < shares.at + shares.count; share++) {
        if (share->borrows)
            continue;
        changes_finish(&share->changes);
        json_decref(share->values);
    }
    free(shares.at);
}

static void start_member(const struct launch *launch, const struct share *share)
{
    struct projector *projector = share->projector;
    struct operation *member = operation_create(projector->ledger, projector->config->id,
                                                launch->whole->sender, json_incref(share->values));
    struct error error;
    group_add(launch->group, member);
    if (!projector_admit(projector, &share->changes, &error)) {
        teammate_leave(share->chain);
        lockstep_leave(share->holding);
        operation_fail(member, &error);
        return;
    }
    struct job *job = projector_add_job(projector, &share->changes, member);
    job->chain = share->chain;
    job->holding = share->holding;
    operation_announce(member);
}

void launch_catch_up(struct projector *projector)
{
    for (struct share *share; (share = STAILQ_FIRST(&projector->waiting));) {
        STAILQ_REMOVE_HEAD(&projector->waiting, link);
        start_member(share->launch, share);
    }
}

static void start_batch(struct launcher *launcher, struct launch *launch)
{
    struct share *shares = launch->shares.at;
    size_t first = launch->next;
    for (; launch->next < launch->shares.count && launch->next < first + BATCH_SIZE; launch->next++)
        launch_catch_up(shares[launch->next].projector);
    for (size_t i = first; i < launch->next; i++)
        driver_run_within(&shares[i].projector->driver, member_delay(i));
    if (launch->next < launch->shares.count)
        return;
    TAILQ_REMOVE(&launcher->launches, launch, link);
    group_start(launch->group);
    shares_finish(launch->shares);
    free(launch);
}

static void go_on_later(struct launcher *launcher)
{
    if (TAILQ_EMPTY(&launcher->launches))
        timer_set(&launcher->timer, NEVER);
    else if (launcher->timer.due == NEVER)
        timer_set_after(&launcher->timer, BATCH_PAUSE);
}

static void on_timer(void *data)
{
    struct launcher *launcher = data;
    start_batch(launcher, TAILQ_FIRST(&launcher->launches));
    go_on_later(launcher);
}

void launcher_flush(struct launcher *launcher)
{
    while (!TAILQ_EMPTY(&launcher->launches))
        on_timer(launcher);
}

/* The members on one chain may share a broadcast, and all the members of a hold keep in step. They
 * join before any is started, so that the first wait for the last. */
static void form_teams(const struct config *config, struct shares shares)
{
    struct team **chains = xcalloc(config->port_count, sizeof(struct team *));
    struct lockstep *holding = NULL;
    for (struct share *share = shares.at; share < shares.at + shares.count; share++) {
        const struct port_config *port = share->projector->port->config;
        struct timer *alarm = &share->projector->driver.timer;
        if (changes_have_hold(&share->changes)) {
            holding = holding ? holding : lockstep_create(shares.count);
            share->holding = lockstep_join(holding, alarm);
        }
        if (port->projector_count < 2)
            continue;
        struct team **chain = &chains[port - config->ports];
        *chain = *chain ? *chain : team_create(port->projector_count);
        share->chain = team_join(*chain, alarm);
    }
    free(chains);
}

/* Once all are started, the group has taken the operation over. */
static void cancel_launch(void *runner, struct operation *whole, usec delay)
{
    launcher_flush(runner);
    operation_cancel_within(whole, delay);
}

void launcher_start(struct launcher *launcher, const struct config *config, struct operation *whole,
                    enum subject_kind kind, struct shares shares)
{
    struct launch *launch = xcalloc(1, sizeof(*launch));
    *launch = (struct launch){
        .whole = whole, .group = group_create(whole, kind, shares.count), .shares = shares};
    whole->cancel = cancel_launch;
    whole->runner = launcher;
    TAILQ_INSERT_TAIL(&launcher->launches, launch, link);
    form_teams(config, shares);
    for (struct share *share = shares.at; share < shares.at + shares.count; share++) {
        share->launch = launch;
        STAILQ_INSERT_TAIL(&share->projector->waiting, share, link);
    }
    start_batch(launcher, launch);
    go_on_later(launcher);
}

void launcher_init(struct launcher *launcher, struct clock *clock)
{
    TAILQ_INIT(&launcher->launches);
    timer_init(&launcher->timer, clock, on_timer, launcher);
}

void launcher_finish(struct launcher *launcher)
{
    timer_finish(&launcher->timer);
}
