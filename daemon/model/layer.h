/* One model file as a layer over those that it extends. Results live in the reader's arena. */
#pragma once

#include "base/reader.h"

/* What is left of `under`, which may be NULL, once the keys that `own` names under "replace" are
 * taken out. */
const struct node *layer_clear(struct reader *reader, const struct node *under,
                               const struct node *own);
void layer_check_removals(struct reader *reader, const struct node *under, const struct node *own);

/* The beginning of one or more files, to find the line that a mistake comes in with. */
struct excerpt {
    size_t wanted, taken;    /* values, in the order in which they stand */
    const struct node *last; /* that was taken, or NULL */
};

const struct node *layer_excerpt(struct reader *reader, const struct node *own,
                                 struct excerpt *excerpt);
