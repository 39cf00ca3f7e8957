/* The scheduler's side of "unless_used_within". A run with that key is announced ahead of its time
 * in the state of the projectors that it switches off. It then leaves out those that are in use,
 * and auto_off.c switches each of them off once it has been left alone. The store has a record of
 * each such postponement, so that it outlasts a restart. This header is private to rooms/. */
#pragma once

#include "control/site.h"
#include "store/store.h"

/* Tells what has come of the switch-offs that a sender postponed. The outcome is done when the last
 * of them has been carried out, and superseded when the last has been cancelled. If one has failed,
 * `projector` and `reason` say which and why. Otherwise both are NULL. */
typedef void postponement_callback(void *data, const char *sender, enum operation_state outcome,
                                   const struct projector_config *projector, const char *reason);

struct postponements {
    struct site *site;
    struct store *store;
    postponement_callback *on_outcome;
    void *data;
    json_t *announced; /* its keys are the ids of the projectors that have a run announced */
    json_t *postponed; /* the records, by projector id */
};

/* A run with "unless_used_within" that is near. `at` is on the site's clock. */
struct coming_run {
    const struct run_config *run;
    usec at;
};

void postponements_init(struct postponements *all, struct site *site, struct store *store,
                        postponement_callback *on_outcome, void *data);
void postponements_finish(struct postponements *all);
/* Gives the projectors their postponements from the store. Call it after a start or a reload, and
 * when the store's file opens late; `is_fresh` says that the records may be from before a restart.
 */
void postponements_load(struct postponements *all, bool is_fresh);
/* Call when a projector's readings have changed, as its postponement may have ended. */
void postponements_follow(struct postponements *all, const struct projector *projector);
/* Call with every EVENT_OPERATION, as a postponed switch-off may have failed. */
void postponements_follow_operation(struct postponements *all, const struct operation *operation);

/* Announces these runs, and withdraws every other announcement. */
void postponements_announce(struct postponements *all, const struct coming_run *runs, size_t count);
/* Call as a run fires. Returns the part of its "set" that is to be written now, for the caller to
 * own, and postpones the rest. A run that switches a projector on cancels its postponement. */
json_t *postponements_split_run(struct postponements *all, const struct run_config *run,
                                const char *sender);
/* Cancels each postponement for which `stands` returns false. Gives up each that is ten minutes
 * overdue, as when the projector answers every poll with "later". */
void postponements_review(struct postponements *all,
                          bool (*stands)(void *data, const char *sender, const char *projector),
                          void *data);
