/* How long a projector takes over things. docs/models.md explains each. */
#pragma once

#include "base/reader.h"

struct timing {
    usec gap, repeat_gap, timeout;
    usec after_power_on, reads_after_power_on, after_input, settle;
    usec warm_up, cooling, power_lock, latency, input_lag; /* for the simulator */
};

/* Changes the values that the node gives and keeps the rest. */
void timing_read(struct reader *reader, const struct node *node, struct timing *timing);
json_t *timing_to_json(const struct timing *timing);
