/* The rig with a store, its subscribers and the scheduler around it, so that a test can stop or
 * kill the daemon and start it again. The store writes a real SQLite file, but in simulated time:
 * the linker puts box.c in the place of wall_time, task_start and tasks_wait. */
#pragma once

#include "rig.h"

#include "rooms/schedule.h"
#include "store/store.h"

#define MINUTES(count) (SECONDS(count) * 60)

struct box {
    char folder[64];
    usec wall_offset;    /* of the time of day from the rig's clock */
    usec disk_time;      /* how long each task of the store takes */
    struct store *store; /* NULL while the daemon is down */
    struct notifier *notifier;
    struct scheduler *scheduler;
    struct auto_off *auto_off;
    struct restart_state *restart_state;
    struct activity_log *activity_log;
};

extern struct box box;

/* Call after rig_start. The time is in RFC 3339, and the time zone is UTC. */
void box_start(const char *time);
/* Takes the rig down too. */
int box_teardown(void **state);
void box_set_clock(const char *time);

/* After these two, the daemon is down until box_boot. A kill loses all that is not in the file. */
void box_stop(void);
void box_kill(void);
void box_boot(void);

/* Lets time pass until a client that waits up to `wait` for the operation would be answered. */
struct operation *box_answer(struct operation *operation, usec wait);
/* The state of an operation of any run, or "unknown". Valid until the next call. */
const char *box_state_of(const char *id);
/* The entries of one kind, oldest first. Valid until the next call. */
json_t *box_entries(const char *kind);
/* The `last` state of a schedule, or "none". Valid until the next call. */
const char *box_last_run(size_t schedule);

static inline const char *text_in(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}
