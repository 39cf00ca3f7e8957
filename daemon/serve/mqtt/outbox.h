/* The ordered queue of messages for the broker. A message stays until the broker acknowledges
 * it, across any number of connections. The outbox also remembers the payload of every retained
 * topic, because a broker that restarts may have lost them. Messages are always sent from the
 * loop, never during the call that queues them. */
#pragma once

#include "base/index.h"
#include "serve/mqtt/broker.h"

#include <sys/queue.h>

TAILQ_HEAD(outbox_entries, outbox_entry);

struct outbox {
    struct broker *broker; /* NULL while there is no connection */
    json_t *retained;      /* the payload of each retained topic */
    /* Entries that are not sent yet, and entries that are sent but not acknowledged. */
    struct outbox_entries waiting, in_flight;
    struct index waiting_by_topic; /* the waiting entries that are retained */
    size_t in_flight_count;
    size_t backlog_bytes; /* the size of all entries that are not retained */
    struct timer flush;
    /* The time of the last acknowledgement, or of the first send after nothing was in flight. */
    usec progress_at;
    /* Only the first refused message of a connection is logged as a warning. */
    bool refusal_logged;
};

void outbox_init(struct outbox *outbox, struct clock *clock);
void outbox_finish(struct outbox *outbox);

/* Starts sending. The broker calls this when a connection has been accepted. */
void outbox_attach(struct outbox *outbox, struct broker *broker);
/* Stops sending. Unacknowledged messages go back to the front of the queue. */
void outbox_detach(struct outbox *outbox);
/* Removes an acknowledged message, and ignores an unknown packet id. refusal is the broker's
 * reason for rejecting the message, or NULL. A rejected message is not sent again. */
void outbox_acknowledge(struct outbox *outbox, int packet_id, const char *refusal);

/* Sets the payload of a retained topic, and queues the topic if the payload has changed. A topic
 * waits in the queue at most once, and is sent with its latest payload, so retained topics
 * cannot pile up behind a slow broker. The payload is copied. */
void outbox_retain(struct outbox *outbox, const char *topic, const char *payload);
void outbox_retain_json(struct outbox *outbox, const char *topic, const json_t *payload);
/* Deletes a retained topic from the broker, even a topic that this outbox never published. */
void outbox_clear(struct outbox *outbox, const char *topic);
bool outbox_has_retained(const struct outbox *outbox, const char *topic);
/* Moves every retained topic to the end of the queue, with last_topic after all the others. */
void outbox_republish(struct outbox *outbox, const char *last_topic);

/* Queues a message that is not retained, and takes ownership of the payload. The outbox never
 * drops such a message for lack of room, so the caller must stop making them while it is full. */
void outbox_send(struct outbox *outbox, const char *topic, char *payload);
bool outbox_is_full(const struct outbox *outbox);

bool outbox_is_empty(const struct outbox *outbox);
/* True if waiting for the outbox is pointless: it is empty, there is no connection, or the
 * broker has acknowledged nothing for 3 s. */
bool outbox_is_drained_or_stuck(const struct outbox *outbox);
