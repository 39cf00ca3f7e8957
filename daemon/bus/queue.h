/* Who gets the line next, and when: the pacing and the fairness, with no I/O. A client has one
 * request in the queue at a time, so first come, first served is also how clients take turns. */
#pragma once

#include "bus/exchange.h"

#include <sys/queue.h>

struct station {
    LIST_ENTRY(station) link;
    int address;
    const struct model *model;
    struct timing timing;
    const struct station_handler *handler;
    void *owner;

    usec replied_at;   /* the gap runs from here */
    usec quiet_until;  /* it is left alone until here after no reply; else LONG_AGO */
    usec owes_since;   /* when the first frame was sent that it has yet to answer, or NEVER */
    usec missed_at;    /* the end of the last of its silences */
    bool has_answered; /* what it was last asked */
    bool last_was_repeatable;
    bool may_trail;  /* a late or doubled reply may yet come, and restart the gap */
    unsigned writes; /* counts those queued, to tell which reads may share */
    unsigned silences;
    unsigned claim; /* the last scan that found a ticket for it */
};

struct ticket {
    TAILQ_ENTRY(ticket) link;
    struct request request; /* done is NULL once it is cancelled in flight */
    const struct model *model;
    struct command command;
    char sender[64];
    uint64_t number;
    unsigned writes_before;
    size_t frame_size; /* once it is sent */
    usec patience;     /* of its client, or NEVER */
    bool repeated;
};

struct queue {
    TAILQ_HEAD(, ticket) tickets; /* by place */
    LIST_HEAD(, station) stations;
    usec bus_gap;
    usec free_at; /* when the last exchange ended */
    usec opened_at, not_before;
    const struct station *last;
    unsigned reservations;
    usec reserved_at;       /* or when a poll last interrupted the reservation */
    unsigned urgent_streak; /* overdue polls that were served in a row */
    unsigned waking_streak; /* writes, likewise */
    uint64_t added;         /* numbers the tickets */
    unsigned scans;
};

void queue_init(struct queue *queue, usec not_before);
/* It must hold no tickets. */
void queue_finish(struct queue *queue);
/* The link has opened. Another process may have had a reply on it a moment ago. */
void queue_start(struct queue *queue, usec now);

struct station *queue_find_station(const struct queue *queue, int address);
struct station *queue_set_station(struct queue *queue, int address, const struct model *model,
                                  const struct timing *timing);

void queue_add(struct queue *queue, struct ticket *ticket);
void queue_reserve(struct queue *queue, bool reserve, usec now);

/* The ticket to send next and the earliest time for it; or NULL, and when to ask again. */
struct ticket *queue_next(struct queue *queue, usec now, usec *start);
/* Removes the ticket that is being sent. */
void queue_take(struct queue *queue, struct ticket *ticket, usec now);
/* What the pacing follows from. `left_at` is when the frame's last byte will have left. */
void queue_note_sent(struct queue *queue, const struct ticket *ticket, usec left_at);
void queue_note_reply(struct queue *queue, struct station *station, usec now);
void queue_note_stray(struct queue *queue, usec now);
/* What a wait comes to that its client has cut short. Many in a row add up to a timeout, or a
 * driver that keeps asking would hide the silence. */
enum outcome ticket_abandon(const struct ticket *ticket, usec sent_at, usec now);
/* If the wait was cut short, the station is not left alone for the rest of its timeout either. */
void queue_note_no_reply(struct queue *queue, const struct ticket *ticket, enum outcome outcome,
                         bool cut_short, usec now);
/* When every gap and timeout so far will have run out. */
usec queue_at_rest(const struct queue *queue);
/* Whether another station has answered what it was last asked. One without an owner does not count,
 * as it may never be asked again. */
bool queue_hears_others(const struct queue *queue, const struct station *station);

/* A waiting read that the answer to this one answers too, numbered up to newest, or NULL. */
struct ticket *queue_find_twin(const struct queue *queue, const struct ticket *read,
                               uint64_t newest);

static inline struct frame ticket_frame(const struct ticket *ticket)
{
    const struct protocol *protocol = protocol_of(ticket->model);
    return protocol->requests.wrap(
        protocol->add_address(ticket->request.address, ticket->command.text).text);
}

/* Where a frame to all is answered, it is like any other to a unit that has the line to itself. */
static inline bool ticket_is_broadcast(const struct ticket *ticket)
{
    return ticket->request.address == ADDRESS_ALL &&
           (!protocol_of(ticket->model)->answers_broadcasts ||
            ticket->request.station->address != ADDRESS_NONE);
}

static inline bool ticket_may_be_answered(const struct ticket *ticket)
{
    return !ticket_is_broadcast(ticket) || protocol_of(ticket->model)->answers_broadcasts;
}

/* Whether the request goes to this station, by address or by broadcast. */
static inline bool ticket_reaches(const struct ticket *ticket, const struct station *station)
{
    return ticket_is_broadcast(ticket) || ticket->request.station == station;
}
