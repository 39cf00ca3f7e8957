#include "control/wanted/progress.h"

#include <limits.h>
#include <string.h>

void progress_reset(struct progress *progress)
{
    *progress = (struct progress){PROGRESS_NEW, .acknowledged_at = NEVER, .faults = UINT_MAX,
                                  .hold_until = progress->hold_until};
}

void progress_begin(struct progress *progress, usec now)
{
    progress->phase = PROGRESS_BEGUN;
    progress->began_at = now;
}

void progress_send(struct progress *progress, bool risky)
{
    progress->phase = PROGRESS_SENDING;
    progress->risky = risky;
}

static void count_write(struct progress *progress, enum progress_phase phase, usec at)
{
    progress->phase = phase;
    memmove(progress->earlier_sent_at + 1, progress->earlier_sent_at,
            (VARIANTS_MAX - 1) * sizeof(usec));
    progress->sent_at = progress->earlier_sent_at[0] = at;
    if (progress->writes++ == 0)
        progress->first_sent_at = at;
    if (phase == PROGRESS_ACKNOWLEDGED || phase == PROGRESS_BROADCAST)
        progress->acknowledged_at = earlier(progress->acknowledged_at, at);
}

void progress_note_write(struct progress *progress, const struct exchange *exchange)
{
    enum progress_phase phase = exchange->outcome == OUTCOME_BROADCAST ? PROGRESS_BROADCAST
                                : exchange_is_refused(exchange)        ? PROGRESS_REFUSED
                                : exchange_is_accepted(exchange)       ? PROGRESS_ACKNOWLEDGED
                                                                       : PROGRESS_UNANSWERED;
    progress->refusal = exchange->reply;
    if (exchange->command->kind == COMMAND_SET)
        progress->variant = command_variant(exchange->command);
    bool outright = phase == PROGRESS_REFUSED && exchange->reply.kind == REPLY_REFUSED;
    progress->refusals = outright ? progress->refusals + 1 : 0;
    count_write(progress, phase, exchange->ended_at);
}

void progress_adopt(struct progress *progress, usec sent_at)
{
    count_write(progress, PROGRESS_ACKNOWLEDGED, sent_at);
}

void progress_excuse_decline(struct progress *progress, const struct state *state)
{
    if (!progress_is_declined(progress) || !state->status || state->power == POWER_ON ||
        state_reading(state, state->model->status)->read_at < progress->sent_at)
        return;
    usec began_at = progress->began_at;
    progress_reset(progress);
    progress_begin(progress, began_at);
}

/* Only a fault in the status counts: a clogged filter does not keep a projector from starting. */
void progress_note_status(struct progress *progress, const struct state *state, usec since)
{
    if (progress->phase == PROGRESS_NEW || progress->phase == PROGRESS_SENDING ||
        progress->phase == PROGRESS_FAULTED || !state->status ||
        state_reading(state, state->model->status)->read_at < since)
        return;
    if (state->status->fault & ~progress->faults)
        progress->phase = PROGRESS_FAULTED;
    else if (state->power == POWER_WARMING && state_heading(state) == POWER_UNKNOWN)
        progress->phase = PROGRESS_WARMING;
    progress->faults = state->status->fault;
}
