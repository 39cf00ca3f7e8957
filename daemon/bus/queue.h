/* Who gets the line next, and when: the pacing and the fairness, with no I/O. A client has one
 * request in the queue at a time, so first come, first served is also how clients take turns. */
#pragma once

#include "bus/exchange.h"

#include <sys/queue.h>

struct bus_unit {
    LIST_ENTRY(bus_unit) link;
    int address;
    const struct model *model;
    struct timing timing;
    const struct bus_unit_handler *handler;
    void *owner;

    usec replied_at;       /* the gap runs from here */
    usec quiet_until;      /* it is left alone until here after no reply; else LONG_AGO */
    usec unanswered_since; /* when the first frame was sent that it has yet to answer, or NEVER */
    usec missed_at;        /* the end of the last of its silences */
    bool has_answered;     /* what it was last asked */
    bool last_was_repeatable;
    bool late_reply_possible; /* a late or doubled reply may yet come, and restart the gap */
    unsigned writes;          /* counts those queued, to tell which reads may share */
    unsigned silences;
    unsigned seen_in_scan; /* the last scan that found a queued for it */
};

struct queued_request {
    TAILQ_ENTRY(queued_request) link;
    struct request request; /* done is NULL once it is cancelled in in_flight */
    const struct model *model;
    struct command command;
    char sender[64];
    uint64_t number;
    unsigned writes_before;
    size_t frame_size; /* once it is sent */
    usec max_wait;     /* of its client, or NEVER */
    bool resent;
};

struct queue {
    TAILQ_HEAD(, queued_request) requests; /* by place */
    LIST_HEAD(, bus_unit) units;
    usec bus_gap;
    usec free_at; /* when the last exchange ended */
    usec opened_at, not_before;
    const struct bus_unit *last;
    unsigned reservations;
    usec reserved_at;       /* or when a poll last interrupted the reservation */
    unsigned urgent_streak; /* overdue polls that were served in a row */
    unsigned waking_streak; /* writes, likewise */
    uint64_t added;         /* numbers the requests */
    unsigned scans;
};

void queue_init(struct queue *queue, usec not_before);
/* It must hold no requests. */
void queue_finish(struct queue *queue);
/* The link has opened. Another process may have had a reply on it a moment ago. */
void queue_note_link_opened(struct queue *queue, usec now);

struct bus_unit *queue_find_unit(const struct queue *queue, int address);
struct bus_unit *queue_set_unit(struct queue *queue, int address, const struct model *model,
                                const struct timing *timing);

void queue_add(struct queue *queue, struct queued_request *queued);
void queue_reserve(struct queue *queue, bool reserve, usec now);

/* The queued to send next and the earliest time for it; or NULL, and when to ask again. */
struct queued_request *queue_next(struct queue *queue, usec now, usec *start);
/* Removes the queued that is being sent. */
void queue_take(struct queue *queue, struct queued_request *queued, usec now);
/* What the pacing follows from. `left_at` is when the frame's last byte will have left. */
void queue_note_sent(struct queue *queue, const struct queued_request *queued, usec left_at);
void queue_note_reply(struct queue *queue, struct bus_unit *unit, usec now);
void queue_note_stray(struct queue *queue, usec now);
/* What a wait comes to that its client has cut short. Many in a row add up to a timeout, or a
 * driver that keeps asking would hide the silence. */
enum outcome queued_request_note_abandoned(const struct queued_request *queued, usec sent_at,
                                           usec now);
/* If the wait was cut short, the unit is not left alone for the rest of its timeout either. */
void queue_note_no_reply(struct queue *queue, const struct queued_request *queued,
                         enum outcome outcome, bool cut_short, usec now);
/* When every gap and timeout so far will have run out. */
usec queue_idle_at(const struct queue *queue);
/* Whether another unit has answered what it was last asked. One without an owner does not count,
 * as it may never be asked again. */
bool queue_other_unit_answers(const struct queue *queue, const struct bus_unit *unit);

/* A waiting read that the answer to this one answers too, numbered up to newest, or NULL. */
struct queued_request *queue_find_identical_read(const struct queue *queue,
                                                 const struct queued_request *read,
                                                 uint64_t newest);

static inline struct frame queued_request_frame(const struct queued_request *queued)
{
    const struct protocol *protocol = protocol_of(queued->model);
    return protocol->requests.wrap(
        protocol->add_address(queued->request.address, queued->command.text).text);
}

/* Where a frame to all is answered, it is like any other to a unit that has the line to itself. */
static inline bool queued_request_is_broadcast(const struct queued_request *queued)
{
    return queued->request.address == ADDRESS_ALL &&
           (!protocol_of(queued->model)->answers_broadcasts ||
            queued->request.station->address != ADDRESS_NONE);
}

static inline bool queued_request_may_be_answered(const struct queued_request *queued)
{
    return !queued_request_is_broadcast(queued) || protocol_of(queued->model)->answers_broadcasts;
}

/* Whether the request goes to this unit, by address or by broadcast. */
static inline bool queued_request_reaches(const struct queued_request *queued,
                                          const struct bus_unit *unit)
{
    return queued_request_is_broadcast(queued) || queued->request.station == unit;
}
