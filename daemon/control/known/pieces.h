/* A list that takes one read for each item. */
#pragma once

#include "control/known/state.h"

/* The first piece that is needed and has been neither read nor refused since this time, or NULL. */
const struct control *pieces_find_missing(const struct state *state, const struct control *whole,
                                          usec since);
/* Brings the list's reading into line with those of its pieces, once none is missing. */
void pieces_join(struct state *state, const struct control *whole);
