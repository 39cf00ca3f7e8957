/* Goes over all that is wanted of a projector: ends what can end, and finds the next frame. */
#pragma once

#include "control/plan/plan.h"
#include "control/wanted/intent.h"

/* A frame, and the part that needs it. */
struct action {
    struct part *part; /* NULL for none */
    struct plan plan;  /* to read or to write */
    bool broadcast;
    bool blocked; /* by another job, which need not hold for the goal's other parts */
};

struct survey {
    struct intent *intent;
    const struct state *state;
    const char *name;  /* of the projector */
    size_t chain_size; /* the units that a broadcast would reach; 0 if none may be sent */
    usec now;

    /* What it finds. */
    struct action next;
    usec wake_at;
    bool holding; /* a hold is under way, and needs the line to itself */
    bool moved;   /* private */
};

/* The first five fields must be set. Jobs that have ended are freed. */
void survey_run(struct survey *survey);
/* What one live part needs now, with nothing changed. Returns false unless that is a frame. */
bool survey_recheck(const struct survey *survey, struct part *part, struct action *action);
