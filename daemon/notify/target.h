/* What notifier.c, trouble.c and help.c share: the targets, and the troubles that each follows.
 * This header is private to notify/. */
#pragma once

#include "base/field.h"
#include "notify/notifier.h"

#define TROUBLE_RECORD_KIND "trouble"

struct trouble {
    LIST_ENTRY(trouble) link;
    struct target *target;
    char *key; /* in the store: the target's id, and a name such as "fault hall lamp" */
    /* The notification that raises it, and in "end" the detail of the one that clears it. The
     * trouble of a feed has the ids of its calendars in "calendars". */
    json_t *description;
    bool is_present, is_told;
    bool has_ended_before; /* its end has been told, and no calm hour has followed */
    usec changed_at;       /* when is_present last changed */
    usec lasted;           /* how long it was present before that, while it was not told */
    struct timer timer;
};

struct target {
    struct notifier *notifier;
    const struct notify_config *config;
    struct webhook *webhook;
    LIST_HEAD(, trouble) troubles;
    struct index troubles_by_key;
};

struct notifier {
    struct webhook_context context;
    struct site *site;
    struct subscriber subscriber;
    struct store_subscriber store_subscriber;
    struct target **targets; /* as many as in the configuration, and in its order */
    size_t count;
    struct timer port_timer;
    json_t *help; /* by the room's id: {"until": when it may ask again, "sent": true} */
};

static inline usec notifier_now(const struct notifier *notifier)
{
    return clock_now(notifier->site->clock);
}

static inline bool takes_kind(const struct target *target, enum notify_kind kind)
{
    return target->config->kinds & 1U << kind;
}

static inline bool takes_projector(const struct target *target, const char *id)
{
    return !target->config->projectors || json_object_get(target->config->projectors, id);
}

/* ---- trouble.c ---- */

enum finding {
    FINDING_UNKNOWN,
    FINDING_ABSENT,
    FINDING_PRESENT,
};

/* What a look at the site has found of one trouble. */
struct observation {
    enum notify_kind kind;
    const char *subject_key, *subject; /* such as "projector" and "hall" */
    const char *fault;                 /* or NULL */
    enum finding finding;
    const char *name, *detail, *end; /* needed only for FINDING_PRESENT */
    json_t *calendars;               /* or NULL */
};

/* Creates or updates the target's trouble, unless the target does not take its kind. */
void trouble_observe(struct target *target, const struct observation *seen);
/* Takes up the target's troubles from the store. Each then needs trouble_save_and_schedule or
 * trouble_forget. */
void troubles_load(struct target *target);
void trouble_save_and_schedule(struct trouble *trouble);
/* Frees the trouble, and leaves its record in the store. */
void trouble_destroy(struct trouble *trouble);
/* Frees the trouble and deletes its record. The target is told nothing. */
void trouble_forget(struct trouble *trouble);

/* ---- help.c ---- */

/* Marks a room's request as sent once a server has taken it. Other notifications are ignored. */
void help_on_delivered(struct webhook_context *context, const json_t *notification);
