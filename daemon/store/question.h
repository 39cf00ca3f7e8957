/* What a query asks, and its answer in two parts: the disk's, and then memory's. */
#pragma once

#include "store/memory.h"
#include "store/store.h"

enum question_kind {
    ASK_ACTIVITY,
    ASK_USAGE,
    ASK_OUTCOME,
};

struct question {
    enum question_kind kind;
    struct store_filter filter;
    char *id; /* of the outcome */
    usec wall;
};

/* It owns copies of the filter and the id, either of which may be NULL. */
struct question question_make(const struct memory *memory, enum question_kind kind,
                              const struct store_filter *filter, const char *id);
struct question question_copy(const struct question *question);
void question_finish(struct question *question);

/* Adds what is in memory to the disk's answer, which may be empty. */
void answer_complete(struct store_answer *answer, const struct question *question,
                     const struct memory *memory);
/* Leaves it empty. */
void answer_clear(struct store_answer *answer);
