#include "control/wanted/group.h"

#include "base/text.h"

#include <stdlib.h>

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
static void cancel(void *runner, struct operation *operation, usec delay)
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
    operation->cancel = cancel;
    operation->runner = group;
    operation->is_gathering = false;
    operation_announce(operation);
    follow(group);
    return operation;
}
