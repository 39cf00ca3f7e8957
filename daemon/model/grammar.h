/* What a model file must keep to where a protocol's commands have a known shape. */
#pragma once

#include "model/control.h"

/* Patterns for fnmatch. Each may be NULL, for no rule. */
struct grammar {
    const char *read;      /* every read fits it, and no write */
    const char *addressed; /* a command with an address before it */
};

void grammar_check_control(struct reader *reader, const struct node *node,
                           const struct control *control, const struct grammar *grammar);
