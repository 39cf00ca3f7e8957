#include "control/operation.h"

#include "control/site.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    HISTORY_MAX = 1024
}; /* ended operations; a group's counts once more for each member */

struct operation *operation_create(struct site *site, const char *subject)
{
    struct operation *operation = xcalloc(1, sizeof(*operation));
    *operation = (struct operation){.site = site, .references = 1, .subject = xstrdup(subject)};
    snprintf(operation->id, sizeof(operation->id), "%" PRIu64, ++site->operation_count);
    LIST_INIT(&operation->waiters);
    index_put(&site->operations, operation->id, operation);
    site->pending_count++;
    return operation;
}

struct operation *operation_ref(struct operation *operation)
{
    operation->references++;
    return operation;
}

void operation_unref(struct operation *operation)
{
    if (!operation || --operation->references > 0)
        return;
    for (size_t i = 0; i < operation->member_count; i++)
        waiter_finish(&operation->members[i].waiter);
    while (operation->choruses) {
        struct chorus *chorus = operation->choruses;
        operation->choruses = chorus->next;
        free(chorus);
    }
    free(operation->members);
    free(operation->subject);
    free(operation);
}

void operation_set_waiting(struct operation *operation, enum waiting waiting)
{
    if (operation->waiting == waiting)
        return;
    operation->waiting = waiting;
    site_announce_operation(operation->site, operation);
}

void site_trim_history(struct site *site, size_t most, const struct operation *spared)
{
    for (struct operation *oldest = TAILQ_FIRST(&site->history), *next;
         oldest && oldest != spared && site->history_size > most; oldest = next) {
        next = TAILQ_NEXT(oldest, link);
        TAILQ_REMOVE(&site->history, oldest, link);
        site->history_size -= 1 + oldest->member_count;
        index_remove(&site->operations, oldest->id);
        operation_unref(oldest);
    }
}

void operation_end(struct operation *operation, enum operation_state state,
                   const struct error *error)
{
    struct site *site = operation->site;
    operation->state = state;
    operation->verified &= state == OPERATION_DONE;
    if (error)
        operation->error = *error;
    operation->projector = NULL;
    operation->chorus = NULL;
    steps_finish(&operation->steps);

    struct waiter *waiter;
    LIST_FOREACH(waiter, &operation->waiters, link)
        timer_set_after(&waiter->timer, 0);
    site->pending_count--;
    TAILQ_INSERT_TAIL(&site->history, operation, link);
    site->history_size += 1 + operation->member_count;
    site_announce_operation(site, operation);
    site_trim_history(site, HISTORY_MAX, operation);
}

struct step *operation_step(const struct operation *operation)
{
    return operation->current < operation->steps.count ? &operation->steps.at[operation->current]
                                                       : NULL;
}

json_t *operation_to_json(const struct operation *operation)
{
    static const char *const states[] = {"pending", "done", "failed", "superseded", "cancelled"};
    bool pending = operation->state == OPERATION_PENDING;
    enum waiting waiting = operation->waiting;
    json_t *members = operation->members ? json_object() : NULL;
    for (size_t i = 0; operation->members && i < operation->member_count; i++) {
        const struct operation *member = operation->members[i].waiter.operation;
        json_object_set_new(members, member->subject, operation_to_json(member));
        if (member->state == OPERATION_PENDING && member->waiting > waiting)
            waiting = member->waiting;
    }
    return json_pack(
        "{ss ss ss ss? sb so so*}", "id", operation->id, members ? "group" : "projector",
        operation->subject, "state", states[operation->state], "waiting_for",
        pending ? waiting_names[waiting] : NULL, "verified", !pending && operation->verified,
        "error", error_to_json(&operation->error), "members", members);
}

void waiter_start(struct waiter *waiter, struct operation *operation, usec patience,
                  void (*wake)(void *), void *data)
{
    waiter->operation = operation_ref(operation);
    LIST_INSERT_HEAD(&operation->waiters, waiter, link);
    timer_init(&waiter->timer, operation->site->clock, wake, data);
    timer_set_after(&waiter->timer, operation->state == OPERATION_PENDING ? patience : 0);
}

void waiter_finish(struct waiter *waiter)
{
    if (!waiter->operation)
        return;
    LIST_REMOVE(waiter, link);
    timer_finish(&waiter->timer);
    operation_unref(waiter->operation);
    waiter->operation = NULL;
}
