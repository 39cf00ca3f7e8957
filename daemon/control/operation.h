/* An operation is a write as clients see it: it has an id, is pending, and then ends exactly once.
 * It does no work itself. Its owner, which is an executor, a group or a restore, carries it out and
 * keeps it up to date. The operation table holds every pending operation of a site, and the last
 * 1,024 that have ended. */
#pragma once

#include "base/clock.h"
#include "base/error.h"
#include "base/index.h"

#include <sys/queue.h>

struct events;
struct site_event;
struct store;

enum operation_state {
    OPERATION_PENDING,
    OPERATION_DONE,
    OPERATION_FAILED,
    OPERATION_SUPERSEDED,
    OPERATION_CANCELLED,
    OPERATION_SUSPENDED, /* by a shutdown, until the next run; clients see it as pending */
};

/* What a pending operation waits for. */
enum waiting {
    WAITING_QUEUE,
    WAITING_READ_BACK,
    WAITING_INPUT_SWITCH,
    WAITING_PROJECTOR, /* the projector said "later", or may not be ready */
    WAITING_HOLD,
    /* These may take minutes, so later operations of the same sender do not queue behind them. */
    WAITING_WARM_UP,
    WAITING_COOLING,
    WAITING_POWER_LOCK,
};

/* What an operation was addressed to. */
enum subject_kind {
    SUBJECT_PROJECTOR,
    SUBJECT_GROUP,
    SUBJECT_SCENE,
    SUBJECT_SCHEDULE,
    SUBJECT_CALENDAR,
};

extern const char *const operation_state_names[], *const waiting_names[];
extern const char *const subject_kind_names[]; /* ends with NULL */

/* Work that grows with the size of a group is done in batches of this size, with a pause between
 * them in which the loop serves its lines. */
enum {
    BATCH_SIZE = 32
};
#define BATCH_PAUSE (MILLISECONDS(1) / 10)

/* How far power on has come. The next run must know, or it could strike the lamp a second time. */
enum strike {
    STRIKE_NONE,
    STRIKE_SENT, /* the command is about to go out, or has, and no status has shown its effect */
    STRIKE_LIT,
};

/* An operation's part of the restart state: what the next run needs in order to go on with it. */
struct resume_state {
    json_t *values;     /* yet to be set, without presses, holds or PINs; NULL for a group */
    bool verified;      /* every step that has ended was verified */
    struct error error; /* that the operation will end with even if those values are set */
    enum strike strike;
    usec struck_wall; /* the time of day at which `strike` was reached */
    bool puts_back;   /* the values undo temporary changes, however long the operation has run */
};

struct operation {
    struct operation_table *table;
    unsigned references;
    char id[24]; /* empty for an internal operation */
    enum subject_kind kind;
    const char *subject; /* the id of the projector, group, scene, schedule or calendar */
    const char *sender;
    json_t *values;
    usec created_wall;
    usec patience;      /* how long it waits for a port or projector that is away; usually 0 */
    json_t *reply_to;   /* see operation_add_reply_to; or NULL */
    bool is_resumed;    /* it is from an earlier run */
    bool reply_is_owed; /* it is from an earlier run, and no front end has taken up its reply_to */
    uint64_t batch;     /* the store's batch with the latest change to the operation or a member */

    enum operation_state state;
    enum waiting waiting;
    bool verified;
    struct error *error; /* NULL if there is none; see operation_error */
    struct {
        json_t *values;
        bool verified;
        struct error *error;
        enum strike strike;
        usec struck_wall;
        bool puts_back;
    } resume;        /* see operation_resume_state */
    json_t *details; /* more fields for its JSON, or NULL */
    char *text;      /* its JSON as last delivered, kept for members and ended groups; or NULL */

    struct operation **members; /* NULL for the operation of one projector */
    size_t member_count;
    bool is_starting;         /* more members are to come, and until then no client may find it */
    struct operation *parent; /* the group's operation, until this one's end has been delivered */

    /* The owner, while the operation is pending. It may take `delay` to end the operation. */
    void (*cancel)(void *owner, struct operation *operation, usec delay);
    void *owner;

    LIST_HEAD(, waiter) waiters;
    TAILQ_ENTRY(operation) link;     /* in the table's list of pending or of ended operations */
    struct site_event *queued_event; /* that is yet to be delivered, or NULL */
    char texts[];                    /* holds subject and sender */
};

struct operation_table {
    struct clock *clock;
    struct events *events;
    struct index by_id;
    TAILQ_HEAD(, operation) pending, ended; /* each oldest first */
    size_t pending_count, ended_size;
    uint64_t accepted_count, last_id;
    struct store *store;               /* in which operations are saved, or NULL */
    TAILQ_HEAD(, waiter) disk_waiters; /* that wait only for the store */
};

void operation_table_init(struct operation_table *table, struct clock *clock,
                          struct events *events);
/* Cancels what is still pending. */
void operation_table_finish(struct operation_table *table);
/* Call when a write of the table's store has ended. */
void operation_table_note_written(struct operation_table *table);
/* NULL if there is no such operation, or if it has been forgotten. */
struct operation *operation_table_find(const struct operation_table *table, const char *id);

/* Takes over the values. The table owns the result: take a reference or start a waiter to keep it
 * beyond the present callback. Clients hear nothing of it before operation_announce. */
struct operation *operation_create(struct operation_table *table, const char *subject,
                                   const char *sender, json_t *values);
/* The same for an operation of an earlier run. */
struct operation *operation_recreate(struct operation_table *table, uint64_t id,
                                     const char *subject, const char *sender, json_t *values);
/* An operation for one write of a larger task, such as a restore. It has no id and gives no events,
 * so only a waiter can follow it. Start the waiter before the operation can end. */
struct operation *operation_create_internal(struct operation_table *table, const char *subject,
                                            const char *sender);
struct operation *operation_ref(struct operation *operation);
void operation_unref(struct operation *operation);

/* The error's code is ERROR_NONE unless the operation has ended other than as done. */
struct error operation_error(const struct operation *operation);
/* The values still belong to the operation. */
struct resume_state operation_resume_state(const struct operation *operation);
/* The JSON that clients get, with the fields of `extra` unless that is NULL. The caller frees it.
 */
char *operation_to_text(const struct operation *operation, json_t *extra);

/* Takes over a front end's note of where the result is to go. The list of these notes is saved with
 * the operation, so that the next run can send the result. */
void operation_add_reply_to(struct operation *operation, json_t *note);

/* Cancels a pending operation, and does nothing to one that has ended. A hold is released, and ends
 * as done. */
void operation_cancel(struct operation *operation);
/* Cancels in the same way. Nothing more is sent from now on, but the operation may stay pending for
 * `delay`. */
void operation_cancel_within(struct operation *operation, usec delay);

/* For the owner. */

/* Posts EVENT_OPERATION. The functions below do that by themselves. */
void operation_announce(struct operation *operation);
void operation_set_waiting(struct operation *operation, enum waiting waiting);
/* Takes over the values, and posts EVENT_RESUME_STATE. */
void operation_set_resume_state(struct operation *operation, const struct resume_state *resume);
void operation_succeed(struct operation *operation, bool verified);
/* The error's code decides between failed, superseded and cancelled. */
void operation_fail(struct operation *operation, const struct error *error);
/* Wakes the waiters as if the operation had ended. */
void operation_suspend(struct operation *operation);
/* Ends an operation as it had ended in an earlier run, and posts no event. */
void operation_restore_end(struct operation *operation, const struct error *error, bool verified);

/* For events.c, around the delivery of the operation's event. */
void operation_before_delivery(struct operation *operation);
void operation_after_delivery(struct operation *operation);

/* A waiter calls back once, from the loop, when its operation has ended or its time is up. It never
 * does so before the subscribers have had the operation's latest event. It then waits up to 250 ms
 * for the store, so that what a client is told normally outlasts a crash. The operation stays valid
 * until waiter_finish, which the callback may call. */
struct waiter {
    LIST_ENTRY(waiter) link;
    struct operation *operation; /* NULL while the waiter is not started */
    usec deadline;
    struct timer timer;
    void (*wake)(void *data);
    void *data;

    TAILQ_ENTRY(waiter) disk_link;
    bool waits_for_disk;
    usec disk_deadline; /* NEVER until the wait for the store begins */
};

void waiter_start(struct waiter *waiter, struct operation *operation, usec timeout,
                  void (*wake)(void *), void *data);
/* The same without the wait for the store, for a caller that tells no client yet. */
void waiter_start_internal(struct waiter *waiter, struct operation *operation, usec timeout,
                           void (*wake)(void *), void *data);
/* Harmless on a zeroed or finished waiter. */
void waiter_finish(struct waiter *waiter);

/* Whether the outcome is still to come, in this run or the next. */
static inline bool operation_is_open(const struct operation *operation)
{
    return operation->state == OPERATION_PENDING || operation->state == OPERATION_SUSPENDED;
}

static inline bool waiting_is_long(enum waiting waiting)
{
    return waiting >= WAITING_WARM_UP;
}
