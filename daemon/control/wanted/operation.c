#include "control/wanted/operation.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    ENDED_MAX = 1024 /* a group's operation counts once more for each member */
};

const char *const operation_state_names[] = {"pending",    "done",      "failed",
                                             "superseded", "cancelled", "pending"};
const char *const subject_kind_names[] = {"projector", "group", "scene", "schedule", NULL};
const char *const waiting_names[] = {"queue", "read_back", "input_switch", "projector",
                                     "hold",  "warm_up",   "cooling",      "power_lock"};

/* Ids count on from the time of the start in microseconds, which no earlier run can have reached.
 * They still fit a double, for clients that make numbers of them. */
void ledger_init(struct ledger *ledger, struct clock *clock, const struct ledger_handler *handler,
                 void *data)
{
    *ledger = (struct ledger){
        .clock = clock, .last_id = (uint64_t)wall_time(), .handler = handler, .data = data};
    TAILQ_INIT(&ledger->pending);
    TAILQ_INIT(&ledger->ended);
}

static void forget_oldest(struct ledger *ledger, size_t most, const struct operation *spared)
{
    for (struct operation *oldest = TAILQ_FIRST(&ledger->ended), *next;
         oldest && oldest != spared && ledger->ended_size > most; oldest = next) {
        next = TAILQ_NEXT(oldest, link);
        TAILQ_REMOVE(&ledger->ended, oldest, link);
        ledger->ended_size -= 1 + oldest->member_count;
        index_remove(&ledger->by_id, oldest->id);
        operation_unref(oldest);
    }
}

void ledger_finish(struct ledger *ledger)
{
    while (!TAILQ_EMPTY(&ledger->pending))
        operation_cancel(TAILQ_FIRST(&ledger->pending));
    forget_oldest(ledger, 0, NULL);
    index_finish(&ledger->by_id);
}

struct operation *ledger_find(const struct ledger *ledger, const char *id)
{
    return index_get(&ledger->by_id, id);
}

struct operation *operation_recreate(struct ledger *ledger, uint64_t id, const char *subject,
                                     const char *sender, json_t *values)
{
    struct operation *operation = xcalloc(1, sizeof(*operation));
    *operation = (struct operation){.ledger = ledger,
                                    .references = 1,
                                    .subject = xstrdup(subject),
                                    .sender = xstrdup(sender),
                                    .values = values,
                                    .created_wall = wall_time()};
    snprintf(operation->id, sizeof(operation->id), "%" PRIu64, id);
    LIST_INIT(&operation->waiters);
    index_put(&ledger->by_id, operation->id, operation);
    TAILQ_INSERT_TAIL(&ledger->pending, operation, link);
    ledger->pending_count++;
    return operation;
}

struct operation *operation_create(struct ledger *ledger, const char *subject, const char *sender,
                                   json_t *values)
{
    ledger->accepted_count++;
    return operation_recreate(ledger, ++ledger->last_id, subject, sender, values);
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
        operation_unref(operation->members[i]);
    json_decref(operation->values);
    json_decref(operation->rest.values);
    json_decref(operation->details);
    free(operation->members);
    free(operation->subject);
    free(operation->sender);
    free(operation);
}

void operation_announce(const struct operation *operation)
{
    operation->ledger->handler->changed(operation->ledger->data, operation);
}

void operation_set_waiting(struct operation *operation, enum waiting waiting)
{
    if (operation->waiting == waiting)
        return;
    operation->waiting = waiting;
    operation_announce(operation);
}

void operation_set_rest(struct operation *operation, const struct rest *rest)
{
    bool is_first = !operation->rest.values; /* which its announcement will tell */
    json_decref(operation->rest.values);
    operation->rest = *rest;
    if (!is_first)
        operation->ledger->handler->rest_changed(operation->ledger->data, operation);
}

static void file_as(struct operation *operation, enum operation_state state)
{
    struct ledger *ledger = operation->ledger;
    struct waiter *waiter;
    operation->state = state;
    LIST_FOREACH(waiter, &operation->waiters, link)
        timer_set_after(&waiter->timer, 0);
    TAILQ_REMOVE(&ledger->pending, operation, link);
    TAILQ_INSERT_TAIL(&ledger->ended, operation, link);
    ledger->pending_count--;
    ledger->ended_size += 1 + operation->member_count;
}

static void end(struct operation *operation, enum operation_state state)
{
    file_as(operation, state);
    operation_announce(operation);
    operation->parent = NULL;
    forget_oldest(operation->ledger, ENDED_MAX, operation);
}

static enum operation_state state_after(const struct error *error)
{
    return error->code == ERROR_NONE         ? OPERATION_DONE
           : error->code == ERROR_SUPERSEDED ? OPERATION_SUPERSEDED
           : error->code == ERROR_CANCELLED  ? OPERATION_CANCELLED
                                             : OPERATION_FAILED;
}

void operation_succeed(struct operation *operation, bool verified)
{
    operation->verified = verified;
    end(operation, OPERATION_DONE);
}

void operation_fail(struct operation *operation, const struct error *error)
{
    operation->error = *error;
    end(operation, state_after(error));
}

void operation_suspend(struct operation *operation)
{
    end(operation, OPERATION_SUSPENDED);
}

void operation_restore_end(struct operation *operation, const struct error *error, bool verified)
{
    operation->error = *error;
    operation->verified = verified;
    file_as(operation, state_after(error));
}

void operation_cancel(struct operation *operation)
{
    if (operation->state == OPERATION_PENDING)
        operation->cancel(operation->runner, operation);
}

json_t *operation_to_json(const struct operation *operation)
{
    bool pending = operation_is_open(operation);
    enum waiting waiting = operation->waiting;
    json_t *members = operation->members ? json_object() : NULL;
    for (size_t i = 0; operation->members && i < operation->member_count; i++) {
        const struct operation *member = operation->members[i];
        json_object_set_new(members, member->subject, operation_to_json(member));
        if (operation_is_open(member) && member->waiting > waiting)
            waiting = member->waiting;
    }
    json_t *json = json_pack(
        "{ss ss ss ss? sb so sO ss so*}", "id", operation->id, subject_kind_names[operation->kind],
        operation->subject, "state", operation_state_names[operation->state], "waiting_for",
        pending ? waiting_names[waiting] : NULL, "verified", operation->verified, "error",
        error_to_json(&operation->error), "values", operation->values, "created_at",
        timestamp(operation->created_wall).text, "members", members);
    if (operation->details)
        json_object_update(json, operation->details);
    return json;
}

void waiter_start(struct waiter *waiter, struct operation *operation, usec patience,
                  void (*wake)(void *), void *data)
{
    waiter->operation = operation_ref(operation);
    LIST_INSERT_HEAD(&operation->waiters, waiter, link);
    timer_init(&waiter->timer, operation->ledger->clock, wake, data);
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
