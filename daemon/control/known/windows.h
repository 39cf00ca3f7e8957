/* The times in which a projector acknowledges writes and ignores them, and the longer times in
 * which it may be slow to answer or obey. Each field is when one of them ends. */
#pragma once

#include "model/timing.h"

#define PATIENCE_AFTER_POWER SECONDS(120)
#define PATIENCE_AFTER_INPUT SECONDS(30)

struct windows {
    /* Known to have opened. */
    usec starting, switching;
    usec deaf; /* reads are ignored too */
    /* Nothing rules out that one is open. */
    usec unsure;

    /* While one of these lasts, silence, a refusal without a reason and a value that did not take
     * all mean "later". */
    usec power_patience, input_patience, other_patience;
};

void windows_init(struct windows *windows);

/* Each takes the latest time at which the thing may have happened. */
void windows_note_start(struct windows *windows, const struct timing *timing, usec at);
void windows_note_switch(struct windows *windows, const struct timing *timing, usec at);
/* Anything may have happened up to this time. */
void windows_note_ignorance(struct windows *windows, const struct timing *timing, usec at);
/* The projector has said that it is occupied, but not with what. */
void windows_note_busy(struct windows *windows, const struct timing *timing, usec at);

usec windows_patience(const struct windows *windows);
