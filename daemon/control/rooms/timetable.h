/* Which runs of one schedule have been dealt with, and which comes next. It is told the time of
 * day, and starts nothing. Days are as in calendar.h. */
#pragma once

#include "config/config.h"

struct timetable {
    const struct schedule_config *schedule;
    const char *id;
    usec due; /* of the next day to deal with, or NEVER while the clock is not set */

    long next;  /* that day */
    long seen;  /* all days up to this one have been dealt with; 0 for a new schedule */
    long fired; /* the last day that it fired on, or 0 */

    /* The last run. */
    usec last_at; /* 0 for none */
    char last_state[16], last_operation[24];
};

/* `remembered` may be NULL. If it is of another time of day, the schedule counts as new: nothing
 * from before the first advance is made up. */
void timetable_init(struct timetable *timetable, const struct schedule_config *schedule,
                    const json_t *remembered);
/* The caller owns it. */
json_t *timetable_remember(const struct timetable *timetable);

/* Passes the days that are over, and logs the runs that were missed. If `due` has come after that,
 * the schedule is to fire. Returns whether there is something new to remember. */
bool timetable_advance(struct timetable *timetable, usec wall);
/* The operation's id may be empty. */
void timetable_note_fired(struct timetable *timetable, const char *operation, const char *state);
/* Returns false unless the operation was that of its last run. */
bool timetable_note_end(struct timetable *timetable, const char *operation, const char *state);

/* When it fires next, or NEVER. */
usec timetable_next(const struct timetable *timetable);
/* {"at":...,"state":...,"operation":...} for the caller to own, or NULL. */
json_t *timetable_last(const struct timetable *timetable);
