#include "bus/queue.h"

#include <string.h>

/* A broadcast needs every station at rest, which a busy chain never is by chance. It holds the
 * others back once its time is this near; any further and it is waiting for a dead unit. */
#define BROADCAST_PATIENCE SECONDS(1)

enum rank {
    RANK_URGENT,
    RANK_CLIENT,
    RANK_BACKGROUND,
    RANK_COUNT
};

void queue_init(struct queue *queue)
{
    *queue = (struct queue){.free_at = LONG_AGO};
    TAILQ_INIT(&queue->requests);
    LIST_INIT(&queue->stations);
}

void queue_add(struct queue *queue, struct request *request)
{
    TAILQ_INSERT_TAIL(&queue->requests, request, link);
    request->number = ++queue->added;
    request->writes_before = request->order.station->writes;
    if (request->command.kind == COMMAND_READ)
        return;
    struct station *station;
    LIST_FOREACH(station, &queue->stations, link)
        station->writes += request_reaches(request, station);
}

static usec station_ready_at(const struct station *station, const struct request *request)
{
    bool repeats = station->last_was_repeatable && command_is_repeatable(&request->command);
    usec gap = repeats ? station->timing.repeat_gap : station->timing.gap;
    return later(station->quiet_until, station->replied_at + gap);
}

static usec earliest_start(const struct queue *queue, const struct request *request)
{
    usec start = queue->free_at + (request->order.station == queue->last ? 0 : queue->bus_gap);
    if (!request_is_broadcast(request))
        return later(start, station_ready_at(request->order.station, request));
    const struct station *station;
    LIST_FOREACH(station, &queue->stations, link)
        start = later(start, station_ready_at(station, request));
    return start;
}

static enum rank rank_of(const struct request *request, usec now)
{
    if (!request->order.background)
        return RANK_CLIENT;
    return request->order.urgent_at <= now ? RANK_URGENT : RANK_BACKGROUND;
}

static bool has_broadcast(const struct queue *queue)
{
    const struct request *request;
    TAILQ_FOREACH(request, &queue->requests, link) {
        if (request_is_broadcast(request))
            return true;
    }
    return false;
}

/* While a broadcast waits, silent units are not asked again, or one would always be owed its rest.
 */
static bool is_eligible(const struct queue *queue, const struct request *request,
                        bool broadcast_waits)
{
    const struct station *station = request->order.station;
    if (queue->holder && queue->holder != request->order.data)
        return false;
    bool silent = station->quiet_until != LONG_AGO;
    return station->claim != queue->scans &&
           (!broadcast_waits || !silent || request_is_broadcast(request));
}

/* Takes the first request whose station is ready, or else the one that
 * will be soonest. Only the first request for each station counts, or a stream of lens commands,
 * with their shorter gap, would shut out all others. */
struct request *queue_next(struct queue *queue, usec now, usec *start)
{
    usec horizon = later(now, queue->free_at + queue->bus_gap);
    struct request *soonest = NULL;
    *start = NEVER;
    queue->scans++;
    bool broadcast_waits = has_broadcast(queue);
    for (enum rank rank = 0; rank < RANK_COUNT; rank++) {
        struct request *request;
        TAILQ_FOREACH(request, &queue->requests, link) {
            if (rank_of(request, now) != rank || !is_eligible(queue, request, broadcast_waits))
                continue;
            if (!request_is_broadcast(request))
                request->order.station->claim = queue->scans;
            usec ready = earliest_start(queue, request);
            bool due =
                ready <= (request_is_broadcast(request) ? horizon + BROADCAST_PATIENCE : horizon);
            if (due || ready < *start) {
                soonest = request;
                *start = ready;
            }
            if (due)
                return soonest;
        }
    }
    return soonest;
}

struct request *queue_find_twin(const struct queue *queue, const struct request *read,
                                uint64_t newest)
{
    struct request *other;
    TAILQ_FOREACH(other, &queue->requests, link) {
        if (other->number <= newest && other->order.station == read->order.station &&
            other->order.address == read->order.address &&
            other->writes_before == read->writes_before &&
            strcmp(other->command.text, read->command.text) == 0)
            return other;
    }
    return NULL;
}
