/* Decides which request gets the line next, and when. This is the pacing and the fairness, with
 * no I/O and no timer. The header is private to bus/, and queue.c opens with an overview. */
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

    usec replied_at;          /* The unit's gap runs from this time. */
    usec reply_due_by;        /* With a reply outstanding, when its timeout ends; else LONG_AGO. */
    usec unanswered_since;    /* When the first of a run of abandoned frames was sent, or NEVER. */
    usec missed_at;           /* See bus_unit_missed_at(). */
    bool has_answered;        /* The unit has replied since its last counted silence. */
    bool last_was_repeatable; /* Its last command was a lens or volume command. */
    bool late_reply_possible; /* A stray frame may be this unit's, and restarts its gap. */
    unsigned writes;          /* See bus_unit_write_count(). */
    unsigned silences;        /* See bus_unit_silences(). */
    unsigned seen_in_scan;    /* The last scan that considered a request for this unit. */
};

struct queued_request {
    TAILQ_ENTRY(queued_request) link;
    struct request request; /* `done` is NULL if the request was cancelled in flight. */
    const struct model *model;
    struct command command;
    char sender[64];
    uint64_t number;        /* Counts up in the order of submission. */
    unsigned writes_before; /* The unit's write count at submission. */
    size_t frame_size;      /* Set when the frame is sent. */
    usec max_wait;          /* From line_give_up(), or NEVER. */
    bool given_up;          /* line_give_up() has been called. */
    unsigned resends;       /* How often the read has been sent again. */
};

struct queue {
    TAILQ_HEAD(, queued_request) requests; /* The waiting requests, ordered by place. */
    LIST_HEAD(, bus_unit) units;
    usec bus_gap;
    usec free_at; /* When the last exchange ended. */
    usec opened_at;
    usec not_before;             /* No frame may be sent earlier. */
    const struct bus_unit *last; /* The unit of the last frame, which needs no bus_gap. */
    unsigned reservations;
    usec reserved_at;       /* When the reservation began, or a poll last interrupted it. */
    unsigned urgent_streak; /* How many urgent polls were sent in a row. */
    unsigned waking_streak; /* How many writes were sent in a row. */
    uint64_t added;         /* The number of the newest request. */
    unsigned scans;         /* Counts the calls of queue_next(). */
};

void queue_init(struct queue *queue, usec not_before);
/* Frees the units. No request may be waiting. */
void queue_finish(struct queue *queue);
/* Starts every unit's gap, because another process may have used the port a moment ago. */
void queue_note_link_opened(struct queue *queue, usec now);

/* These two implement line_find_unit() and line_set_unit(). */
struct bus_unit *queue_find_unit(const struct queue *queue, int address);
struct bus_unit *queue_set_unit(struct queue *queue, int address, const struct model *model,
                                const struct timing *timing);

/* Inserts the request at its `place`, or at the end if that is 0. The caller still owns the
 * request. */
void queue_add(struct queue *queue, struct queued_request *queued);
void queue_reserve(struct queue *queue, bool reserve, usec now);

/* Returns the request to send next, without removing it, and sets `start` to the earliest time
 * for sending. If no request can be chosen, returns NULL and sets `start` to when to ask again,
 * or NEVER. */
struct queued_request *queue_next(struct queue *queue, usec now, usec *start);
/* Removes the request that is being sent, and counts it for fairness. */
void queue_take(struct queue *queue, struct queued_request *queued, usec now);
/* Records that a frame was sent. `left_at` is when its last byte will have left. */
void queue_note_sent(struct queue *queue, const struct queued_request *queued, usec left_at);
/* Records a reply, which ends the unit's timeout and starts its gap. */
void queue_note_reply(struct queue *queue, struct bus_unit *unit, usec now);
/* Records a frame that was no reply. It may be a late or doubled reply, so the gap starts again,
 * once, for each unit that could have sent it. */
void queue_note_stray(struct queue *queue, usec now);
/* Records a wait that the client cut short, and returns its outcome. That is OUTCOME_ABANDONED
 * until such waits in a row add up to a full timeout, and then OUTCOME_TIMEOUT. Otherwise a
 * client that keeps asking would hide that the unit is silent. */
enum outcome queued_request_note_abandoned(const struct queued_request *queued, usec sent_at,
                                           usec now);
/* Records an exchange that ended without a reply. The unit is normally left alone until its full
 * timeout has passed, but with `cut_short` it may be addressed again at once. */
void queue_note_no_reply(struct queue *queue, const struct queued_request *queued,
                         enum outcome outcome, bool cut_short, usec now);
/* Implements line_idle_at(). */
usec queue_idle_at(const struct queue *queue);
/* Whether any other unit is answering. A unit without an owner does not count, because it may
 * never be asked again. */
bool queue_other_unit_answers(const struct queue *queue, const struct bus_unit *unit);

/* Returns a waiting read that can share the answer to `read`, or NULL. It has the same unit,
 * address and text, no write was queued between the two, and its number is at most `newest`. */
struct queued_request *queue_find_identical_read(const struct queue *queue,
                                                 const struct queued_request *read,
                                                 uint64_t newest);

/* The request as it goes on the wire, with its address and envelope. */
static inline struct frame queued_request_frame(const struct queued_request *queued)
{
    return protocol_request(queued->model->protocol, queued->request.address, queued->command.text);
}

/* Whether the request is handled as a broadcast. If the protocol answers frames to all, and the
 * unit is alone on its line, such a frame is an ordinary request. */
static inline bool queued_request_is_broadcast(const struct queued_request *queued)
{
    return queued->request.address == ADDRESS_ALL &&
           (!queued->model->protocol->answers_broadcasts ||
            queued->request.unit->address != ADDRESS_NONE);
}

static inline bool queued_request_may_be_answered(const struct queued_request *queued)
{
    const struct protocol *protocol = queued->model->protocol;
    return (!queued_request_is_broadcast(queued) || protocol->answers_broadcasts) &&
           !protocol_never_answers(protocol, queued->command.text);
}

/* Whether the request goes to this unit, by address or by broadcast. */
static inline bool queued_request_reaches(const struct queued_request *queued,
                                          const struct bus_unit *unit)
{
    return queued_request_is_broadcast(queued) || queued->request.unit == unit;
}
