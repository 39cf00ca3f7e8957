/* What a projector's status codes mean. */
#pragma once

#include "base/reader.h"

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

void status_read(struct reader *reader, const struct node *node, struct status *status);
bool status_pattern_fits(const struct status *status, const char *code);
/* The fault that the node names, or 0 without one. */
unsigned fault_read(struct reader *reader, const struct node *node);
json_t *faults_to_json(unsigned faults);
