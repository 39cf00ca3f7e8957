/* A model is everything known about one kind of projector: its protocol, timing, status codes and
 * controls. The catalog (catalog.h) builds models from model files, whose keys
 * docs/reference/model-files.md explains. A model never changes once it is built. It is
 * reference-counted, so that it can outlive its catalog at a reload. */
#pragma once

#include "base/index.h"
#include "model/control.h"
#include "model/protocols.h"

#include <stdint.h>
#include <string.h>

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

/* Both lists end with NULL. fault_names[n] is the name of the fault 1 << n. */
extern const char *const power_names[];
extern const char *const fault_names[];
/* The same faults as they stand in a sentence, such as "a lamp fault". */
extern const char *const fault_phrases[];

/* What one of the projector's status codes means. */
struct status {
    const char *code, *name;
    /* NULL, or a code with wildcards such as "?8", for which `code` is the example "08". */
    const char *pattern;
    const char *get; /* for the simulator, the status read that gives this code; NULL for any */
    enum power power;
    unsigned fault; /* one enum fault, or 0 */
    /* Whether power on and power off work in this status. */
    bool accepts_on, accepts_off;
    usec bars_on_for; /* power on works only after this long in the status */
    /* The projector is in power save, which ends by itself. */
    bool asleep;
    bool ask_again; /* the code only means "busy", and says nothing of the state */
};

/* Returns the fault that the node names, or 0 for a NULL node. */
unsigned fault_read(struct reader *reader, const struct node *node);
/* Returns the names of a set of faults. The caller owns the result. */
json_t *faults_to_json(unsigned faults);

/* How long a projector takes over things. projectord.yaml(5) explains each key. */
struct timing {
    usec gap, repeat_gap, timeout;
    usec after_power_on, reads_after_power_on, after_input, settle;
    usec quiet_after_input;
    usec warm_up, cooling;
    usec power_lock, latency, input_lag; /* for the simulator */
};

/* Overwrites the values that the node gives, and keeps the others. `node` may be NULL. */
void timing_read(struct reader *reader, const struct node *node, struct timing *timing);
/* The caller owns the result. */
json_t *timing_to_json(const struct timing *timing);

/* Another spelling that the projector accepts for one of the model's commands. */
struct alias {
    const char *spelling, *command;
};

struct model {
    const char *id, *manufacturer, *name;
    /* The evidence behind the model, such as "hardware". NULL if the model's own file does not
     * say. */
    const char *grade;
    const struct protocol *protocol;
    struct example *examples;
    size_t example_count;
    int baud;
    struct serial_format format;
    const int *other_bauds; /* rates that the projector's menu also has; ends with 0 */
    bool addressable;
    /* The simulator answers every command that it does not carry out with a "try later" refusal. */
    bool refuses_aloud;
    bool announces;      /* the simulator tells of each change of power without being ordered to */
    bool silent_standby; /* in standby it may answer nothing but power on */
    struct timing timing;

    struct status *statuses;
    size_t status_count;
    struct control *controls;
    size_t control_count;
    struct alias *aliases;
    size_t alias_count;

    /* The core controls, from which a projector's state is built. Each is NULL if the model lacks
     * it, but every model has power and status. */
    const struct control *power, *status, *power_ready, *input, *source, *video_mute, *audio_mute,
        *freeze, *signal, *temperatures, *lamp_hours, *lamp_status, *serial_number, *unlock;
    /* The control whose reading tells whether the picture is frozen. That is `freeze`, or else the
     * action "freeze_toggle", whose presses give its reading an assumed value; or NULL. */
    const struct control *frozen;

    /* The controls that are polled, and the controls whose command carries a PIN. Both lists end
     * with NULL, and save a search through all controls. */
    const struct control **polled, **secret;
    struct index by_command; /* maps a get, up or down command to the first control that has it */

    uint64_t digest; /* equal for models built from the same content */
    struct index by_name;
    struct arena arena;
    unsigned references;
};

/* Checks the top-level keys of one model file. Call this for each file before they are merged. */
void model_check_keys(struct reader *reader, const struct node *document);
/* Builds a model from a document that is already merged with all that it extends. The reader must
 * have a diagnostics list. Returns NULL if the reader has failed, in this call or earlier;
 * otherwise the caller owns one reference. */
struct model *model_create(const char *id, const struct node *document, struct reader *reader);
const struct model *model_ref(const struct model *model);
/* `model` may be NULL. */
void model_unref(const struct model *model);

/* Looks up a control, ignoring letter case. Returns NULL with ERROR_UNSUPPORTED if the model lacks
 * it. `error` may be NULL. */
const struct control *model_find_control(const struct model *model, const char *name,
                                         struct error *error);
/* Returns the status with exactly this code, or else the first whose pattern matches, or NULL. */
const struct status *model_find_status(const struct model *model, const char *code);
/* True if the model's commands need PJLink's connection and login around them. */
static inline bool model_speaks_pjlink(const struct model *model)
{
    return strcmp(model->protocol->name, "pjlink") == 0;
}
/* Adds the keys and values of a tree to a hash. */
uint64_t digest_node(uint64_t digest, const struct node *node);
/* Reads one of the standard baud rates. A NULL or invalid node gives the fallback. */
int read_baud(struct reader *reader, const struct node *node, int fallback);

/* ---- A model as the API shows it (describe.c) ---- */

/* Returns the id, names, protocol and line settings. The caller owns each of these results. */
json_t *model_summarize(const struct model *model);
json_t *model_describe_controls(const struct model *model);
/* Returns the summary together with the timing and every control. */
json_t *model_describe(const struct model *model);
