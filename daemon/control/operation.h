/* A write as clients see it, from the moment it is accepted until it has been forgotten. Whoever
 * carries it out, a job or a group, keeps it up to date. */
#pragma once

#include "base/clock.h"
#include "base/error.h"
#include "base/index.h"

#include <sys/queue.h>

enum operation_state {
    OPERATION_PENDING,
    OPERATION_DONE,
    OPERATION_FAILED,
    OPERATION_SUPERSEDED,
    OPERATION_CANCELLED,
    OPERATION_SUSPENDED, /* until the next run; clients see it as pending */
};

enum waiting {
    WAITING_QUEUE,
    WAITING_READ_BACK,
    WAITING_INPUT_SWITCH,
    WAITING_PROJECTOR, /* it said "later", or may not be ready */
    WAITING_HOLD,
    /* These may take minutes, so later operations of the same client do not queue behind them. */
    WAITING_WARM_UP,
    WAITING_COOLING,
    WAITING_POWER_LOCK,
};

enum subject_kind {
    SUBJECT_PROJECTOR,
    SUBJECT_GROUP,
    SUBJECT_SCENE,
    SUBJECT_SCHEDULE,
};

/* Work for each member of a larger group is done in batches of this size, with a pause between
 * them in which the loop serves its lines. */
enum {
    BATCH_SIZE = 32
};
#define BATCH_PAUSE (MILLISECONDS(1) / 10)

/* How long the work for a group's nth member may wait, when it is started or cancelled. After the
 * first batch they are spaced out, which leaves the loop time for other work. */
static inline usec member_delay(size_t n)
{
    return n < BATCH_SIZE ? 0 : (usec)n * (MILLISECONDS(1) / 4);
}

static inline bool waiting_is_long(enum waiting waiting)
{
    return waiting >= WAITING_WARM_UP;
}

/* What a pending operation would come to if it had to go on in another run of the daemon. */
struct resume_state {
    json_t *values;     /* yet to be set; no steps, keys, holds or PINs. NULL for a group's */
    bool verified;      /* all else was */
    struct error error; /* that it would end with at best */
};

struct operation {
    struct operation_table *table;
    unsigned references;
    char id[24];
    enum subject_kind kind;
    const char *subject; /* its id */
    const char *sender;
    json_t *values;
    usec created_wall;

    enum operation_state state;
    enum waiting waiting;
    bool verified;
    struct rare_error error;
    struct {
        json_t *values;
        bool verified;
        struct rare_error error;
    } resume;
    json_t *details; /* more members for its JSON, or NULL */
    char *text;      /* its JSON as last told, if it is a member's or an ended group's */

    struct operation **members; /* NULL if it is a projector's */
    size_t member_count;
    bool is_starting;         /* more are to come, and until then no client may find it */
    struct operation *parent; /* the group's, until its end has been announced */

    /* Whoever carries it out, while it is pending. */
    void (*cancel)(void *owner, struct operation *operation, usec delay);
    void *owner;

    LIST_HEAD(, waiter) waiters;
    TAILQ_ENTRY(operation) link; /* among the ledger's pending or ended ones */
    TAILQ_ENTRY(operation) untold_link;
    bool is_untold; /* its announcement waits in the ledger */
    char texts[];   /* subject and sender */
};

/* All pending operations, and the last that ended. */
struct operation_table {
    struct clock *clock;
    struct index by_id;
    TAILQ_HEAD(, operation) pending, ended; /* each oldest first */
    size_t pending_count, ended_size;
    uint64_t accepted_count, last_id;
    TAILQ_HEAD(, operation) untold; /* each with a reference */
    struct timer timer;             /* for the next batch of them */

    const struct operation_table_handler *handler;
    void *data;
};

struct operation_table_handler {
    /* An operation is accepted, changes what it waits for, or ends. News of a large group and
     * its members comes a little later, and only the newest; the group's comes after theirs. */
    void (*changed)(void *data, const struct operation *operation);
    void (*rest_changed)(void *data, const struct operation *operation);
};

void operation_table_init(struct operation_table *table, struct clock *clock,
                          const struct operation_table_handler *handler, void *data);
/* Cancels what is still pending. */
void operation_table_finish(struct operation_table *table);
/* Whether nothing is pending, and all has been told. */
bool operation_table_is_quiet(const struct operation_table *table);
/* NULL if there is none, or it has been forgotten. */
struct operation *operation_table_find(const struct operation_table *table, const char *id);

/* Takes over the values. The ledger owns the result: take a reference or a waiter to keep it past
 * the present callback. Nobody hears of it before operation_announce. */
struct operation *operation_create(struct operation_table *table, const char *subject,
                                   const char *sender, json_t *values);
/* The same for one of an earlier run. */
struct operation *operation_recreate(struct operation_table *table, uint64_t id,
                                     const char *subject, const char *sender, json_t *values);
struct operation *operation_ref(struct operation *operation);
void operation_unref(struct operation *operation);

void operation_announce(struct operation *operation);
void operation_set_waiting(struct operation *operation, enum waiting waiting);
/* Takes over the values. */
void operation_set_resume_state(struct operation *operation, const struct resume_state *resume);
void operation_succeed(struct operation *operation, bool verified);
/* The error's code decides between failed, superseded and cancelled. */
void operation_fail(struct operation *operation, const struct error *error);
/* Lets its waiters go, as if it had ended. */
void operation_suspend(struct operation *operation);
/* For one that had ended in an earlier run, and was announced then. */
void operation_restore_end(struct operation *operation, const struct error *error, bool verified);
/* Does nothing to an operation that has ended. A hold is released, and ends as done. */
void operation_cancel(struct operation *operation);
/* The same, and it takes effect at once too, but the operation may stay pending for so long. */
void operation_cancel_within(struct operation *operation, usec delay);

static inline struct error operation_error(const struct operation *operation)
{
    return rare_error_get(operation->error);
}

/* Whether its outcome is still to come, in this run or the next. */
static inline bool operation_is_open(const struct operation *operation)
{
    return operation->state == OPERATION_PENDING || operation->state == OPERATION_SUSPENDED;
}

/* Calls back once, from the loop, when an operation has ended or the patience has run out. The
 * operation stays valid until the waiter is finished, which the callback may do. */
struct waiter {
    LIST_ENTRY(waiter) link;
    struct operation *operation; /* NULL when not started */
    usec patient_until;
    struct timer timer;
};

void waiter_start(struct waiter *waiter, struct operation *operation, usec patience,
                  void (*wake)(void *), void *data);
/* Harmless on a zeroed or finished waiter. */
void waiter_finish(struct waiter *waiter);

/* An operation as the JSON that clients get. */

extern const char *const operation_state_names[], *const waiting_names[];
extern const char *const subject_kind_names[]; /* ends with NULL */

/* `extra` has more members for it, or is NULL. The caller frees the text. */
char *operation_to_text(const struct operation *operation, json_t *extra);
