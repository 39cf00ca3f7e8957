/* One part of an operation, and how a client's request becomes a row of them. */
#pragma once

#include "model/model.h"

enum step_kind {
    STEP_SET,   /* an absolute value: read back, and sent again if it did not take */
    STEP_SHIFT, /* so much more or less, for a control with no commands to step it; becomes a SET */
    STEP_EVENT, /* a step, toggle or key press: each one is sent once */
    STEP_HOLD,  /* an event that repeats for a time */
};

enum {
    STEPS_MAX = 64,
    REPEAT_MAX = 100,
    HOLD_MAX_MS = 10000,
};

struct step {
    enum step_kind kind;
    const struct control *control;
    json_t *value;       /* NULL for a step */
    const char *command; /* for a step */
    long count;          /* of events; the signed amount of a shift */
    usec hold;
    bool preparatory; /* lifts the mute so that the steps after it can work */

    /* Progress, kept by the driver. */
    bool superseded, verified;
    usec began_at;   /* when it became the current step; 0 before */
    usec sent_at;    /* when its last write ended */
    usec resume_at;  /* after the projector said "later" */
    usec hold_until; /* once the first frame is out */
    usec ready_at;   /* since when it has waited for the rest of its chain; 0 before */
    int writes;      /* that may have taken effect */
    int deferrals;   /* writes answered with "later" */
    int lost_reads, refused_reads; /* in a row */
    int silences;    /* lost reads of other things than status, since the last write */
    bool unanswered; /* the last write drew no reply that could be trusted */
    bool broadcast;  /* the last write was one, so no reply was due */
    bool unreadable; /* the projector refuses a read, or answers all but that */
    bool saw_warming;
};

struct steps {
    struct step *at;
    size_t count;
};

/* settings is {"power":"on","input":"input2"}. A value may also be an object of arguments:
 * {"value":32}, {"step":-1}, {"repeat":3} or {"hold_ms":2000}. The steps come out in the order in
 * which they can take effect. Nothing comes out unless all of it is valid. */
bool steps_parse(struct steps *steps, const struct model *model, const json_t *settings, bool admin,
                 struct error *error);
void steps_finish(struct steps *steps);

/* Whether the step sets power to "on", or to "off". */
bool step_is_power(const struct step *step, bool on);
