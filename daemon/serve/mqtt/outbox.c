#include "serve/mqtt/outbox.h"

#include "base/log.h"
#include "base/text.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

enum {
    UNANSWERED_MAX = 20,
    BACKLOG_MAX = 1 << 20,
};

#define PATIENCE SECONDS(3)

struct letter {
    TAILQ_ENTRY(letter) link;
    char *topic;
    char *payload; /* NULL: retained, and looked up when it is sent */
    int request;
};

static usec now(const struct outbox *outbox)
{
    return clock_now(outbox->flush.clock);
}

static size_t letter_weight(const struct letter *letter)
{
    return letter->payload ? strlen(letter->topic) + strlen(letter->payload) : 0;
}

static void letter_destroy(struct outbox *outbox, struct letter *letter)
{
    outbox->backlog -= letter_weight(letter);
    free(letter->topic);
    free(letter->payload);
    free(letter);
}

static const char *retained_payload(const struct outbox *outbox, const char *topic)
{
    const char *payload = json_string_value(json_object_get(outbox->retained, topic));
    return payload ? payload : "";
}

static void log_refusal(struct outbox *outbox, const char *topic, const char *refusal)
{
    log_write(outbox->refusal_logged ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING,
              "mqtt: cannot publish on %s: %s", topic, refusal);
    outbox->refusal_logged = true;
}

static void dispatch(struct outbox *outbox, struct letter *letter)
{
    bool retain = !letter->payload;
    if (retain)
        index_remove(&outbox->waiting_by_topic, letter->topic);
    letter->request =
        broker_publish(outbox->broker, letter->topic,
                       retain ? retained_payload(outbox, letter->topic) : letter->payload, retain);
    if (!letter->request) {
        log_refusal(outbox, letter->topic, "the broker takes no such message");
        letter_destroy(outbox, letter);
        return;
    }
    if (outbox->unanswered_count++ == 0)
        outbox->progress_at = now(outbox);
    TAILQ_INSERT_TAIL(&outbox->unanswered, letter, link);
}

static void flush(void *data)
{
    struct outbox *outbox = data;
    for (struct letter *letter = TAILQ_FIRST(&outbox->waiting), *next;
         letter && outbox->broker && outbox->unanswered_count < UNANSWERED_MAX; letter = next) {
        next = TAILQ_NEXT(letter, link);
        TAILQ_REMOVE(&outbox->waiting, letter, link);
        dispatch(outbox, letter);
    }
}

void outbox_init(struct outbox *outbox, struct clock *clock)
{
    *outbox = (struct outbox){.retained = json_object()};
    TAILQ_INIT(&outbox->waiting);
    TAILQ_INIT(&outbox->unanswered);
    timer_init(&outbox->flush, clock, flush, outbox);
}

void outbox_finish(struct outbox *outbox)
{
    outbox_detach(outbox);
    for (struct letter *letter = TAILQ_FIRST(&outbox->waiting), *next; letter; letter = next) {
        next = TAILQ_NEXT(letter, link);
        letter_destroy(outbox, letter);
    }
    index_finish(&outbox->waiting_by_topic);
    json_decref(outbox->retained);
    timer_finish(&outbox->flush);
}

void outbox_attach(struct outbox *outbox, struct broker *broker)
{
    outbox->broker = broker;
    outbox->refusal_logged = false;
    timer_set_after(&outbox->flush, 0);
}

void outbox_detach(struct outbox *outbox)
{
    for (struct letter *letter = TAILQ_LAST(&outbox->unanswered, letters), *previous; letter;
         letter = previous) {
        previous = TAILQ_PREV(letter, letters, link);
        TAILQ_REMOVE(&outbox->unanswered, letter, link);
        if (!letter->payload && index_get(&outbox->waiting_by_topic, letter->topic)) {
            letter_destroy(outbox, letter);
            continue;
        }
        if (!letter->payload)
            index_put(&outbox->waiting_by_topic, letter->topic, letter);
        TAILQ_INSERT_HEAD(&outbox->waiting, letter, link);
    }
    outbox->unanswered_count = 0;
    outbox->broker = NULL;
}

void outbox_answered(struct outbox *outbox, int request, const char *refusal)
{
    struct letter *letter = TAILQ_FIRST(&outbox->unanswered);
    while (letter && letter->request != request)
        letter = TAILQ_NEXT(letter, link);
    if (!letter)
        return;
    if (refusal)
        log_refusal(outbox, letter->topic, refusal);
    TAILQ_REMOVE(&outbox->unanswered, letter, link);
    letter_destroy(outbox, letter);
    outbox->unanswered_count--;
    outbox->progress_at = now(outbox);
    timer_set_after(&outbox->flush, 0);
}

/* Takes over the payload. */
static struct letter *enqueue(struct outbox *outbox, const char *topic, char *payload)
{
    struct letter *letter = xcalloc(1, sizeof(*letter));
    *letter = (struct letter){.topic = xstrdup(topic), .payload = payload};
    TAILQ_INSERT_TAIL(&outbox->waiting, letter, link);
    outbox->backlog += letter_weight(letter);
    timer_advance(&outbox->flush, now(outbox));
    return letter;
}

static struct letter *enqueue_retained(struct outbox *outbox, const char *topic)
{
    struct letter *letter = index_get(&outbox->waiting_by_topic, topic);
    if (!letter) {
        letter = enqueue(outbox, topic, NULL);
        index_put(&outbox->waiting_by_topic, topic, letter);
    }
    return letter;
}

void outbox_retain(struct outbox *outbox, const char *topic, const char *payload)
{
    if (text_equal(payload, retained_payload(outbox, topic)))
        return;
    json_object_set_new(outbox->retained, topic, json_string(payload));
    enqueue_retained(outbox, topic);
}

void outbox_retain_json(struct outbox *outbox, const char *topic, const json_t *payload)
{
    char *text = value_to_text(payload);
    outbox_retain(outbox, topic, text);
    free(text);
}

void outbox_clear(struct outbox *outbox, const char *topic)
{
    json_object_del(outbox->retained, topic);
    enqueue_retained(outbox, topic);
}

bool outbox_retains(const struct outbox *outbox, const char *topic)
{
    return json_object_get(outbox->retained, topic);
}

static void enqueue_last(struct outbox *outbox, const char *topic)
{
    struct letter *letter = enqueue_retained(outbox, topic);
    TAILQ_REMOVE(&outbox->waiting, letter, link);
    TAILQ_INSERT_TAIL(&outbox->waiting, letter, link);
}

void outbox_repeat(struct outbox *outbox, const char *last_topic)
{
    const char *topic;
    json_t *unused;
    json_object_foreach(outbox->retained, topic, unused)
        enqueue_last(outbox, topic);
    enqueue_last(outbox, last_topic);
}

void outbox_send(struct outbox *outbox, const char *topic, char *payload)
{
    enqueue(outbox, topic, payload);
}

bool outbox_is_full(const struct outbox *outbox)
{
    return outbox->backlog >= BACKLOG_MAX;
}

bool outbox_is_empty(const struct outbox *outbox)
{
    return TAILQ_EMPTY(&outbox->waiting) && TAILQ_EMPTY(&outbox->unanswered);
}

bool outbox_is_settled(const struct outbox *outbox)
{
    bool stalled = outbox->unanswered_count > 0 && now(outbox) >= outbox->progress_at + PATIENCE;
    return !outbox->broker || stalled || outbox_is_empty(outbox);
}
