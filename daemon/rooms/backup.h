/* Reads every setting that a backup holds. One read waits at a time, so others keep their turns. */
#pragma once

#include "control/projector.h"

struct backup;

/* Both run from the loop. */
struct backup_handler {
    void (*progress)(void *data, size_t done, size_t total);
    /* Either the result is not NULL, or the error says why. The backup is over when this is called.
     * The result is {"model":...,"settings":{...}}, with "skipped" if any could not be had. */
    void (*done)(void *data, json_t *result, const struct error *error);
};

/* NULL with an error if it cannot start. The projector must be on. */
struct backup *backup_start(struct projector *projector, const char *sender,
                            const struct backup_handler *handler, void *data, struct error *error);
void backup_cancel(struct backup *backup);

/* Fails unless the projector answers and is on, as far as is known. */
bool settings_check_reachable(const struct projector *projector, struct error *error);
/* Whether a read or write that failed so leaves no hope for the other settings. Then `error` says
 * why. */
bool settings_are_unreachable(const struct projector *projector, const struct error *failure,
                              struct error *error);
