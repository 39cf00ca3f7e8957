/* Everything known about one kind of projector. Immutable once built, and shared by counting. */
#pragma once

#include "base/index.h"
#include "model/control.h"
#include "model/status.h"
#include "model/timing.h"

#include <stdint.h>

/* In the order of model/protocols.h. The names end with NULL. */
extern const char *const protocol_names[], *const protocol_families[];
extern const int protocol_address_max[];

/* Another spelling of a command. */
struct alias {
    const char *spelling, *command;
};

struct model {
    const char *id, *manufacturer, *name;
    const char *grade; /* what it is known from, or NULL if its own file does not say */
    int protocol;      /* its place among protocol_names */
    int baud;
    const int *other_bauds; /* that its menu may be set to; ends with 0 */
    bool addressable;
    bool refuses_aloud; /* for the simulator: it says "later" to all that it does not carry out */
    struct timing timing;

    struct status *statuses;
    size_t status_count;
    struct control *controls;
    size_t control_count;
    struct alias *aliases;
    size_t alias_count;

    /* The controls that state is built from. Only power and status are never NULL. */
    const struct control *power, *status, *power_ready, *input, *source, *video_mute, *audio_mute,
        *freeze, *signal, *temperatures, *lamp_hours, *lamp_status, *unlock;

    /* For speed: the controls that are polled, and those that take a PIN. Each list ends with NULL.
     */
    const struct control **polled, **secret;
    struct index by_command; /* the first control that has this as its get, up or down */

    uint64_t digest; /* equal for models built from the same content */
    struct index by_name;
    struct arena arena;
    unsigned references;
};

/* For each of a model's files, before one is laid over another. */
void model_check_keys(struct reader *reader, const struct node *document);
/* Builds a model from its file with all that it extends laid under it. The reader must have
 * findings. Returns NULL if it has failed, now or before. */
struct model *model_create(const char *id, const struct node *document, struct reader *reader);
const struct model *model_ref(const struct model *model);
void model_unref(const struct model *model);

/* In any letter case. NULL means unsupported; error may be NULL. */
const struct control *model_find_control(const struct model *model, const char *name,
                                         struct error *error);
/* The status with this code, or else the first whose pattern it fits, or NULL. */
const struct status *model_find_status(const struct model *model, const char *code);
int read_baud(struct reader *reader, const struct node *node, int fallback);
