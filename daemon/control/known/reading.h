/* The last that was heard of each of a projector's controls. A zeroed set is empty. */
#pragma once

#include "base/pool.h"
#include "protocol/command.h"

/* Whether the unit has the control. */
enum support {
    SUPPORT_UNKNOWN,
    SUPPORT_SHOWN,
    SUPPORT_DECLINED, /* refused again and again with no reason; asked anew after the next start */
    SUPPORT_LACKING,
};

/* What came of the codes of one value that did not work. */
struct vain_codes {
    const struct choice *choice;
    usec ruled_out_at[VARIANTS_MAX];
    const struct choice *gave[VARIANTS_MAX]; /* in its place, or NULL */
};

struct reading {
    struct reading *next;
    const struct control *control;
    json_t *value;           /* NULL: not known */
    json_t *candidate;       /* came while the line was suspect, and awaits a second read */
    usec read_at;            /* when the value was asked for; LONG_AGO once it is in doubt */
    usec tried_at;           /* the same for any try, answered or not */
    usec seen_at, polled_at; /* the same two, but doubt does not reset them */
    usec assumed_at;         /* when it was written, if it is assumed; else LONG_AGO */

    unsigned unknown_fault; /* the control's, while the unit gives a code that is not listed */

    /* An input may go on reading as before for a while after it was switched. */
    usec settles_at;
    json_t *before; /* the settled value at the time of the switch, or NULL */

    /* The tries in a row that gave no value. */
    int failures;
    usec failing_since;
    struct reply failure; /* the last; of kind REPLY_GARBAGE if no reply could be trusted */
    char *unexpected;     /* the text of the last reply that was not understood, or NULL */

    /* See repertoire.h. */
    enum support support;
    int refusals;
    const struct choice *on_trial; /* written last, and yet to show; NULL if it has only one code */
    size_t trial_variant;
    json_t *variants;        /* that have worked, by the name of the value; or NULL */
    struct vain_codes *vain; /* or NULL */
};

struct readings {
    struct reading *first;
    struct pool *pool; /* for the values, or NULL */
    bool changed;      /* a value did; for the owner to reset */
};

void readings_finish(struct readings *readings);
/* Never NULL: a control that was never read has an empty reading. */
const struct reading *readings_find(const struct readings *readings, const struct control *control);
/* The same, to be changed. */
struct reading *readings_get(struct readings *readings, const struct control *control);

/* Takes over the value, which may be NULL. An equal one may be kept in its place. */
void readings_store(struct readings *readings, struct reading *reading, json_t *value);
/* The same for a value that was not read, but follows from a write. */
void readings_assume(struct readings *readings, struct reading *reading, json_t *value, usec now);
void readings_note_unknown(struct readings *readings, struct reading *reading, bool unknown);
void readings_forget(struct readings *readings, struct reading *reading);

void reading_forget_repertoire(struct reading *reading);

/* The value stays on show, but nothing may rest on it, and its poll is due. */
void reading_doubt(struct reading *reading);
/* Takes over the value, which may be NULL. */
void reading_set_candidate(struct reading *reading, json_t *value);
void reading_note_failure(struct reading *reading, struct reply reply);
void reading_begin_settling(struct reading *reading, usec until);

/* Whether it tells of the time after the last switch: it came late enough, or has changed. */
bool reading_is_settled(const struct reading *reading);

static inline bool reading_is_assumed(const struct reading *reading)
{
    return reading->assumed_at > LONG_AGO;
}
