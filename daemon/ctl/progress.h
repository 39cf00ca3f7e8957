/* Tells on stderr how far a backup or a restore has come. A zeroed one has told nothing. */
#pragma once

#include <jansson.h>

struct progress {
    int next_tenth; /* that have been due so far */
};

/* `counts` is {"done":12,"total":80}. It prints a line for each tenth. */
void progress_print(struct progress *progress, const char *id, const json_t *counts);
