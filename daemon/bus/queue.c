/* The request queue of one line.
 *
 * Pacing says when a request may go. A unit needs its model's gap after each reply. After no
 * reply, the unit is left alone until its timeout has passed. Frames to different units are
 * bus_gap apart, and a broadcast waits until every unit is ready. The queue_note_*() functions
 * record the events from which earliest_start() works this out.
 *
 * Fairness says which request goes. Requests are considered by rank, and within a rank in order
 * of arrival. Each client has one request in the queue at a time, so that order also makes the
 * clients take turns. A request whose unit is not ready is passed over, which lets the other
 * units of a chain use that unit's gap. */
#include "bus/queue.h"

#include <stdlib.h>
#include <string.h>

/* A broadcast needs every unit to be ready, which never happens by chance on a busy chain. So
 * once a broadcast could go within this time, later requests wait for it. A broadcast that is
 * further off is waiting for a dead unit's timeout, and must not block the line. */
#define BROADCAST_LOOKAHEAD SECONDS(1)

/* Even if the model needs no gap, stale bytes get this long to arrive before a link's first
 * frame. */
#define OPENING_PAUSE MILLISECONDS(50)
/* After opening, a unit gets its gap in case another process has just used the port, but no more
 * than this. */
#define OPENING_PAUSE_MAX SECONDS(2)
/* A hold that is extended again and again lets urgent polls through at this interval. */
#define RESERVATION_MAX SECONDS(10)

enum {
    /* After this many writes in a row, writes to a silent unit lose their higher rank, so that a
     * read gets its turn. */
    WAKING_STREAK_MAX = 2,
    /* After this many urgent polls in a row, clients go first. Polls with very short intervals
     * are always urgent, and would starve the clients. */
    URGENT_STREAK_MAX = 2,
};

/* The order in which requests are considered. */
enum rank {
    RANK_INTERRUPTING, /* An urgent poll, during a reservation older than RESERVATION_MAX. */
    RANK_HOLD,         /* A frame of a held key. A reservation shuts out all ranks below. */
    RANK_WAKING,       /* A write to a silent unit, which may answer nothing but power on. */
    RANK_URGENT,       /* An urgent poll. */
    RANK_CLIENT,
    RANK_URGENT_AGAIN, /* An urgent poll beyond URGENT_STREAK_MAX. */
    RANK_BACKGROUND,   /* A poll that is not urgent. */
    RANK_COUNT
};

void queue_init(struct queue *queue, usec not_before)
{
    *queue = (struct queue){.free_at = LONG_AGO, .opened_at = LONG_AGO, .not_before = not_before};
    TAILQ_INIT(&queue->requests);
    LIST_INIT(&queue->units);
}

void queue_finish(struct queue *queue)
{
    for (struct bus_unit *unit = LIST_FIRST(&queue->units), *next; unit; unit = next) {
        next = LIST_NEXT(unit, link);
        model_unref(unit->model);
        free(unit);
    }
}

/* When a unit is assumed to have last replied to the port's previous user. This is the time of
 * opening, moved back if necessary so that the remaining gap is at most OPENING_PAUSE_MAX. */
static usec inherited_reply_at(const struct queue *queue, const struct timing *timing)
{
    return queue->opened_at - later(0, timing->gap - OPENING_PAUSE_MAX);
}

void queue_note_link_opened(struct queue *queue, usec now)
{
    struct bus_unit *unit;
    queue->opened_at = now;
    queue->not_before = later(queue->not_before, now + OPENING_PAUSE);
    LIST_FOREACH(unit, &queue->units, link) {
        unit->replied_at = later(unit->replied_at, inherited_reply_at(queue, &unit->timing));
        unit->last_was_repeatable = false;
        unit->late_reply_possible = true;
    }
}

struct bus_unit *queue_find_unit(const struct queue *queue, int address)
{
    struct bus_unit *unit;
    LIST_FOREACH(unit, &queue->units, link) {
        if (unit->address == address)
            break;
    }
    return unit;
}

struct bus_unit *queue_set_unit(struct queue *queue, int address, const struct model *model,
                                const struct timing *timing)
{
    struct bus_unit *unit = queue_find_unit(queue, address);
    if (!unit) {
        /* A new unit starts with a gap too. The projector may have just heard a broadcast, or
         * been spoken to under another address. */
        unit = xcalloc(1, sizeof(*unit));
        *unit = (struct bus_unit){.address = address,
                                  .replied_at =
                                      later(inherited_reply_at(queue, timing), queue->free_at),
                                  .reply_due_by = LONG_AGO,
                                  .missed_at = LONG_AGO,
                                  .unanswered_since = NEVER};
        LIST_INSERT_HEAD(&queue->units, unit, link);
    }
    model_ref(model);
    model_unref(unit->model);
    unit->model = model;
    unit->timing = *timing;
    return unit;
}

void queue_add(struct queue *queue, struct queued_request *queued)
{
    queued->number = ++queue->added;
    struct queued_request *next = queued->request.place ? TAILQ_FIRST(&queue->requests) : NULL;
    while (next && next->request.place < queued->request.place)
        next = TAILQ_NEXT(next, link);
    if (!queued->request.place)
        queued->request.place = queued->number;
    if (next)
        TAILQ_INSERT_BEFORE(next, queued, link);
    else
        TAILQ_INSERT_TAIL(&queue->requests, queued, link);
    queued->writes_before = queued->request.unit->writes;
    if (queued->command.kind == COMMAND_READ)
        return;
    struct bus_unit *unit;
    LIST_FOREACH(unit, &queue->units, link)
        unit->writes += queued_request_reaches(queued, unit);
}

void queue_reserve(struct queue *queue, bool reserve, usec now)
{
    if (!reserve)
        queue->reservations--;
    else if (queue->reservations++ == 0)
        queue->reserved_at = now;
}

static usec unit_ready_at(const struct bus_unit *unit, const struct queued_request *queued)
{
    bool repeats = unit->last_was_repeatable && command_is_repeatable(&queued->command);
    usec gap = repeats ? unit->timing.repeat_gap : unit->timing.gap;
    return later(unit->reply_due_by, unit->replied_at + gap);
}

static usec earliest_start(const struct queue *queue, const struct queued_request *queued)
{
    usec start = later(queue->not_before,
                       queue->free_at + (queued->request.unit == queue->last ? 0 : queue->bus_gap));
    if (!queued_request_is_broadcast(queued))
        return later(start, unit_ready_at(queued->request.unit, queued));
    const struct bus_unit *unit;
    LIST_FOREACH(unit, &queue->units, link)
        start = later(start, unit_ready_at(unit, queued));
    return start;
}

static bool is_urgent(const struct queued_request *queued, usec now)
{
    return queued->request.priority == PRIORITY_POLL && queued->request.urgent_at <= now;
}

static enum rank rank_of(const struct queue *queue, const struct queued_request *queued, usec now)
{
    bool wakes = queued->command.kind != COMMAND_READ && !queued_request_is_broadcast(queued) &&
                 queued->request.unit->silences > 0 && queue->waking_streak < WAKING_STREAK_MAX;
    if (queued->request.priority != PRIORITY_POLL)
        return queued->request.priority == PRIORITY_HOLD ? RANK_HOLD
               : wakes                                   ? RANK_WAKING
                                                         : RANK_CLIENT;
    if (!is_urgent(queued, now))
        return RANK_BACKGROUND;
    if (queue->urgent_streak >= URGENT_STREAK_MAX)
        return RANK_URGENT_AGAIN;
    bool interrupts = queue->reservations > 0 && now > queue->reserved_at + RESERVATION_MAX;
    return interrupts ? RANK_INTERRUPTING : RANK_URGENT;
}

static bool has_broadcast(const struct queue *queue)
{
    const struct queued_request *queued;
    TAILQ_FOREACH(queued, &queue->requests, link) {
        if (queued_request_is_broadcast(queued))
            return true;
    }
    return false;
}

/* Whether the current scan may consider the request. Only the first request for each unit
 * counts, or a stream of lens commands, with their shorter gap, would shut out all other
 * requests for that unit. While a broadcast waits, silent units are not asked again: one of them
 * would always be within its timeout, and the broadcast would never go. */
static bool is_eligible(const struct queue *queue, const struct queued_request *queued,
                        bool broadcast_waits)
{
    const struct bus_unit *unit = queued->request.unit;
    bool silent = unit->reply_due_by != LONG_AGO;
    return unit->seen_in_scan != queue->scans &&
           (!broadcast_waits || !silent || queued_request_is_broadcast(queued));
}

/* Chooses the first request that can go as soon as the line itself is free (the horizon). If
 * there is no such request, chooses the request that will be ready soonest. */
struct queued_request *queue_next(struct queue *queue, usec now, usec *start)
{
    usec horizon = later(later(now, queue->not_before), queue->free_at + queue->bus_gap);
    struct queued_request *soonest = NULL;
    *start = NEVER;
    queue->scans++;
    bool broadcast_waits = has_broadcast(queue);
    for (enum rank rank = 0; rank < (queue->reservations ? RANK_WAKING : RANK_COUNT); rank++) {
        struct queued_request *queued;
        TAILQ_FOREACH(queued, &queue->requests, link) {
            if (rank_of(queue, queued, now) != rank || !is_eligible(queue, queued, broadcast_waits))
                continue;
            if (!queued_request_is_broadcast(queued))
                queued->request.unit->seen_in_scan = queue->scans;
            usec ready = earliest_start(queue, queued);
            bool due = ready <= (queued_request_is_broadcast(queued) ? horizon + BROADCAST_LOOKAHEAD
                                                                     : horizon);
            if (due || ready < *start) {
                soonest = queued;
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

void queue_take(struct queue *queue, struct queued_request *queued, usec now)
{
    TAILQ_REMOVE(&queue->requests, queued, link);
    queue->last = queued->request.unit;
    if (queued->request.priority == PRIORITY_HOLD && queue->urgent_streak > 0)
        queue->reserved_at = now;
    queue->waking_streak = queued->command.kind == COMMAND_READ ? 0 : queue->waking_streak + 1;
    queue->urgent_streak = is_urgent(queued, now) ? queue->urgent_streak + 1 : 0;
}

struct queued_request *queue_find_identical_read(const struct queue *queue,
                                                 const struct queued_request *read, uint64_t newest)
{
    struct queued_request *other;
    TAILQ_FOREACH(other, &queue->requests, link) {
        if (other->number <= newest && other->request.unit == read->request.unit &&
            other->request.address == read->request.address &&
            other->writes_before == read->writes_before &&
            strcmp(other->command.text, read->command.text) == 0)
            return other;
    }
    return NULL;
}

void queue_note_sent(struct queue *queue, const struct queued_request *queued, usec left_at)
{
    struct bus_unit *unit;
    LIST_FOREACH(unit, &queue->units, link) {
        if (!queued_request_reaches(queued, unit))
            continue;
        unit->last_was_repeatable = command_is_repeatable(&queued->command);
        if (queued_request_is_broadcast(queued) || !queued_request_may_be_answered(queued))
            unit->replied_at = queue->free_at = left_at;
        else /* queue_note_reply() ends this wait early. */
            unit->reply_due_by =
                left_at + command_usual_time(queued->model, &queued->command, &unit->timing);
    }
}

void queue_note_reply(struct queue *queue, struct bus_unit *unit, usec now)
{
    unit->replied_at = queue->free_at = now;
    unit->reply_due_by = LONG_AGO;
    unit->late_reply_possible = unit->has_answered = true;
    unit->unanswered_since = NEVER;
    unit->silences = 0;
}

void queue_note_stray(struct queue *queue, usec now)
{
    struct bus_unit *unit;
    LIST_FOREACH(unit, &queue->units, link) {
        if (unit->late_reply_possible)
            unit->replied_at = later(unit->replied_at, now);
        unit->late_reply_possible = false;
        unit->unanswered_since = NEVER; /* The unit may be slow rather than silent. */
    }
}

enum outcome queued_request_note_abandoned(const struct queued_request *queued, usec sent_at,
                                           usec now)
{
    struct bus_unit *unit = queued->request.unit;
    if (!command_is_always_answered(queued->model, &queued->command))
        return OUTCOME_ABANDONED;
    unit->unanswered_since = earlier(unit->unanswered_since, sent_at);
    return now < unit->unanswered_since + command_timeout(&queued->command, &unit->timing)
               ? OUTCOME_ABANDONED
               : OUTCOME_TIMEOUT;
}

void queue_note_no_reply(struct queue *queue, const struct queued_request *queued,
                         enum outcome outcome, bool cut_short, usec now)
{
    struct bus_unit *unit = queued->request.unit;
    queue->free_at = now;
    unit->late_reply_possible = true;
    if (cut_short)
        unit->reply_due_by = LONG_AGO;
    if (outcome == OUTCOME_GARBLED) {
        unit->silences = 0;
    } else if (outcome == OUTCOME_TIMEOUT &&
               command_is_always_answered(queued->model, &queued->command)) {
        unit->silences++;
        unit->missed_at = now;
        unit->has_answered = false;
    }
}

usec queue_idle_at(const struct queue *queue)
{
    usec idle_at = later(queue->free_at, queue->not_before);
    const struct bus_unit *unit;
    LIST_FOREACH(unit, &queue->units, link)
        idle_at = later(idle_at, later(unit->reply_due_by, unit->replied_at + unit->timing.gap));
    return idle_at;
}

bool queue_other_unit_answers(const struct queue *queue, const struct bus_unit *unit)
{
    const struct bus_unit *other;
    LIST_FOREACH(other, &queue->units, link) {
        if (other != unit && other->owner && other->has_answered)
            return true;
    }
    return false;
}

void bus_unit_set_owner(struct bus_unit *unit, const struct bus_unit_handler *handler, void *owner)
{
    unit->handler = handler;
    unit->owner = owner;
}

void *bus_unit_owner(const struct bus_unit *unit)
{
    return unit->owner;
}

const struct model *bus_unit_model(const struct bus_unit *unit)
{
    return unit->model;
}

unsigned bus_unit_write_count(const struct bus_unit *unit)
{
    return unit->writes;
}

unsigned bus_unit_silences(const struct bus_unit *unit)
{
    return unit->silences;
}

usec bus_unit_missed_at(const struct bus_unit *unit)
{
    return unit->missed_at;
}
