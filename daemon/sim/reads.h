/* What a simulated projector answers to a read. */
#pragma once

#include "sim/unit.h"

/* The data for a `get` command of the unit's model, put together from every control that has it. */
struct wire_text unit_read(const struct unit *unit, const char *get, usec now);
