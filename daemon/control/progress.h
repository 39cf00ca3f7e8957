/* Writes what came of the driver's frame into the steps that it was for, where plan.c will find it.
 */
#pragma once

#include "control/driver.h"

/* Returns false if the projector has refused for good, and the operation must fail. */
bool progress_note(struct driver *driver, const struct result *result, struct error *error);
