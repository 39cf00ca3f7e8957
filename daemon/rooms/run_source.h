/* A source of runs is a schedule or a calendar. It knows when its next run is due, and which runs
 * it has had. schedule.c does the rest for both kinds: it reads the clock, fires the runs, follows
 * their operations and keeps each source's record in the store. This header is private to rooms/.
 */
#pragma once

#include "config/config.h"
#include "control/operation.h"

/* A run that is up to this late is made up. */
#define CATCH_UP_WITHIN SECONDS(600)
/* A clock that goes back by more than this has shown a wrong date. */
#define WRONG_DATE_FROM HOURS(12)

/* The time of day now, and how it has moved since the scheduler last looked. */
struct clock_reading {
    usec wall;
    usec jump;      /* by how much it has been set; negative if back */
    bool has_gap;   /* it has jumped ahead, or the daemon was down */
    usec new_since; /* a source that has no record yet answers for the runs from this time on */
};

/* Each kind embeds this as its first member. All times are times of day. */
struct run_source {
    const struct run_source_type *type;
    const char *id;
    json_t *projectors; /* its keys are the ids of those that any of its runs sets */

    /* `advance` sets these. */
    const struct run_config *run; /* what is to run at `due`; NULL to only advance again then */
    usec due;                     /* NEVER if nothing is known to come */
    usec deadline;                /* the run is missed after this */
    bool is_booked;               /* a booking is under way */

    /* The last run. */
    usec last_at; /* 0 for none */
    char last_state[16], last_operation[24];
};

struct run_source_type {
    enum subject_kind kind;
    /* Passes the runs that are over, and finds the next. Sets *missed to the time of a run that was
     * missed, if any. Returns whether the record has changed. */
    bool (*advance)(struct run_source *source, const struct clock_reading *clock, usec *missed);
    /* Notes that the run at `due` has fired. */
    void (*note_fired)(struct run_source *source);
    /* Makes the run that fired last due again. */
    void (*take_back)(struct run_source *source);
    /* Returns the kind's own part of the record, for the caller to own. */
    json_t *(*serialize)(const struct run_source *source);
    void (*destroy)(struct run_source *source);
};

struct feeds;

/* For both of these, `record` is what `serialize` gave last, or NULL. */
struct run_source *schedule_source_create(const struct schedule_config *schedule,
                                          const json_t *record);
struct run_source *calendar_source_create(const struct calendar_config *calendar,
                                          const struct feeds *feeds, const json_t *record);

/* When a schedule fires next, or NEVER. */
usec schedule_source_next_run(const struct run_source *source);

/* Reads a number from a record, which may be damaged. */
static inline json_int_t record_number(const json_t *record, const char *key, json_int_t max)
{
    return earlier(later(json_integer_value(json_object_get(record, key)), 0), max);
}
