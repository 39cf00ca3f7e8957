#include "notify/webhook.h"

#include "base/log.h"
#include "base/text.h"
#include "notify/message.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#define KEPT_FOR DAYS(1)
/* Slack takes one message a second. */
#define MESSAGE_GAP SECONDS(1)
#define FIRST_RETRY SECONDS(5)
#define RETRY_MAX SECONDS(600)
/* A refusal such as 404 does not heal by itself, and Discord blocks an address that keeps trying.
 * This is also the longest Retry-After that is obeyed. */
#define RETRY_AFTER_REFUSAL HOURS(1)

enum {
    QUEUE_MAX = 2500, /* enough for 1,000 projectors to go and come back */
    MESSAGE_NOTIFICATIONS_MAX = 200,
};

struct queued {
    TAILQ_ENTRY(queued) link;
    json_t *notification;
    usec due, expires;
    bool is_urgent, is_sending;
};

struct webhook {
    struct webhook_context *context;
    const struct notify_config *config;
    TAILQ_HEAD(, queued) queue; /* the urgent ones first, and otherwise the oldest first */
    size_t count, dropped;
    struct timer timer;
    struct helper *helper; /* NULL unless a message is under way */

    usec not_before;  /* the server's pause, which holds for an urgent notification too */
    usec retry_at;    /* an urgent notification cancels this wait */
    usec retry_pause; /* 0 unless the last delivery failed */
    json_t *last;     /* its result, or NULL */

    enum {
        TEST_NONE,
        TEST_WAITING,
        TEST_SENDING
    } test;
    post_callback *on_tested; /* NULL if nobody waits for the test */
    void *test_data;
};

static usec webhook_now(const struct webhook *webhook)
{
    return clock_now(webhook->context->site->clock);
}

/* ---- The queue ---- */

static void save(const struct webhook *webhook, const struct queued *queued, const json_t *record)
{
    char *key = xasprintf("%s %s", webhook->config->id,
                          json_string_value(json_object_get(queued->notification, "id")));
    store_set_value(webhook->context->store, WEBHOOK_RECORD_KIND, key, record);
    free(key);
}

static void insert(struct webhook *webhook, struct queued *queued)
{
    struct queued *behind = TAILQ_FIRST(&webhook->queue);
    while (queued->is_urgent && behind && behind->is_urgent)
        behind = TAILQ_NEXT(behind, link);
    if (queued->is_urgent && behind)
        TAILQ_INSERT_BEFORE(behind, queued, link);
    else
        TAILQ_INSERT_TAIL(&webhook->queue, queued, link);
}

/* Takes over the notification. */
static struct queued *enqueue(struct webhook *webhook, json_t *notification, bool is_urgent,
                              usec delay, usec lifetime)
{
    struct queued *queued = xcalloc(1, sizeof(*queued));
    usec now = webhook_now(webhook);
    *queued = (struct queued){.notification = notification,
                              .due = now + delay,
                              .expires = now + lifetime,
                              .is_urgent = is_urgent};
    insert(webhook, queued);
    webhook->count++;
    return queued;
}

static void dequeue(struct webhook *webhook, struct queued *queued)
{
    save(webhook, queued, NULL);
    TAILQ_REMOVE(&webhook->queue, queued, link);
    assert(TAILQ_FIRST(&webhook->queue) != queued); /* clang-tidy cannot follow the macro */
    webhook->count--;
    json_decref(queued->notification);
    free(queued);
}

/* Drops what has expired, and the oldest of what is beyond the limit. Urgent notifications do not
 * count as the oldest. */
static void prune(struct webhook *webhook)
{
    size_t before = webhook->count;
    usec now = webhook_now(webhook);
    for (struct queued *each = TAILQ_FIRST(&webhook->queue), *next; each; each = next) {
        next = TAILQ_NEXT(each, link);
        if (each->expires <= now || (webhook->count > QUEUE_MAX && !each->is_urgent))
            dequeue(webhook, each);
        else if (!each->is_urgent)
            break;
    }
    if (webhook->count < before && webhook->dropped == 0)
        log_error("notify %s: dropping notifications that could not be delivered",
                  webhook->config->id);
    webhook->dropped += before - webhook->count;
}

/* When the next message is to go, or NEVER. */
static usec next_due(const struct webhook *webhook)
{
    const struct queued *first = TAILQ_FIRST(&webhook->queue);
    if (webhook->helper)
        return NEVER;
    if (webhook->test == TEST_WAITING)
        return webhook_now(webhook);
    return first ? later(first->due, later(webhook->not_before, webhook->retry_at)) : NEVER;
}

static void schedule(struct webhook *webhook)
{
    timer_set(&webhook->timer, next_due(webhook));
}

/* Returns a copy with an id and a time. */
static json_t *stamp(struct webhook_context *context, const json_t *notification)
{
    usec wall = context->wall();
    context->last_id = later(context->last_id + 1, wall);
    json_t *stamped = json_pack("{so ss}", "id", json_sprintf("%lld", (long long)context->last_id),
                                "at", timestamp(wall).text);
    json_object_update(stamped, (json_t *)notification);
    return stamped;
}

void webhook_add(struct webhook *webhook, const json_t *notification, bool is_urgent)
{
    struct queued *queued = enqueue(webhook, stamp(webhook->context, notification), is_urgent,
                                    is_urgent ? 0 : webhook->config->gather, KEPT_FOR);
    json_t *record =
        json_pack("{sO sb}", "notification", queued->notification, "urgent", is_urgent);
    save(webhook, queued, record);
    json_decref(record);
    if (is_urgent)
        webhook->retry_at = webhook->retry_pause = 0;
    prune(webhook);
    schedule(webhook);
}

bool webhook_holds(const struct webhook *webhook, json_t *pattern)
{
    const struct queued *each;
    TAILQ_FOREACH(each, &webhook->queue, link) {
        bool matches = true;
        const char *key;
        json_t *value;
        json_object_foreach(pattern, key, value)
            matches &= json_equal(value, json_object_get(each->notification, key));
        if (matches)
            return true;
    }
    return false;
}

/* ---- Delivery ---- */

static void note_result(struct webhook *webhook, const struct post_result *result)
{
    const char *before = json_string_value(json_object_get(webhook->last, "error"));
    if (result->error && !text_equal(result->error, before))
        log_warning("notify %s: cannot deliver a message: %s", webhook->config->id, result->error);
    else if (!result->error && before)
        log_info("notify %s: messages are delivered again", webhook->config->id);
    json_decref(webhook->last);
    webhook->last =
        json_pack("{ss sb so? ss?}", "at", timestamp(webhook->context->wall()).text, "delivered",
                  !result->error, "status", result->status ? json_integer(result->status) : NULL,
                  "error", result->error);
}

static void plan_retry(struct webhook *webhook, const struct post_result *result)
{
    int status = result->status;
    usec now = webhook_now(webhook);
    bool may_heal = status == 0 || status == 408 || status == 429 || status >= 500;
    if (!result->error)
        webhook->retry_pause = 0;
    else if (may_heal)
        webhook->retry_pause = earlier(later(2 * webhook->retry_pause, FIRST_RETRY), RETRY_MAX);
    else
        webhook->retry_pause = RETRY_AFTER_REFUSAL;
    webhook->retry_at = now + webhook->retry_pause;
    webhook->not_before =
        now + later(earlier(result->retry_after, RETRY_AFTER_REFUSAL), MESSAGE_GAP);
}

static void end_test(struct webhook *webhook, const struct post_result *result)
{
    post_callback *callback = webhook->on_tested;
    webhook->test = TEST_NONE;
    webhook->on_tested = NULL;
    if (callback)
        callback(webhook->test_data, result);
}

static void on_posted(void *data, const struct post_result *result)
{
    struct webhook *webhook = data;
    webhook->helper = NULL;
    note_result(webhook, result);
    plan_retry(webhook, result);
    for (struct queued *each = TAILQ_FIRST(&webhook->queue), *next; each; each = next) {
        next = TAILQ_NEXT(each, link);
        bool is_delivered = each->is_sending && !result->error;
        each->is_sending = false;
        if (is_delivered) {
            webhook->context->on_delivered(webhook->context, each->notification);
            dequeue(webhook, each);
        }
    }
    if (webhook->test == TEST_SENDING)
        end_test(webhook, result);
    schedule(webhook);
}

/* Takes over the list, and returns how many of its notifications are in the message. */
static size_t post(struct webhook *webhook, json_t *notifications)
{
    const struct site *site = webhook->context->site;
    const struct notify_config *config = webhook->config;
    size_t taken;
    json_t *body = message_build(site->config, config->format, config->url, notifications, &taken);
    char *url = message_url(config->format, config->url);
    webhook->helper = helper_post(site->clock, url, body, on_posted, webhook);
    free(url);
    json_decref(body);
    json_decref(notifications);
    return taken;
}

static void post_test(struct webhook *webhook)
{
    json_t *test = json_pack("{ss ss ss ss}", "kind", "test", "state", "raised", "name",
                             webhook->context->site->config->name, "detail",
                             "This is a test message from projectord.");
    webhook->test = TEST_SENDING;
    post(webhook, json_pack("[o]", stamp(webhook->context, test)));
    json_decref(test);
}

/* Once the first notification is due, those behind it go along. */
static void post_queued(struct webhook *webhook)
{
    json_t *notifications = json_array();
    struct queued *each;
    TAILQ_FOREACH(each, &webhook->queue, link) {
        if (json_array_size(notifications) < MESSAGE_NOTIFICATIONS_MAX)
            json_array_append(notifications, each->notification);
    }
    size_t taken = post(webhook, notifications);
    for (each = TAILQ_FIRST(&webhook->queue); taken-- > 0; each = TAILQ_NEXT(each, link))
        each->is_sending = true;
}

static void on_timer(void *data)
{
    struct webhook *webhook = data;
    prune(webhook);
    if (webhook->test == TEST_WAITING)
        post_test(webhook);
    else if (next_due(webhook) > webhook_now(webhook))
        schedule(webhook);
    else if (!webhook->context->site->stopping)
        post_queued(webhook);
}

bool webhook_is_sending(const struct webhook *webhook)
{
    return webhook->helper;
}

bool webhook_test(struct webhook *webhook, post_callback *callback, void *data, struct error *error)
{
    if (webhook->test != TEST_NONE)
        return error_set(error, ERROR_BUSY, "a test message to %s is under way",
                         webhook->config->id);
    webhook->test = TEST_WAITING;
    webhook->on_tested = callback;
    webhook->test_data = data;
    schedule(webhook);
    return true;
}

void webhook_abandon_test(struct webhook *webhook)
{
    webhook->on_tested = NULL;
}

json_t *webhook_describe(const struct webhook *webhook)
{
    usec due = next_due(webhook), left = later(due - webhook_now(webhook), 0);
    return json_pack("{ss ss sO? sI sI ss?}", "id", webhook->config->id, "format",
                     notify_format_names[webhook->config->format], "last", webhook->last, "backlog",
                     (json_int_t)webhook->count, "dropped", (json_int_t)webhook->dropped, "next",
                     due == NEVER ? NULL : timestamp(webhook->context->wall() + left).text);
}

/* ---- Starts and reloads ---- */

struct saved {
    usec id; /* also the time of day at which it was queued, unless the clock had been set back */
    json_t *notification;
    bool is_urgent;
};

static int compare_saved(const void *a, const void *b)
{
    usec first = ((const struct saved *)a)->id, second = ((const struct saved *)b)->id;
    return (first > second) - (first < second);
}

/* Queues the notifications in the store, except those whose ids are in `queued`. */
static void enqueue_saved(struct webhook *webhook, const struct index *queued)
{
    struct webhook_context *context = webhook->context;
    json_t *records = store_get_values(context->store, WEBHOOK_RECORD_KIND), *record;
    struct saved *saved = xcalloc(json_object_size(records), sizeof(*saved));
    char *prefix = xasprintf("%s ", webhook->config->id);
    const char *key;
    size_t count = 0;
    json_object_foreach(records, key, record) {
        json_t *notification = json_object_get(record, "notification");
        const char *id = json_string_value(json_object_get(notification, "id"));
        if (!text_starts_with(key, prefix) || index_get(queued, key + strlen(prefix)))
            continue;
        if (text_equal(key + strlen(prefix), id))
            saved[count++] =
                (struct saved){earlier(later(strtoll(id, NULL, 10), 0), NEVER), notification,
                               json_is_true(json_object_get(record, "urgent"))};
        else
            store_set_value(context->store, WEBHOOK_RECORD_KIND, key, NULL);
    }
    qsort(saved, count, sizeof(*saved), compare_saved);
    for (size_t i = 0; i < count; i++) {
        usec age = later(context->wall() - saved[i].id, 0);
        context->last_id = later(context->last_id, saved[i].id);
        enqueue(webhook, json_incref(saved[i].notification), saved[i].is_urgent,
                saved[i].is_urgent ? 0 : webhook->config->gather - age, KEPT_FOR - age);
    }
    free(prefix);
    free(saved);
    json_decref(records);
}

void webhook_load_queue(struct webhook *webhook)
{
    TAILQ_HEAD(, queued) newer = TAILQ_HEAD_INITIALIZER(newer);
    struct index ids = {0};
    struct queued *each;
    TAILQ_CONCAT(&newer, &webhook->queue, link);
    TAILQ_FOREACH(each, &newer, link)
        index_put(&ids, json_string_value(json_object_get(each->notification, "id")), each);
    enqueue_saved(webhook, &ids);
    while ((each = TAILQ_FIRST(&newer))) {
        TAILQ_REMOVE(&newer, each, link);
        insert(webhook, each);
    }
    index_finish(&ids);
    schedule(webhook);
}

struct webhook *webhook_create(struct webhook_context *context, const struct notify_config *config)
{
    struct webhook *webhook = xcalloc(1, sizeof(*webhook));
    *webhook = (struct webhook){context, config};
    TAILQ_INIT(&webhook->queue);
    timer_init(&webhook->timer, context->site->clock, on_timer, webhook);
    webhook_load_queue(webhook);
    return webhook;
}

void webhook_configure(struct webhook *webhook, const struct notify_config *config)
{
    if (!text_equal(config->url, webhook->config->url))
        webhook->not_before = 0;
    webhook->config = config;
    webhook->retry_at = webhook->retry_pause = 0;
    schedule(webhook);
}

void webhook_destroy(struct webhook *webhook)
{
    helper_cancel(webhook->helper);
    end_test(webhook, &(struct post_result){"a reload has removed the target"});
    for (struct queued *each = TAILQ_FIRST(&webhook->queue), *next; each; each = next) {
        next = TAILQ_NEXT(each, link);
        json_decref(each->notification);
        free(each);
    }
    timer_finish(&webhook->timer);
    json_decref(webhook->last);
    free(webhook);
}
