/* Tells the targets of the "notify" section when a trouble begins and ends, and when somebody asks
 * for help. trouble.c opens with the rules. */
#pragma once

#include "notify/webhook.h"

struct notifier;

/* `wall` tells the time of day. The site and the store must outlive the notifier. Create it before
 * the last run's operations are resumed, so that it hears how they end. */
struct notifier *notifier_create(struct site *site, struct store *store, usec (*wall)(void));
/* NULL is ignored. */
void notifier_destroy(struct notifier *notifier);
/* True unless a message is under way. Stopping before its end would make the next run repeat it. */
bool notifier_is_quiet(const struct notifier *notifier);

/* The webhook of a target in the site's configuration. It is valid until the next reload. */
struct webhook *notifier_webhook(const struct notifier *notifier,
                                 const struct notify_config *config);

/* Raises a trouble of the kind "schedule", or clears it if `problem` is NULL. Repeating either is
 * harmless. `name` identifies the trouble and is shown to people, as in "schedule night".
 * The keys of `projectors` are the ids of those that it affects, which decide the targets. A raised
 * trouble outlasts reloads and restarts, until it is cleared or what it names is removed.
 *
 * The operation of a run needs no call: the notifier follows it by its sender, which is "schedule
 * ID" or "calendar ID". */
void notifier_set_schedule_trouble(struct notifier *notifier, const char *name, json_t *projectors,
                                   const char *problem);
/* Raises the sender's trouble for a projector that the run's operation left out. */
void notifier_note_failed_run(struct notifier *notifier, const char *sender,
                              const struct projector_config *projector, const char *reason);
/* Raises or clears the one trouble of all the calendars that share a feed with `first`. A new one
 * is named after `first`, and keeps that name for as long as any of its calendars is left. */
void notifier_set_feed_trouble(struct notifier *notifier, const struct calendar_config *first,
                               const char *problem);
/* The name of a feed's trouble is this, and the id of a calendar. */
#define FEED_TROUBLE_PREFIX "feed of calendar "

/* Where help is asked for: one of the two is set. */
struct room {
    const struct projector_config *projector;
    const struct group_config *group;
};

/* Does nothing if the room has asked within five minutes. Fails with unsupported if no target takes
 * help for the room. */
bool notifier_ask_for_help(struct notifier *notifier, struct room room, const char *sender,
                           struct error *error);
/* {"available":true,"state":"sent"}, for the caller to own. The state is "queued" until a target
 * has taken the request, then "sent" until the room may ask again, and otherwise null. */
json_t *notifier_describe_help(const struct notifier *notifier, struct room room);
