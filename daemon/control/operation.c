#include "control/operation.h"

#include "model/value.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    ENDED_MAX = 1024 /* a group's operation counts once more for each member */
};

static void tell_batch(void *data);

/* Ids count on from the time of the start in microseconds, which no earlier run can have reached.
 * They still fit a double, for clients that make numbers of them. */
void operation_table_init(struct operation_table *table, struct clock *clock,
                          const struct operation_table_handler *handler, void *data)
{
    *table = (struct operation_table){
        .clock = clock, .last_id = (uint64_t)wall_time(), .handler = handler, .data = data};
    TAILQ_INIT(&table->pending);
    TAILQ_INIT(&table->ended);
    TAILQ_INIT(&table->untold);
    timer_init(&table->timer, clock, tell_batch, table);
}

static void forget_oldest(struct operation_table *table, size_t most,
                          const struct operation *spared)
{
    for (struct operation *oldest = TAILQ_FIRST(&table->ended), *next;
         oldest && oldest != spared && !oldest->is_untold && table->ended_size > most;
         oldest = next) {
        next = TAILQ_NEXT(oldest, link);
        TAILQ_REMOVE(&table->ended, oldest, link);
        table->ended_size -= 1 + oldest->member_count;
        index_remove(&table->by_id, oldest->id);
        operation_unref(oldest);
    }
}

void operation_table_finish(struct operation_table *table)
{
    while (!TAILQ_EMPTY(&table->pending))
        operation_cancel(TAILQ_FIRST(&table->pending));
    while (!TAILQ_EMPTY(&table->untold))
        tell_batch(table);
    forget_oldest(table, 0, NULL);
    index_finish(&table->by_id);
    timer_finish(&table->timer);
}

bool operation_table_is_quiet(const struct operation_table *table)
{
    return TAILQ_EMPTY(&table->pending) && TAILQ_EMPTY(&table->untold);
}

struct operation *operation_table_find(const struct operation_table *table, const char *id)
{
    struct operation *operation = index_get(&table->by_id, id);
    return operation && !operation->is_starting ? operation : NULL;
}

struct operation *operation_recreate(struct operation_table *table, uint64_t id,
                                     const char *subject, const char *sender, json_t *values)
{
    struct operation *operation =
        xcalloc(1, sizeof(*operation) + strlen(subject) + 1 + strlen(sender) + 1);
    *operation = (struct operation){
        .table = table, .references = 1, .values = values, .created_wall = wall_time()};
    operation->subject = operation->texts;
    char *after = stpcpy(operation->texts, subject) + 1;
    stpcpy(after, sender);
    operation->sender = after;
    snprintf(operation->id, sizeof(operation->id), "%" PRIu64, id);
    LIST_INIT(&operation->waiters);
    index_put(&table->by_id, operation->id, operation);
    TAILQ_INSERT_TAIL(&table->pending, operation, link);
    table->pending_count++;
    return operation;
}

struct operation *operation_create(struct operation_table *table, const char *subject,
                                   const char *sender, json_t *values)
{
    table->accepted_count++;
    return operation_recreate(table, ++table->last_id, subject, sender, values);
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
    json_decref(operation->resume.values);
    rare_error_finish(&operation->error);
    rare_error_finish(&operation->resume.error);
    json_decref(operation->details);
    free(operation->text);
    free(operation->members);
    free(operation);
}

/* No client hears of an operation before the ledger's handler, which may have to keep it. */
static void waiter_update(struct waiter *waiter)
{
    const struct operation *operation = waiter->operation;
    if (operation->is_untold || operation->is_starting)
        timer_set(&waiter->timer, NEVER);
    else if (operation->state == OPERATION_PENDING)
        timer_set(&waiter->timer, waiter->patient_until);
    else
        timer_set_after(&waiter->timer, 0);
}

static void update_waiters(const struct operation *operation)
{
    struct waiter *waiter;
    LIST_FOREACH(waiter, &operation->waiters, link)
        waiter_update(waiter);
}

static void tell(struct operation *operation)
{
    struct operation_table *table = operation->table;
    bool is_ended_group = operation->members && operation->state != OPERATION_PENDING;
    free(operation->text);
    operation->text = NULL;
    if (operation->parent || is_ended_group)
        operation->text = operation_to_text(operation, NULL);
    update_waiters(operation);
    table->handler->changed(table->data, operation);
    if (operation->state == OPERATION_PENDING)
        return;
    operation->parent = NULL;
    forget_oldest(table, ENDED_MAX, operation);
}

static void tell_batch(void *data)
{
    struct operation_table *table = data;
    for (int i = 0; i < BATCH_SIZE && !TAILQ_EMPTY(&table->untold); i++) {
        struct operation *operation = TAILQ_FIRST(&table->untold);
        TAILQ_REMOVE(&table->untold, operation, untold_link);
        operation->is_untold = false;
        tell(operation);
        operation_unref(operation);
    }
    if (!TAILQ_EMPTY(&table->untold))
        timer_set_after(&table->timer, BATCH_PAUSE);
}

/* A member keeps its place, and a group moves behind its members. */
static void tell_later(struct operation *operation)
{
    struct operation_table *table = operation->table;
    if (operation->is_untold && !operation->members)
        return;
    if (operation->is_untold)
        TAILQ_REMOVE(&table->untold, operation, untold_link);
    else
        operation_ref(operation)->is_untold = true;
    TAILQ_INSERT_TAIL(&table->untold, operation, untold_link);
    if (table->timer.due == NEVER)
        timer_set_after(&table->timer, BATCH_PAUSE);
    update_waiters(operation);
}

void operation_announce(struct operation *operation)
{
    const struct operation *whole = operation->parent ? operation->parent : operation;
    (whole->member_count > BATCH_SIZE ? tell_later : tell)(operation);
}

void operation_set_waiting(struct operation *operation, enum waiting waiting)
{
    if (operation->waiting == waiting)
        return;
    operation->waiting = waiting;
    operation_announce(operation);
}

void operation_set_resume_state(struct operation *operation, const struct resume_state *resume)
{
    bool is_first = !operation->resume.values; /* which its announcement will tell */
    json_decref(operation->resume.values);
    operation->resume.values = resume->values;
    operation->resume.verified = resume->verified;
    rare_error_set(&operation->resume.error, &resume->error);
    if (!is_first)
        operation->table->handler->rest_changed(operation->table->data, operation);
}

static void move_to_ended(struct operation *operation, enum operation_state state)
{
    struct operation_table *table = operation->table;
    operation->state = state;
    TAILQ_REMOVE(&table->pending, operation, link);
    TAILQ_INSERT_TAIL(&table->ended, operation, link);
    table->pending_count--;
    table->ended_size += 1 + operation->member_count;
}

static void end(struct operation *operation, enum operation_state state)
{
    move_to_ended(operation, state);
    operation_announce(operation);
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
    rare_error_set(&operation->error, error);
    end(operation, state_after(error));
}

void operation_suspend(struct operation *operation)
{
    end(operation, OPERATION_SUSPENDED);
}

void operation_restore_end(struct operation *operation, const struct error *error, bool verified)
{
    rare_error_set(&operation->error, error);
    operation->verified = verified;
    move_to_ended(operation, state_after(error));
}

void operation_cancel_within(struct operation *operation, usec delay)
{
    if (operation->state == OPERATION_PENDING)
        operation->cancel(operation->owner, operation, delay);
}

void operation_cancel(struct operation *operation)
{
    operation_cancel_within(operation, 0);
}

void waiter_start(struct waiter *waiter, struct operation *operation, usec patience,
                  void (*wake)(void *), void *data)
{
    waiter->operation = operation_ref(operation);
    LIST_INSERT_HEAD(&operation->waiters, waiter, link);
    timer_init(&waiter->timer, operation->table->clock, wake, data);
    waiter->patient_until = clock_now(operation->table->clock) + patience;
    waiter_update(waiter);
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

const char *const operation_state_names[] = {"pending",    "done",      "failed",
                                             "superseded", "cancelled", "pending"};
const char *const subject_kind_names[] = {"projector", "group", "scene", "schedule", NULL};
const char *const waiting_names[] = {"queue", "read_back", "input_switch", "projector",
                                     "hold",  "warm_up",   "cooling",      "power_lock"};

static enum waiting longest_wait(const struct operation *operation)
{
    enum waiting waiting = operation->waiting;
    for (size_t i = 0; i < operation->member_count; i++) {
        const struct operation *member = operation->members[i];
        if (operation_is_open(member) && member->waiting > waiting)
            waiting = member->waiting;
    }
    return waiting;
}

static char *text_without_members(const struct operation *operation, json_t *extra)
{
    const struct error error = operation_error(operation);
    json_t *json = json_pack(
        "{ss ss ss ss? sb so sO ss}", "id", operation->id, subject_kind_names[operation->kind],
        operation->subject, "state", operation_state_names[operation->state], "waiting_for",
        operation_is_open(operation) ? waiting_names[longest_wait(operation)] : NULL, "verified",
        operation->verified, "error", error_to_json(&error), "values", operation->values,
        "created_at", timestamp(operation->created_wall).text);
    json_object_update(json, operation->details);
    json_object_update(json, extra);
    char *text = value_to_text(json);
    json_decref(json);
    return text;
}

/* The members' texts are joined as they are, which takes a fraction of the time that one document
 * of them all would. A member's subject is a projector's id, and needs no escapes. */
static char *with_members(char *own, const struct operation *operation)
{
    static const char opening[] = ",\"members\":{";
    size_t length = strlen(own) - 1, size = length + sizeof(opening) + strlen("}}");
    for (size_t i = 0; i < operation->member_count; i++) {
        struct operation *member = operation->members[i];
        if (!member->text)
            member->text = text_without_members(member, NULL);
        size += strlen(",\"\":") + strlen(member->subject) + strlen(member->text);
    }
    char *text = xrealloc(own, size), *end = stpcpy(text + length, opening);
    for (size_t i = 0; i < operation->member_count; i++) {
        const struct operation *member = operation->members[i];
        end = stpcpy(stpcpy(end, i ? ",\"" : "\""), member->subject);
        end = stpcpy(stpcpy(end, "\":"), member->text);
    }
    stpcpy(end, "}}");
    return text;
}

char *operation_to_text(const struct operation *operation, json_t *extra)
{
    if (operation->text && !extra)
        return xstrdup(operation->text);
    char *text = text_without_members(operation, extra);
    return operation->members ? with_members(text, operation) : text;
}
