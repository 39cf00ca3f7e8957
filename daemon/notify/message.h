/* Writes notifications in the form that each chat service takes. A projector's name stays plain
 * text in all of them: it cannot mention anybody, or become a link or a heading. */
#pragma once

#include "config/config.h"

/* A notification is a JSON object with these keys:
 *
 *     id, at, kind, state, name    as the json format posts them
 *     projector, group, port       whichever it is about, if any
 *     detail                       what follows the name in the text
 *
 * Returns the body of one message, for the caller to own. It holds as many of the notifications as
 * fit, from the first on, and at least one. `taken` receives their number. */
json_t *message_build(const struct config *config, enum notify_format format, const char *url,
                      const json_t *notifications, size_t *taken);

/* Returns where to post the message, given the configured URL. The caller frees the result. */
char *message_url(enum notify_format format, const char *url);
