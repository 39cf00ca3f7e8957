/* What each exchange means for when a station may next be spoken to. */
#include "bus/queue.h"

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
