#include "bus/queue.h"

#include <stdlib.h>
#include <string.h>

/* A broadcast needs every station at rest, which a busy chain never is by chance. It holds the
 * others back once its time is this near; any further and it is waiting for a dead unit. */
#define BROADCAST_PATIENCE SECONDS(1)

/* Whatever the gap, old bytes get so long to arrive before the first frame on a link. */
#define OPENING_PAUSE MILLISECONDS(50)
/* The gap that an earlier process may have left is kept, but no more than this of it. */
#define OPENING_PAUSE_MAX SECONDS(2)
/* A hold that is extended again and again lets overdue polls in this often. */
#define RESERVATION_MAX SECONDS(10)

enum {
    WAKING_STREAK_MAX = 2,
    URGENT_STREAK_MAX = 2, /* polls with very short intervals are always overdue */
};

enum rank {
    RANK_INTERRUPTING,
    RANK_HOLD,
    RANK_WAKING, /* a write to a silent unit, which may be the one thing that it answers */
    RANK_URGENT,
    RANK_CLIENT,
    RANK_URGENT_AGAIN,
    RANK_BACKGROUND,
    RANK_COUNT
};

void queue_init(struct queue *queue, usec not_before)
{
    *queue = (struct queue){.free_at = LONG_AGO, .opened_at = LONG_AGO, .not_before = not_before};
    TAILQ_INIT(&queue->tickets);
    LIST_INIT(&queue->stations);
}

void queue_finish(struct queue *queue)
{
    for (struct station *station = LIST_FIRST(&queue->stations), *next; station; station = next) {
        next = LIST_NEXT(station, link);
        model_unref(station->model);
        free(station);
    }
}

/* When an earlier process is taken to have had its last reply. */
static usec inherited_reply_at(const struct queue *queue, const struct timing *timing)
{
    return queue->opened_at - later(0, timing->gap - OPENING_PAUSE_MAX);
}

void queue_start(struct queue *queue, usec now)
{
    struct station *station;
    queue->opened_at = now;
    queue->not_before = later(queue->not_before, now + OPENING_PAUSE);
    LIST_FOREACH(station, &queue->stations, link) {
        station->replied_at =
            later(station->replied_at, inherited_reply_at(queue, &station->timing));
        station->last_was_repeatable = false;
        station->may_trail = true;
    }
}

struct station *queue_find_station(const struct queue *queue, int address)
{
    struct station *station;
    LIST_FOREACH(station, &queue->stations, link) {
        if (station->address == address)
            break;
    }
    return station;
}

struct station *queue_set_station(struct queue *queue, int address, const struct model *model,
                                  const struct timing *timing)
{
    struct station *station = queue_find_station(queue, address);
    if (!station) {
        /* It may have heard a broadcast, or be a unit that was known by another address. */
        station = xcalloc(1, sizeof(*station));
        *station =
            (struct station){.address = address,
                             .replied_at = later(inherited_reply_at(queue, timing), queue->free_at),
                             .quiet_until = LONG_AGO,
                             .owes_since = NEVER};
        LIST_INSERT_HEAD(&queue->stations, station, link);
    }
    model_ref(model);
    model_unref(station->model);
    station->model = model;
    station->timing = *timing;
    return station;
}

void queue_add(struct queue *queue, struct ticket *ticket)
{
    ticket->number = ++queue->added;
    struct ticket *next = ticket->request.place ? TAILQ_FIRST(&queue->tickets) : NULL;
    while (next && next->request.place < ticket->request.place)
        next = TAILQ_NEXT(next, link);
    if (!ticket->request.place)
        ticket->request.place = ticket->number;
    if (next)
        TAILQ_INSERT_BEFORE(next, ticket, link);
    else
        TAILQ_INSERT_TAIL(&queue->tickets, ticket, link);
    ticket->writes_before = ticket->request.station->writes;
    if (ticket->command.kind == COMMAND_READ)
        return;
    struct station *station;
    LIST_FOREACH(station, &queue->stations, link)
        station->writes += ticket_reaches(ticket, station);
}

void queue_reserve(struct queue *queue, bool reserve, usec now)
{
    if (!reserve)
        queue->reservations--;
    else if (queue->reservations++ == 0)
        queue->reserved_at = now;
}

static usec station_ready_at(const struct station *station, const struct ticket *ticket)
{
    bool repeats = station->last_was_repeatable && command_is_repeatable(&ticket->command);
    usec gap = repeats ? station->timing.repeat_gap : station->timing.gap;
    return later(station->quiet_until, station->replied_at + gap);
}

static usec earliest_start(const struct queue *queue, const struct ticket *ticket)
{
    usec start =
        later(queue->not_before,
              queue->free_at + (ticket->request.station == queue->last ? 0 : queue->bus_gap));
    if (!ticket_is_broadcast(ticket))
        return later(start, station_ready_at(ticket->request.station, ticket));
    const struct station *station;
    LIST_FOREACH(station, &queue->stations, link)
        start = later(start, station_ready_at(station, ticket));
    return start;
}

static bool is_urgent(const struct ticket *ticket, usec now)
{
    return ticket->request.priority == PRIORITY_POLL && ticket->request.urgent_at <= now;
}

static enum rank rank_of(const struct queue *queue, const struct ticket *ticket, usec now)
{
    /* After two writes in a row, a read has its turn. */
    bool wakes = ticket->command.kind != COMMAND_READ && !ticket_is_broadcast(ticket) &&
                 ticket->request.station->silences > 0 && queue->waking_streak < WAKING_STREAK_MAX;
    if (ticket->request.priority != PRIORITY_POLL)
        return ticket->request.priority == PRIORITY_HOLD ? RANK_HOLD
               : wakes                                   ? RANK_WAKING
                                                         : RANK_CLIENT;
    if (!is_urgent(ticket, now))
        return RANK_BACKGROUND;
    if (queue->urgent_streak >= URGENT_STREAK_MAX)
        return RANK_URGENT_AGAIN;
    bool interrupts = queue->reservations > 0 && now > queue->reserved_at + RESERVATION_MAX;
    return interrupts ? RANK_INTERRUPTING : RANK_URGENT;
}

static bool has_broadcast(const struct queue *queue)
{
    const struct ticket *ticket;
    TAILQ_FOREACH(ticket, &queue->tickets, link) {
        if (ticket_is_broadcast(ticket))
            return true;
    }
    return false;
}

/* While a broadcast waits, silent units are not asked again, or one would always be owed its rest.
 */
static bool is_eligible(const struct queue *queue, const struct ticket *ticket,
                        bool broadcast_waits)
{
    const struct station *station = ticket->request.station;
    bool silent = station->quiet_until != LONG_AGO;
    return station->claim != queue->scans &&
           (!broadcast_waits || !silent || ticket_is_broadcast(ticket));
}

/* Takes the first request whose station is ready, or else the one that
 * will be soonest. Only the first request for each station counts, or a stream of lens commands,
 * with their shorter gap, would shut out all others. */
struct ticket *queue_next(struct queue *queue, usec now, usec *start)
{
    usec horizon = later(later(now, queue->not_before), queue->free_at + queue->bus_gap);
    struct ticket *soonest = NULL;
    *start = NEVER;
    queue->scans++;
    bool broadcast_waits = has_broadcast(queue);
    for (enum rank rank = 0; rank < (queue->reservations ? RANK_WAKING : RANK_COUNT); rank++) {
        struct ticket *ticket;
        TAILQ_FOREACH(ticket, &queue->tickets, link) {
            if (rank_of(queue, ticket, now) != rank || !is_eligible(queue, ticket, broadcast_waits))
                continue;
            if (!ticket_is_broadcast(ticket))
                ticket->request.station->claim = queue->scans;
            usec ready = earliest_start(queue, ticket);
            bool due =
                ready <= (ticket_is_broadcast(ticket) ? horizon + BROADCAST_PATIENCE : horizon);
            if (due || ready < *start) {
                soonest = ticket;
                *start = ready;
            }
            if (due)
                return soonest;
        }
    }
    if (!soonest && queue->reservations > 0 && now <= queue->reserved_at + RESERVATION_MAX)
        *start = queue->reserved_at + RESERVATION_MAX + 1;
    return soonest;
}

void queue_take(struct queue *queue, struct ticket *ticket, usec now)
{
    TAILQ_REMOVE(&queue->tickets, ticket, link);
    queue->last = ticket->request.station;
    if (ticket->request.priority == PRIORITY_HOLD && queue->urgent_streak > 0)
        queue->reserved_at = now;
    queue->waking_streak = ticket->command.kind == COMMAND_READ ? 0 : queue->waking_streak + 1;
    queue->urgent_streak = is_urgent(ticket, now) ? queue->urgent_streak + 1 : 0;
}

struct ticket *queue_find_twin(const struct queue *queue, const struct ticket *read,
                               uint64_t newest)
{
    struct ticket *other;
    TAILQ_FOREACH(other, &queue->tickets, link) {
        if (other->number <= newest && other->request.station == read->request.station &&
            other->request.address == read->request.address &&
            other->writes_before == read->writes_before &&
            strcmp(other->command.text, read->command.text) == 0)
            return other;
    }
    return NULL;
}

void queue_note_sent(struct queue *queue, const struct ticket *ticket, usec left_at)
{
    struct station *station;
    LIST_FOREACH(station, &queue->stations, link) {
        if (!ticket_reaches(ticket, station))
            continue;
        station->last_was_repeatable = command_is_repeatable(&ticket->command);
        if (ticket_is_broadcast(ticket))
            station->replied_at = queue->free_at = left_at;
        else /* until a reply lifts it */
            station->quiet_until = left_at + command_timeout(&ticket->command, &station->timing);
    }
}

void queue_note_reply(struct queue *queue, struct station *station, usec now)
{
    station->replied_at = queue->free_at = now;
    station->quiet_until = LONG_AGO;
    station->may_trail = station->has_answered = true;
    station->owes_since = NEVER;
    station->silences = 0;
}

void queue_note_stray(struct queue *queue, usec now)
{
    struct station *station;
    LIST_FOREACH(station, &queue->stations, link) {
        if (station->may_trail)
            station->replied_at = later(station->replied_at, now);
        station->may_trail = false;
        station->owes_since = NEVER; /* it may only be slow */
    }
}

enum outcome ticket_abandon(const struct ticket *ticket, usec sent_at, usec now)
{
    struct station *station = ticket->request.station;
    if (!command_is_always_answered(ticket->model, &ticket->command))
        return OUTCOME_ABANDONED;
    station->owes_since = earlier(station->owes_since, sent_at);
    return now < station->owes_since + command_timeout(&ticket->command, &station->timing)
               ? OUTCOME_ABANDONED
               : OUTCOME_TIMEOUT;
}

void queue_note_no_reply(struct queue *queue, const struct ticket *ticket, enum outcome outcome,
                         bool cut_short, usec now)
{
    struct station *station = ticket->request.station;
    queue->free_at = now;
    station->may_trail = true;
    if (cut_short)
        station->quiet_until = LONG_AGO;
    if (outcome == OUTCOME_GARBLED) {
        station->silences = 0;
    } else if (outcome == OUTCOME_TIMEOUT &&
               command_is_always_answered(ticket->model, &ticket->command)) {
        station->silences++;
        station->missed_at = now;
        station->has_answered = false;
    }
}

usec queue_at_rest(const struct queue *queue)
{
    usec rest = later(queue->free_at, queue->not_before);
    const struct station *station;
    LIST_FOREACH(station, &queue->stations, link)
        rest = later(rest, later(station->quiet_until, station->replied_at + station->timing.gap));
    return rest;
}

bool queue_hears_others(const struct queue *queue, const struct station *station)
{
    const struct station *other;
    LIST_FOREACH(other, &queue->stations, link) {
        if (other != station && other->owner && other->has_answered)
            return true;
    }
    return false;
}

void station_set_owner(struct station *station, const struct station_handler *handler, void *owner)
{
    station->handler = handler;
    station->owner = owner;
}

void *station_owner(const struct station *station)
{
    return station->owner;
}

const struct model *station_model(const struct station *station)
{
    return station->model;
}

unsigned station_write_count(const struct station *station)
{
    return station->writes;
}

unsigned station_silences(const struct station *station)
{
    return station->silences;
}

usec station_missed_at(const struct station *station)
{
    return station->missed_at;
}
