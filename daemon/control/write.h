/* The way in for every front end that changes something. */
#pragma once

#include "control/site.h"

struct write {
    const json_t *settings; /* as for changes_parse; an input may go by its label */
    const char *sender;     /* shown in the trace; one sender's operations keep their order */
    enum role role;
};

/* NULL means that nothing was done: the request is invalid, or the port is down or full. An
 * operation that is returned may have ended already. The site owns it. */
struct operation *projector_write(struct projector *projector, const struct write *write,
                                  struct error *error);
/* The request must be valid for every member. A member whose port is down or full fails alone.
 * A large group gets its members over the next moments, and wakes no waiter before. */
struct operation *group_write(struct site *site, const struct group_config *config,
                              const struct write *write, struct error *error);
/* The same for a scene or a schedule, whose `set` gives each member its own settings. The
 * configuration has vouched for them, so no role is asked for. */
struct operation *members_write(struct site *site, enum subject_kind kind, const char *subject,
                                json_t *set, const char *sender, struct error *error);
