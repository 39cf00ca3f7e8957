/* What the broker has yet to be told, in order. It outlives connections, and remembers what is
 * retained, because a broker that restarts may not. */
#pragma once

#include "base/index.h"
#include "serve/mqtt/broker.h"

#include <sys/queue.h>

TAILQ_HEAD(outbox_entries, outbox_entry);

struct outbox {
    struct broker *broker; /* NULL while there is none to send on */
    json_t *retained;      /* payloads by topic */
    struct outbox_entries waiting, in_flight;
    struct index waiting_by_topic; /* retained letters only */
    size_t in_flight_count;
    size_t backlog_bytes; /* bytes in letters that are not retained */
    struct timer flush;
    usec progress_at;
    bool refusal_logged;
};

void outbox_init(struct outbox *outbox, struct clock *clock);
void outbox_finish(struct outbox *outbox);

void outbox_attach(struct outbox *outbox, struct broker *broker);
/* What the broker has not answered will be sent again. */
void outbox_detach(struct outbox *outbox);
/* Does nothing if the request is not the outbox's. */
void outbox_acknowledge(struct outbox *outbox, int packet_id, const char *refusal);

/* All sending happens from the loop. A retained topic waits in the queue at most once, and goes
 * out with its latest payload, so a slow broker costs no memory for these. */
void outbox_retain(struct outbox *outbox, const char *topic, const char *payload);
void outbox_retain_json(struct outbox *outbox, const char *topic, const json_t *payload);
void outbox_clear(struct outbox *outbox, const char *topic);
bool outbox_has_retained(const struct outbox *outbox, const char *topic);
/* Puts every retained topic at the end of the queue, and this one behind the others. */
void outbox_republish(struct outbox *outbox, const char *last_topic);

/* Takes over the payload. It never drops a message: it is for the caller to stop making them once
 * the outbox is full. */
void outbox_send(struct outbox *outbox, const char *topic, char *payload);
bool outbox_is_full(const struct outbox *outbox);

bool outbox_is_empty(const struct outbox *outbox);
/* Empty, or not worth waiting for: the broker is gone, or has answered nothing for a while. */
bool outbox_is_drained_or_stuck(const struct outbox *outbox);
