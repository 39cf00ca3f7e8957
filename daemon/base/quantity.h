/* Parses the numbers and durations that people type in the configuration, the API and projectorctl.
 * Letter case, outer spaces and the typographic forms of spaces and dashes do not matter. Text that
 * could be read in two ways is refused, and the hint then gives both readings. `hint` may be NULL.
 */
#pragma once

#include "base/text.h"

/* Accepts a whole number such as "2000", "2,000", "2 000" or "2000.0", but not "2.000". If `unit`
 * is not NULL, the number may be followed by any name of that unit, as in "2000 hours" for "h". */
bool text_to_number(const char *text, const char *unit, long *value, struct hint *hint);
/* Accepts "500ms", "3 s", "1.5m", "1,5 hours", "1h30m", "1:30:00" and the like, but not "1:30" or
 * "1,500s". Only zero may omit the unit. */
bool text_to_duration(const char *text, usec *value, struct hint *hint);
