/* Who gets the line next, and when: the pacing and the fairness, with no I/O. A client has one
 * request in the queue at a time, so first come, first served is also how clients take turns. */
#pragma once

#include "protocol/protocol.h"

#include <sys/queue.h>

/* One address on the line. It keeps its pacing for as long as the line exists. */
struct station {
    LIST_ENTRY(station) link;
    int address;
    const struct model *model;
    struct timing timing;
    void *owner; /* for the line's observer */

    usec replied_at;  /* the gap runs from here */
    usec quiet_until; /* it is left alone until here after no reply; else LONG_AGO */
    bool last_was_repeatable;
    bool may_trail;  /* a late or doubled reply may yet come, and restart the gap */
    unsigned writes; /* counts those queued, to tell which reads may share */
    unsigned claim;  /* the last scan that found a request for it */
};

enum outcome {
    OUTCOME_REPLY,
    OUTCOME_BROADCAST, /* sent, and no reply is due */
    OUTCOME_TIMEOUT,
    OUTCOME_VOID, /* two replies came */
    OUTCOME_PORT_DOWN,
    OUTCOME_WITHDRAWN, /* still_wanted said no */
};

struct result {
    enum outcome outcome;
    const char *frame; /* these two with OUTCOME_REPLY only */
    struct reply reply;
    bool suspect; /* it might be a late reply to something else */
};

/* What a client asks of the line. */
struct order {
    struct station *station;
    int address; /* as framed; usually the station's */
    const char *text;
    const char *sender;
    bool verbatim;   /* a raw client's own frame */
    bool background; /* served only when no other request can be, */
    usec urgent_at;  /* until this time, and then before all others */
    /* Asked just before sending, if not NULL. It may not touch the line. */
    bool (*still_wanted)(void *data);
    /* Called exactly once, from the loop, unless the request is cancelled. */
    void (*done)(void *data, const struct result *result);
    void *data;
};

struct request {
    TAILQ_ENTRY(request) link;
    struct order order; /* done is NULL once it is cancelled in flight */
    const struct model *model;
    struct command command;
    char sender[64];
    uint64_t number;
    unsigned writes_before;
    bool repeated;
};

struct queue {
    TAILQ_HEAD(, request) requests;
    LIST_HEAD(, station) stations;
    const void *holder; /* only orders with this data are served, if it is not NULL */
    usec bus_gap;
    usec free_at; /* when the last exchange ended */
    const struct station *last;
    uint64_t added; /* numbers the requests */
    unsigned scans;
};

void queue_init(struct queue *queue);
void queue_add(struct queue *queue, struct request *request);

/* The request to send next and the earliest time for it, or NULL. */
struct request *queue_next(struct queue *queue, usec now, usec *start);
/* A waiting read that the answer to this one answers too, numbered up to newest, or NULL. */
struct request *queue_find_twin(const struct queue *queue, const struct request *read,
                                uint64_t newest);

/* As on the wire, without the CR. */
static inline struct wire_text request_frame(const struct request *request)
{
    return protocol_of(request->model)->frame(request->order.address, request->command.text);
}

static inline bool request_is_broadcast(const struct request *request)
{
    return request->order.address == ADDRESS_ALL;
}

/* Whether the request goes to this station, by address or by broadcast. */
static inline bool request_reaches(const struct request *request, const struct station *station)
{
    return request_is_broadcast(request) || request->order.station == station;
}
