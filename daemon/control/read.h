/* Reads one control from a projector for a client, with the retries that a read may have. */
#pragma once

#include "control/projector.h"

struct client_read;

/* Either value is not NULL or error says why. The fetch is over when this is called. */
typedef void client_read_done(void *data, const json_t *value, const struct error *error);

/* Returns NULL with an error if it cannot start. Otherwise calls back once, from the loop. A
 * reading no older than max_age, with no write since, will do. */
struct client_read *client_read_start(struct projector *projector, const struct control *control,
                                      usec max_age, const char *sender, client_read_done *done,
                                      void *data, struct error *error);
void client_read_cancel(struct client_read *read);
