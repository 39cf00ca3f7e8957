#include "control/operation.h"

#include "control/events.h"
#include "model/value.h"
#include "store/store.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    ENDED_MAX = 1024, /* a group's operation counts once more for each member */
    REPLY_TO_MAX = 64,
};

#define DISK_WAIT_MAX MILLISECONDS(250)

/* Ids count on from the time of the start in microseconds; reserve_ids in persist/ covers a clock
 * that went back. Ids still fit a double, for clients that make numbers of them. */
void operation_table_init(struct operation_table *table, struct clock *clock, struct events *events)
{
    *table = (struct operation_table){
        .clock = clock, .events = events, .last_id = (uint64_t)wall_time()};
    TAILQ_INIT(&table->pending);
    TAILQ_INIT(&table->ended);
    TAILQ_INIT(&table->disk_waiters);
}

/* Forgets the oldest ended operations until no more than `most` are left. It stops at `spared`, and
 * at any operation whose end has yet to be delivered. */
static void forget_oldest(struct operation_table *table, size_t most,
                          const struct operation *spared)
{
    for (struct operation *oldest = TAILQ_FIRST(&table->ended), *next;
         oldest && oldest != spared && !oldest->queued_event && table->ended_size > most;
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
    events_flush(table->events);
    forget_oldest(table, 0, NULL);
    index_finish(&table->by_id);
}

struct operation *operation_table_find(const struct operation_table *table, const char *id)
{
    struct operation *operation = index_get(&table->by_id, id);
    return operation && !operation->is_starting ? operation : NULL;
}

struct operation *operation_create_internal(struct operation_table *table, const char *subject,
                                            const char *sender)
{
    struct operation *operation =
        xcalloc(1, sizeof(*operation) + strlen(subject) + 1 + strlen(sender) + 1);
    *operation = (struct operation){.table = table, .references = 1, .created_wall = wall_time()};
    operation->subject = operation->texts;
    char *after = stpcpy(operation->texts, subject) + 1;
    stpcpy(after, sender);
    operation->sender = after;
    LIST_INIT(&operation->waiters);
    return operation;
}

static bool is_internal(const struct operation *operation)
{
    return !operation->id[0];
}

struct operation *operation_recreate(struct operation_table *table, uint64_t id,
                                     const char *subject, const char *sender, json_t *values)
{
    struct operation *operation = operation_create_internal(table, subject, sender);
    operation->values = values;
    snprintf(operation->id, sizeof(operation->id), "%" PRIu64, id);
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
    free(operation->error);
    free(operation->resume.error);
    json_decref(operation->details);
    json_decref(operation->reply_to);
    free(operation->text);
    free(operation->members);
    free(operation);
}

/* An error takes 400 bytes, and most operations have none, so it is allocated only if need be. */
static void set_error(struct error **place, const struct error *error)
{
    free(*place);
    *place = error->code == ERROR_NONE ? NULL : xmemdup(error, sizeof(*error));
}

struct error operation_error(const struct operation *operation)
{
    return operation->error ? *operation->error : (struct error){ERROR_NONE};
}

struct resume_state operation_resume_state(const struct operation *operation)
{
    return (struct resume_state){operation->resume.values,
                                 operation->resume.verified,
                                 operation->resume.error ? *operation->resume.error
                                                         : (struct error){ERROR_NONE},
                                 operation->resume.strike,
                                 operation->resume.struck_wall,
                                 operation->resume.puts_back};
}

/* Waiters and events. */

static void waiter_update(struct waiter *waiter)
{
    const struct operation *operation = waiter->operation;
    if (operation->queued_event || operation->is_starting)
        timer_set(&waiter->timer, NEVER);
    else if (operation->state == OPERATION_PENDING)
        timer_set(&waiter->timer, waiter->deadline);
    else
        timer_set_after(&waiter->timer, 0);
}

static void update_waiters(const struct operation *operation)
{
    struct waiter *waiter;
    LIST_FOREACH(waiter, &operation->waiters, link)
        waiter_update(waiter);
}

static void stop_waiting_for_disk(struct waiter *waiter)
{
    if (waiter->waits_for_disk)
        TAILQ_REMOVE(&waiter->operation->table->disk_waiters, waiter, disk_link);
    waiter->waits_for_disk = false;
}

static void on_waiter_timer(void *data)
{
    struct waiter *waiter = data;
    struct operation_table *table = waiter->operation->table;
    usec now = clock_now(table->clock);
    stop_waiting_for_disk(waiter);
    waiter->disk_deadline = earlier(waiter->disk_deadline, now + DISK_WAIT_MAX);
    if (!table->store || now >= waiter->disk_deadline ||
        store_flush(table->store, waiter->operation->batch)) {
        waiter->wake(waiter->data);
        return;
    }
    waiter->waits_for_disk = true;
    TAILQ_INSERT_TAIL(&table->disk_waiters, waiter, disk_link);
    timer_set(&waiter->timer, waiter->disk_deadline);
}

void operation_table_note_written(struct operation_table *table)
{
    struct waiter *waiter;
    TAILQ_FOREACH(waiter, &table->disk_waiters, disk_link)
        waiter_update(waiter);
}

void waiter_start(struct waiter *waiter, struct operation *operation, usec timeout,
                  void (*wake)(void *), void *data)
{
    struct clock *clock = operation->table->clock;
    *waiter = (struct waiter){.operation = operation_ref(operation),
                              .deadline = clock_now(clock) + timeout,
                              .wake = wake,
                              .data = data,
                              .disk_deadline = NEVER};
    LIST_INSERT_HEAD(&operation->waiters, waiter, link);
    timer_init(&waiter->timer, clock, on_waiter_timer, waiter);
    waiter_update(waiter);
}

void waiter_start_internal(struct waiter *waiter, struct operation *operation, usec timeout,
                           void (*wake)(void *), void *data)
{
    waiter_start(waiter, operation, timeout, wake, data);
    waiter->disk_deadline = LONG_AGO;
}

void waiter_finish(struct waiter *waiter)
{
    if (!waiter->operation)
        return;
    stop_waiting_for_disk(waiter);
    LIST_REMOVE(waiter, link);
    timer_finish(&waiter->timer);
    operation_unref(waiter->operation);
    waiter->operation = NULL;
}

static void post(struct operation *operation, enum event_kind kind)
{
    if (!is_internal(operation))
        events_post_operation(operation->table->events, operation, kind);
    update_waiters(operation);
}

void operation_announce(struct operation *operation)
{
    post(operation, EVENT_OPERATION);
}

void operation_add_reply_to(struct operation *operation, json_t *note)
{
    if (!operation->reply_to)
        operation->reply_to = json_array();
    if (json_array_size(operation->reply_to) < REPLY_TO_MAX)
        json_array_append(operation->reply_to, note);
    json_decref(note);
    if (operation->state == OPERATION_PENDING && !operation->is_starting)
        post(operation, EVENT_RESUME_STATE);
}

/* The JSON of a member is built here, one batch at a time, so that the JSON of a large group only
 * has to be joined. */
void operation_before_delivery(struct operation *operation)
{
    bool is_ended_group = operation->members && operation->state != OPERATION_PENDING;
    operation->queued_event = NULL;
    free(operation->text);
    operation->text = NULL;
    if (operation->parent || is_ended_group)
        operation->text = operation_to_text(operation, NULL);
    update_waiters(operation);
}

void operation_after_delivery(struct operation *operation)
{
    if (operation->state == OPERATION_PENDING)
        return;
    operation->parent = NULL;
    forget_oldest(operation->table, ENDED_MAX, operation);
}

/* Progress and outcomes. */

void operation_set_waiting(struct operation *operation, enum waiting waiting)
{
    if (operation->waiting == waiting)
        return;
    operation->waiting = waiting;
    operation_announce(operation);
}

void operation_set_resume_state(struct operation *operation, const struct resume_state *resume)
{
    json_decref(operation->resume.values);
    operation->resume.values = resume->values;
    operation->resume.verified = resume->verified;
    operation->resume.strike = resume->strike;
    operation->resume.struck_wall = resume->struck_wall;
    operation->resume.puts_back = resume->puts_back;

    set_error(&operation->resume.error, &resume->error);
    post(operation, EVENT_RESUME_STATE);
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
    if (is_internal(operation)) {
        operation->state = state;
        update_waiters(operation);
        operation_unref(operation); /* no table keeps it */
    } else {
        move_to_ended(operation, state);
        operation_announce(operation);
    }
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
    set_error(&operation->error, error);
    end(operation, state_after(error));
}

void operation_suspend(struct operation *operation)
{
    end(operation, OPERATION_SUSPENDED);
}

void operation_restore_end(struct operation *operation, const struct error *error, bool verified)
{
    set_error(&operation->error, error);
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

/* An operation as JSON. */

const char *const operation_state_names[] = {"pending",    "done",      "failed",
                                             "superseded", "cancelled", "pending"};
const char *const subject_kind_names[] = {"projector", "group",    "scene",
                                          "schedule",  "calendar", NULL};
const char *const waiting_names[] = {"queue", "read_back", "input_switch", "projector",
                                     "hold",  "warm_up",   "cooling",      "power_lock"};

static enum waiting longest_wait(const struct operation *operation)
{
    enum waiting waiting = operation->waiting;
    for (size_t i = 0; operation->members && i < operation->member_count; i++) {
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

/* Takes over `own`, and adds the members to it. Their texts are joined as they are, which takes a
 * fraction of the time that one JSON document would. A member's subject is a projector's id, and
 * needs no escapes. */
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
