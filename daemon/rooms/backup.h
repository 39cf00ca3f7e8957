/* A backup reads every setting that can be written back. Only one read waits at a time, so other
 * clients keep their turns. restore.h writes a backup back. */
#pragma once

#include "control/projector.h"

struct backup;

/* Both run from the loop. */
struct backup_handler {
    void (*progress)(void *data, size_t done, size_t total);
    /* Either the result is not NULL, or the error says why. The backup has been freed by then. The
     * result is {"model":...,"settings":{...}}, with "input" if that is known, and "skipped" if any
     * setting could not be read. */
    void (*done)(void *data, json_t *result, const struct error *error);
};

/* Returns NULL with an error if the backup cannot start. The projector must be on. */
struct backup *backup_start(struct projector *projector, const char *sender,
                            const struct backup_handler *handler, void *data, struct error *error);
void backup_cancel(struct backup *backup);

/* Fails unless the projector answers and is on, as far as is known. */
bool settings_check_reachable(const struct projector *projector, struct error *error);
/* Whether this failure of one read or write means that the other settings would fail too. If so,
 * `error` says why. */
bool settings_are_unreachable(const struct projector *projector, const struct error *failure,
                              struct error *error);
