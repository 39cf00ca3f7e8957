#include "bus/queue.h"

#include <stdlib.h>
#include <string.h>

/* A broadcast needs every unit at idle_at, which a busy chain never is by chance. It holds the
 * others back once its time is this near; any further and it is waiting for a dead unit. */
#define BROADCAST_LOOKAHEAD SECONDS(1)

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

/* When an earlier process is taken to have had its last reply. */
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
        /* It may have heard a broadcast, or be a unit that was known by another address. */
        unit = xcalloc(1, sizeof(*unit));
        *unit = (struct bus_unit){.address = address,
                                  .replied_at =
                                      later(inherited_reply_at(queue, timing), queue->free_at),
                                  .quiet_until = LONG_AGO,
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
    queued->writes_before = queued->request.station->writes;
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
    return later(unit->quiet_until, unit->replied_at + gap);
}

static usec earliest_start(const struct queue *queue, const struct queued_request *queued)
{
    usec start =
        later(queue->not_before,
              queue->free_at + (queued->request.station == queue->last ? 0 : queue->bus_gap));
    if (!queued_request_is_broadcast(queued))
        return later(start, unit_ready_at(queued->request.station, queued));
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
    /* After two writes in a row, a read has its turn. */
    bool wakes = queued->command.kind != COMMAND_READ && !queued_request_is_broadcast(queued) &&
                 queued->request.station->silences > 0 && queue->waking_streak < WAKING_STREAK_MAX;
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

/* While a broadcast waits, silent units are not asked again, or one would always be owed its
 * idle_at.
 */
static bool is_eligible(const struct queue *queue, const struct queued_request *queued,
                        bool broadcast_waits)
{
    const struct bus_unit *unit = queued->request.station;
    bool silent = unit->quiet_until != LONG_AGO;
    return unit->seen_in_scan != queue->scans &&
           (!broadcast_waits || !silent || queued_request_is_broadcast(queued));
}

/* Takes the first request whose unit is ready, or else the one that
 * will be soonest. Only the first request for each unit counts, or a stream of lens commands,
 * with their shorter gap, would shut out all others. */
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
                queued->request.station->seen_in_scan = queue->scans;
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
    queue->last = queued->request.station;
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
        if (other->number <= newest && other->request.station == read->request.station &&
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
        if (queued_request_is_broadcast(queued))
            unit->replied_at = queue->free_at = left_at;
        else /* until a reply lifts it */
            unit->quiet_until = left_at + command_timeout(&queued->command, &unit->timing);
    }
}

void queue_note_reply(struct queue *queue, struct bus_unit *unit, usec now)
{
    unit->replied_at = queue->free_at = now;
    unit->quiet_until = LONG_AGO;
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
        unit->unanswered_since = NEVER; /* it may only be slow */
    }
}

enum outcome queued_request_note_abandoned(const struct queued_request *queued, usec sent_at,
                                           usec now)
{
    struct bus_unit *unit = queued->request.station;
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
    struct bus_unit *unit = queued->request.station;
    queue->free_at = now;
    unit->late_reply_possible = true;
    if (cut_short)
        unit->quiet_until = LONG_AGO;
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
        idle_at = later(idle_at, later(unit->quiet_until, unit->replied_at + unit->timing.gap));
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
