/* The way in for every front end that changes something. Each function checks a request, makes an
 * operation of it, and hands it to the executors. */
#pragma once

#include "control/site.h"

struct write {
    const json_t *settings; /* as for changes_parse; an input may go by its label */
    const char *sender;     /* shown in the trace; one sender's operations keep their order */
    enum role role;
    /* A mute that the settings do not name stays on, even on a projector that would lift it for one
     * of the settings, or would ignore that setting while muted. */
    bool keeps_mutes;
};

/* Returns NULL, and does nothing, if the request is invalid or the port is down or full. An
 * operation that is returned may have ended already, or be an earlier one that the request repeats.
 * The site owns it. */
struct operation *projector_write(struct projector *projector, const struct write *write,
                                  struct error *error);
/* The same for a group. The request must be valid for every member, but a member whose port is down
 * or full fails alone. A large group gets its members over the next moments. */
struct operation *group_write(struct site *site, const struct group_config *config,
                              const struct write *write, struct error *error);
/* The same for a scene, whose `set` gives each member its own settings. These come
 * from the configuration, so no role is needed. */
struct operation *members_write(struct site *site, enum subject_kind kind, const char *subject,
                                json_t *set, const char *sender, struct error *error);
/* Runs as much of a scene as lies in the scope. `arguments` is empty, or its one member "only"
 * names the projector or group for which a per_room scene is to run. */
struct operation *scene_write(struct site *site, const struct scene_config *scene,
                              const struct scope *scope, const json_t *arguments,
                              const char *sender, struct error *error);
/* Like members_write, for a schedule's run. A member whose port or projector is away waits for it,
 * up to `patience`, which must not be 0. */
struct operation *scheduled_write(struct site *site, enum subject_kind kind, const char *subject,
                                  json_t *set, const char *sender, usec patience,
                                  struct error *error);
