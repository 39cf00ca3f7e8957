/* Everything known about one kind of projector. Immutable once built, and shared by counting. */
#pragma once

#include "base/index.h"
#include "model/control.h"
#include "model/protocols.h"

#include <stdint.h>

enum power {
    POWER_UNKNOWN,
    POWER_OFF,
    POWER_WARMING,
    POWER_ON,
    POWER_COOLING,
};

enum fault {
    FAULT_POWER = 1 << 0,
    FAULT_TEMPERATURE = 1 << 1,
    FAULT_LAMP = 1 << 2,
    FAULT_FILTER = 1 << 3,
    FAULT_SHUTTER = 1 << 4,
    FAULT_FAN = 1 << 5,
    FAULT_COVER = 1 << 6,
    FAULT_OTHER = 1 << 7,
};

/* Both end with NULL. fault_names[n] is the fault 1 << n. */
extern const char *const power_names[];
extern const char *const fault_names[];

struct status {
    const char *code, *name;
    const char *pattern; /* NULL, or such as "?8"; the code is then one that fits, "08" */
    enum power power;
    unsigned fault; /* one enum fault, or 0 */
    bool accepts_on, accepts_off;
    usec bars_on_for; /* power on works only once the status has lasted so long */
    bool asleep;
    bool ask_again; /* the code says nothing about the projector */
};

/* The fault that the node names, or 0 without one. */
unsigned fault_read(struct reader *reader, const struct node *node);
json_t *faults_to_json(unsigned faults);

struct timing {
    usec gap, repeat_gap, timeout;
    usec after_power_on, reads_after_power_on, after_input, settle;
    usec warm_up, cooling, power_lock, latency, input_lag; /* for the simulator */
};

/* Changes the values that the node gives and keeps the rest. */
void timing_read(struct reader *reader, const struct node *node, struct timing *timing);
json_t *timing_to_json(const struct timing *timing);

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

/* ---- A model as the API shows it (describe.c) ---- */

json_t *model_summarize(const struct model *model);
json_t *model_describe_controls(const struct model *model);
/* The summary, with timing and every control. */
json_t *model_describe(const struct model *model);
