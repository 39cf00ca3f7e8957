/* Reads one control from a projector for a client. The read is retried while the projector may be
 * busy, and shares its reply with any identical read that waits. */
#pragma once

#include "control/projector.h"

struct client_read;

/* Either the value is not NULL, or the error says why. The read has been freed by then. */
typedef void client_read_done(void *data, const json_t *value, const struct error *error);

/* Returns NULL with an error if the read cannot start. Otherwise calls back once, from the loop. A
 * reading that is at most `max_age` old, with no write since, is used without asking the projector.
 */
struct client_read *client_read_start(struct projector *projector, const struct control *control,
                                      usec max_age, const char *sender, client_read_done *done,
                                      void *data, struct error *error);
void client_read_cancel(struct client_read *read);
