/* Delivers the notifications of one target. They wait in a queue, which the store keeps across
 * restarts. One message is under way at a time, and holds as many of them as fit. A notification
 * leaves the queue when the server has taken it, when it is a day old, or when the queue is full.
 */
#pragma once

#include "config/config.h"
#include "control/site.h"
#include "helper/helper.h"
#include "store/store.h"

/* The kind of a queued notification's record in the store. */
#define WEBHOOK_RECORD_KIND "notification"

struct webhook;

/* What all the webhooks of a daemon share. It must outlive them. */
struct webhook_context {
    struct site *site;
    struct store *store;
    usec (*wall)(void);
    /* Called for each notification that a server has taken. */
    void (*on_delivered)(struct webhook_context *context, const json_t *notification);
    usec last_id; /* of a notification */
};

/* Takes up what the last run left in the queue. */
struct webhook *webhook_create(struct webhook_context *context, const struct notify_config *config);
/* Call when the store's file has opened late. The last run's notifications go first. */
void webhook_load_queue(struct webhook *webhook);
/* Leaves the queue in the store. */
void webhook_destroy(struct webhook *webhook);
/* Applies a reload, and tries a failed delivery again, as the URL may have been mended. */
void webhook_configure(struct webhook *webhook, const struct notify_config *config);

/* Queues a copy of the notification, which message.h describes, and gives it its id and time. An
 * urgent one goes ahead of the others and at once; any other waits for the gathering time. */
void webhook_add(struct webhook *webhook, const json_t *notification, bool is_urgent);
/* Whether a notification with all the values of `pattern` is in the queue. */
bool webhook_holds(const struct webhook *webhook, json_t *pattern);
bool webhook_is_sending(const struct webhook *webhook);

/* Sends a test message once, ahead of the queue. Fails with busy while another test is under way.
 * The callback runs from the loop, or when the webhook is destroyed. */
bool webhook_test(struct webhook *webhook, post_callback *callback, void *data,
                  struct error *error);
/* Forgets the callback of the test. */
void webhook_abandon_test(struct webhook *webhook);

/* The last result and the backlog, as the API shows them. The caller owns the result. */
json_t *webhook_describe(const struct webhook *webhook);
