#include "serve/mqtt/outbox.h"

#include "base/log.h"
#include "base/text.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

enum {
    IN_FLIGHT_MAX = 20,
    BACKLOG_BYTES_MAX = 1 << 20,
};

#define STALL_TIMEOUT SECONDS(3)

struct outbox_entry {
    TAILQ_ENTRY(outbox_entry) link;
    char *topic;
    /* NULL for a retained topic, whose latest payload is looked up when the entry is sent. */
    char *payload;
    int packet_id;
};

static usec now(const struct outbox *outbox)
{
    return clock_now(outbox->flush.clock);
}

static size_t entry_backlog_size(const struct outbox_entry *entry)
{
    return entry->payload ? strlen(entry->topic) + strlen(entry->payload) : 0;
}

static void entry_destroy(struct outbox *outbox, struct outbox_entry *entry)
{
    outbox->backlog_bytes -= entry_backlog_size(entry);
    free(entry->topic);
    free(entry->payload);
    free(entry);
}

/* A cleared topic has an empty payload, which is how MQTT deletes a retained message. */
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

/* Sends an entry that has been taken off the waiting list, and puts it on the in-flight list. */
static void entry_publish(struct outbox *outbox, struct outbox_entry *entry)
{
    bool retain = !entry->payload;
    if (retain)
        index_remove(&outbox->waiting_by_topic, entry->topic);
    entry->packet_id =
        broker_publish(outbox->broker, entry->topic,
                       retain ? retained_payload(outbox, entry->topic) : entry->payload, retain);
    if (!entry->packet_id) {
        log_refusal(outbox, entry->topic, "the broker takes no such message");
        entry_destroy(outbox, entry);
        return;
    }
    if (outbox->in_flight_count++ == 0)
        outbox->progress_at = now(outbox);
    TAILQ_INSERT_TAIL(&outbox->in_flight, entry, link);
}

static void on_flush(void *data)
{
    struct outbox *outbox = data;
    for (struct outbox_entry *entry = TAILQ_FIRST(&outbox->waiting), *next;
         entry && outbox->broker && outbox->in_flight_count < IN_FLIGHT_MAX; entry = next) {
        next = TAILQ_NEXT(entry, link);
        TAILQ_REMOVE(&outbox->waiting, entry, link);
        entry_publish(outbox, entry);
    }
}

void outbox_init(struct outbox *outbox, struct clock *clock)
{
    *outbox = (struct outbox){.retained = json_object()};
    TAILQ_INIT(&outbox->waiting);
    TAILQ_INIT(&outbox->in_flight);
    timer_init(&outbox->flush, clock, on_flush, outbox);
}

void outbox_finish(struct outbox *outbox)
{
    outbox_detach(outbox);
    for (struct outbox_entry *entry = TAILQ_FIRST(&outbox->waiting), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        entry_destroy(outbox, entry);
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
    for (struct outbox_entry *entry = TAILQ_LAST(&outbox->in_flight, outbox_entries), *previous;
         entry; entry = previous) {
        previous = TAILQ_PREV(entry, outbox_entries, link);
        TAILQ_REMOVE(&outbox->in_flight, entry, link);
        /* A retained topic that has been queued again in the meantime needs no second entry. */
        if (!entry->payload && index_get(&outbox->waiting_by_topic, entry->topic)) {
            entry_destroy(outbox, entry);
            continue;
        }
        if (!entry->payload)
            index_put(&outbox->waiting_by_topic, entry->topic, entry);
        TAILQ_INSERT_HEAD(&outbox->waiting, entry, link);
    }
    outbox->in_flight_count = 0;
    outbox->broker = NULL;
}

void outbox_acknowledge(struct outbox *outbox, int packet_id, const char *refusal)
{
    struct outbox_entry *entry = TAILQ_FIRST(&outbox->in_flight);
    while (entry && entry->packet_id != packet_id)
        entry = TAILQ_NEXT(entry, link);
    if (!entry)
        return;
    if (refusal)
        log_refusal(outbox, entry->topic, refusal);
    TAILQ_REMOVE(&outbox->in_flight, entry, link);
    entry_destroy(outbox, entry);
    outbox->in_flight_count--;
    outbox->progress_at = now(outbox);
    timer_set_after(&outbox->flush, 0);
}

/* Takes ownership of the payload, which is NULL for a retained topic. */
static struct outbox_entry *enqueue(struct outbox *outbox, const char *topic, char *payload)
{
    struct outbox_entry *entry = xcalloc(1, sizeof(*entry));
    *entry = (struct outbox_entry){.topic = xstrdup(topic), .payload = payload};
    TAILQ_INSERT_TAIL(&outbox->waiting, entry, link);
    outbox->backlog_bytes += entry_backlog_size(entry);
    timer_advance(&outbox->flush, now(outbox));
    return entry;
}

static struct outbox_entry *enqueue_retained(struct outbox *outbox, const char *topic)
{
    struct outbox_entry *entry = index_get(&outbox->waiting_by_topic, topic);
    if (!entry) {
        entry = enqueue(outbox, topic, NULL);
        index_put(&outbox->waiting_by_topic, topic, entry);
    }
    return entry;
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

bool outbox_has_retained(const struct outbox *outbox, const char *topic)
{
    return json_object_get(outbox->retained, topic);
}

static void enqueue_last(struct outbox *outbox, const char *topic)
{
    struct outbox_entry *entry = enqueue_retained(outbox, topic);
    TAILQ_REMOVE(&outbox->waiting, entry, link);
    TAILQ_INSERT_TAIL(&outbox->waiting, entry, link);
}

void outbox_republish(struct outbox *outbox, const char *last_topic)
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
    return outbox->backlog_bytes >= BACKLOG_BYTES_MAX;
}

bool outbox_is_empty(const struct outbox *outbox)
{
    return TAILQ_EMPTY(&outbox->waiting) && TAILQ_EMPTY(&outbox->in_flight);
}

bool outbox_is_drained_or_stuck(const struct outbox *outbox)
{
    bool stalled =
        outbox->in_flight_count > 0 && now(outbox) >= outbox->progress_at + STALL_TIMEOUT;
    return !outbox->broker || stalled || outbox_is_empty(outbox);
}
