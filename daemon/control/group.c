#include "control/group.h"

#include "base/alloc.h"
#include "base/text.h"
#include "control/projector.h"

#include <stdlib.h>
#include <string.h>

/* How long members wait for each other. Every change of power starts with a status read, and a long
 * chain needs this much time for those. */
#define BARRIER_TIMEOUT SECONDS(4)

struct broadcast_barrier {
    size_t joined, present;
    struct barrier_member members[];
};

static struct broadcast_barrier *barrier_create(size_t size)
{
    return xcalloc(1, sizeof(struct broadcast_barrier) + size * sizeof(struct barrier_member));
}

static struct barrier_member *barrier_join(struct broadcast_barrier *barrier,
                                           struct timer *wake_timer)
{
    struct barrier_member *member = &barrier->members[barrier->joined++];
    *member = (struct barrier_member){barrier, wake_timer, .position.kind = BARRIER_APPROACHING};
    barrier->present++;
    return member;
}

static void wake_others(const struct barrier_member *member)
{
    const struct broadcast_barrier *barrier = member->barrier;
    for (const struct barrier_member *other = barrier->members;
         other < barrier->members + barrier->joined; other++) {
        if (other != member && other->wake_timer)
            timer_advance(other->wake_timer, clock_now(other->wake_timer->clock));
    }
}

void barrier_leave(struct barrier_member *member)
{
    if (!member)
        return;
    member->wake_timer = NULL;
    member->position.kind = BARRIER_ABSENT;
    wake_others(member);
    if (--member->barrier->present == 0)
        free(member->barrier);
}

static bool is_same(const struct barrier_position *a, const struct barrier_position *b)
{
    return a->kind == b->kind && a->step == b->step && a->writes == b->writes &&
           strcmp(a->command.text, b->command.text) == 0;
}

void barrier_set_position(struct barrier_member *member, const struct barrier_position *position,
                          usec now)
{
    bool same = is_same(&member->position, position);
    member->position = *position;
    if (same)
        return;
    member->ready_at = now;
    wake_others(member);
}

/* What a member at `own` should do, judging by one other member. */
static enum barrier_decision decide_against(const struct barrier_position *other,
                                            const struct barrier_position *own)
{
    if (other->kind == BARRIER_ABSENT || other->step > own->step ||
        (other->step == own->step && other->writes > own->writes))
        return BARRIER_SEND_ALONE;
    if (other->kind == BARRIER_APPROACHING || other->step < own->step)
        return BARRIER_WAIT;
    return is_same(other, own) ? BARRIER_BROADCAST : BARRIER_SEND_ALONE;
}

/* The most cautious decision wins. A broadcast also needs every unit of the chain to be a member,
 * and a reload may have added a unit since the group was written to. */
enum barrier_decision barrier_decide(const struct barrier_member *member,
                                     const struct barrier_position *own, size_t chain_size,
                                     usec now, usec *until)
{
    const struct broadcast_barrier *barrier = member->barrier;
    enum barrier_decision decision = barrier->joined == chain_size && own->kind == BARRIER_ARRIVED
                                         ? BARRIER_BROADCAST
                                         : BARRIER_SEND_ALONE;
    for (const struct barrier_member *other = barrier->members;
         other < barrier->members + barrier->joined; other++) {
        enum barrier_decision theirs =
            other == member ? decision : decide_against(&other->position, own);
        decision = theirs < decision ? theirs : decision;
    }
    *until = (is_same(&member->position, own) ? member->ready_at : now) + BARRIER_TIMEOUT;
    return decision == BARRIER_WAIT && now >= *until ? BARRIER_SEND_ALONE : decision;
}

struct hold_sync_member {
    struct hold_sync *sync;
    struct timer *wake_timer; /* NULL once the member has left */
    long frames;
};

struct hold_sync {
    size_t joined, present;
    long most_frames;
    size_t behind;  /* how many of the members present have sent fewer frames than that */
    bool cut_short; /* a member that had sent frames has left */
    struct hold_sync_member members[];
};

struct hold_sync *hold_sync_create(size_t size)
{
    return xcalloc(1, sizeof(struct hold_sync) + size * sizeof(struct hold_sync_member));
}

struct hold_sync_member *hold_sync_join(struct hold_sync *sync, struct timer *wake_timer)
{
    struct hold_sync_member *member = &sync->members[sync->joined++];
    *member = (struct hold_sync_member){sync, wake_timer};
    sync->present++;
    return member;
}

static void wake_other_holders(const struct hold_sync_member *member)
{
    const struct hold_sync *sync = member->sync;
    for (size_t i = 0; i < sync->joined; i++) {
        struct timer *wake_timer = sync->members[i].wake_timer;
        if (wake_timer && &sync->members[i] != member)
            timer_advance(wake_timer, clock_now(wake_timer->clock));
    }
}

void hold_sync_count_frame(struct hold_sync_member *member)
{
    struct hold_sync *sync = member->sync;
    if (++member->frames > sync->most_frames) {
        sync->most_frames = member->frames;
        sync->behind = sync->present - 1;
    } else if (member->frames == sync->most_frames) {
        sync->behind--;
    }
    if (hold_sync_lead(member) == HOLD_LEVEL)
        wake_other_holders(member);
}

enum hold_lead hold_sync_lead(const struct hold_sync_member *member)
{
    if (!member)
        return HOLD_LEVEL;
    const struct hold_sync *sync = member->sync;
    if (member->frames < sync->most_frames)
        return HOLD_BEHIND;
    if (sync->cut_short)
        return HOLD_OVER;
    return sync->behind > 0 ? HOLD_AHEAD : HOLD_LEVEL;
}

void hold_sync_leave(struct hold_sync_member *member)
{
    if (!member)
        return;
    struct hold_sync *sync = member->sync;
    bool was_awaited = member->frames < sync->most_frames && --sync->behind == 0;
    bool cuts_short = member->frames > 0 && !sync->cut_short;
    sync->cut_short |= cuts_short;
    member->wake_timer = NULL;
    if (was_awaited || cuts_short)
        wake_other_holders(member);
    if (--sync->present == 0)
        free(sync);
}

/* The operation of a group, a scene or a schedule. It is freed when that operation ends. */
struct group {
    struct operation *operation;

    /* While its members are being started. */
    struct group_starter *starter; /* NULL afterwards */
    TAILQ_ENTRY(group) link;
    struct member_writes writes;
    size_t next_write; /* all before this one have been started, and some after it may have */

    /* Afterwards. */
    size_t ended_members; /* all before this one have ended */
    struct waiter waiter;
};

/* How long the start or the cancellation of a group's nth member may wait. After the first batch
 * the members are spaced out, which leaves the loop time for other work. */
static usec member_delay(size_t n)
{
    return n < BATCH_SIZE ? 0 : (usec)n * (MILLISECONDS(1) / 4);
}

/* A group ends as its worst member did: failed before cancelled, and cancelled before superseded.
 */
static int severity(enum operation_state state)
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
        if (severity(member->state) > (worst ? severity(worst->state) : 0))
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

/* Waits for one member at a time, and ends the operation after the last. */
static void await_members(void *data)
{
    struct group *group = data;
    struct operation *operation = group->operation;
    waiter_finish(&group->waiter);
    while (group->ended_members < operation->member_count &&
           operation->members[group->ended_members]->state != OPERATION_PENDING)
        group->ended_members++;
    if (group->ended_members < operation->member_count) {
        waiter_start_internal(&group->waiter, operation->members[group->ended_members], NEVER,
                              await_members, group);
        return;
    }
    free(group);
    end_as_members_did(operation);
}

/* All members are cancelled in one go, so that neither a shutdown nor the extension of a hold finds
 * only some of them cancelled. */
static void cancel(void *owner, struct operation *operation, usec delay)
{
    struct group *group = owner;
    if (group->starter) {
        group_starter_flush(group->starter); /* this may end the operation, and free the group */
        operation_cancel_within(operation, delay);
        return;
    }
    for (size_t i = 0, count = 0; i < operation->member_count; i++) {
        if (operation->members[i]->state == OPERATION_PENDING)
            operation_cancel_within(operation->members[i], member_delay(count++));
    }
    await_members(group);
}

struct group *group_create(struct operation *operation, enum subject_kind kind, size_t size)
{
    struct group *group = xcalloc(1, sizeof(*group));
    group->operation = operation;
    operation->kind = kind;
    operation->members = xcalloc(size, sizeof(struct operation *));
    operation->is_starting = true;
    operation->cancel = cancel;
    operation->owner = group;
    return group;
}

void group_add(struct group *group, struct operation *member)
{
    struct operation *operation = group->operation;
    operation->members[operation->member_count++] = operation_ref(member);
    if ((member->state == OPERATION_PENDING || member->queued_event) && !member->parent)
        member->parent = operation;
}

void group_start(struct group *group)
{
    group->operation->is_starting = false;
    operation_announce(group->operation);
    await_members(group);
}

void member_writes_finish(struct member_writes writes)
{
    for (struct member_write *write = writes.at; write < writes.at + writes.count; write++) {
        if (write->is_borrowed)
            continue;
        changes_finish(&write->changes);
        json_decref(write->values);
    }
    free(writes.at);
}

static void add_job(const struct member_write *write, struct operation *member)
{
    struct job *job = projector_add_job(write->projector, &write->changes, member);
    job->barrier_member = write->barrier_member;
    job->hold_member = write->hold_member;
    /* A schedule's run is made up after a crash unless it is on record, so the record goes first.
     */
    if (member->patience > 0)
        executor_await_saving(&write->projector->executor, job, write->group->operation);
    operation_announce(member);
}

/* A member that only repeats an operation is that same operation, which then serves two groups. */
static void start_member(const struct member_write *write)
{
    struct projector *projector = write->projector;
    struct executor *executor = &projector->executor;
    struct operation *whole = write->group->operation;
    struct operation *member = executor_find_repeated(executor, &write->changes, whole->sender);
    struct error error;
    if (member) {
        group_add(write->group, member);
    } else {
        member = operation_create(projector->operations, projector->config->id, whole->sender,
                                  json_incref(write->values));
        member->patience = whole->patience;
        group_add(write->group, member);
        if (executor_admit(executor, &write->changes, member->patience > 0, &error)) {
            add_job(write, member);
            return;
        }
        operation_fail(member, &error);
    }
    barrier_leave(write->barrier_member);
    hold_sync_leave(write->hold_member);
}

struct operation *group_find_repeated(struct member_writes writes, enum subject_kind kind,
                                      const char *subject, const char *sender)
{
    struct operation *whole = NULL;
    for (struct member_write *write = writes.at; write < writes.at + writes.count; write++) {
        const struct operation *member =
            executor_find_repeated(&write->projector->executor, &write->changes, sender);
        if (!member || !member->parent || (whole && member->parent != whole) ||
            !STAILQ_EMPTY(&write->projector->unstarted_writes))
            return NULL;
        whole = member->parent;
    }
    return whole && whole->member_count == writes.count && whole->kind == kind &&
                   text_equal(whole->subject, subject)
               ? whole
               : NULL;
}

void projector_start_group_writes(struct projector *projector)
{
    for (struct member_write *write; (write = STAILQ_FIRST(&projector->unstarted_writes));) {
        STAILQ_REMOVE_HEAD(&projector->unstarted_writes, link);
        start_member(write);
    }
}

static void start_batch(struct group *group)
{
    const struct member_writes writes = group->writes;
    size_t first = group->next_write;
    size_t end = first + BATCH_SIZE < writes.count ? first + BATCH_SIZE : writes.count;
    for (size_t i = first; i < end; i++)
        projector_start_group_writes(writes.at[i].projector);
    for (size_t i = first; i < end; i++)
        executor_run_within(&writes.at[i].projector->executor, member_delay(i));
    group->next_write = end;
    if (end < writes.count)
        return;
    TAILQ_REMOVE(&group->starter->groups, group, link);
    group->starter = NULL;
    member_writes_finish(writes);
    group_start(group);
}

static void schedule_next_batch(struct group_starter *starter)
{
    if (TAILQ_EMPTY(&starter->groups))
        timer_set(&starter->timer, NEVER);
    else if (starter->timer.due == NEVER)
        timer_set_after(&starter->timer, BATCH_PAUSE);
}

static void on_timer(void *data)
{
    struct group_starter *starter = data;
    start_batch(TAILQ_FIRST(&starter->groups));
    schedule_next_batch(starter);
}

void group_starter_flush(struct group_starter *starter)
{
    while (!TAILQ_EMPTY(&starter->groups))
        on_timer(starter);
}

/* The members on one chain join a broadcast barrier, and all members of a hold join a hold sync.
 * They join before any is started, so that the first wait for the last. */
static void join_barriers(struct member_writes writes)
{
    struct index barriers = {0}; /* the barrier of each port */
    struct hold_sync *sync = NULL;
    for (struct member_write *write = writes.at; write < writes.at + writes.count; write++) {
        const struct port_config *port = write->projector->port->config;
        struct timer *wake_timer = &write->projector->executor.timer;
        if (changes_have_hold(&write->changes)) {
            sync = sync ? sync : hold_sync_create(writes.count);
            write->hold_member = hold_sync_join(sync, wake_timer);
        }
        if (port->projector_count < 2)
            continue;
        struct broadcast_barrier *barrier = index_get(&barriers, port->id);
        if (!barrier)
            index_put(&barriers, port->id, barrier = barrier_create(port->projector_count));
        write->barrier_member = barrier_join(barrier, wake_timer);
    }
    index_finish(&barriers);
}

void group_start_writes(struct group_starter *starter, struct operation *operation,
                        enum subject_kind kind, struct member_writes writes)
{
    struct group *group = group_create(operation, kind, writes.count);
    group->starter = starter;
    group->writes = writes;
    TAILQ_INSERT_TAIL(&starter->groups, group, link);
    join_barriers(writes);
    for (struct member_write *write = writes.at; write < writes.at + writes.count; write++) {
        write->group = group;
        STAILQ_INSERT_TAIL(&write->projector->unstarted_writes, write, link);
    }
    start_batch(group);
    schedule_next_batch(starter);
}

void group_starter_init(struct group_starter *starter, struct clock *clock)
{
    TAILQ_INIT(&starter->groups);
    timer_init(&starter->timer, clock, on_timer, starter);
}

void group_starter_finish(struct group_starter *starter)
{
    timer_finish(&starter->timer);
}
