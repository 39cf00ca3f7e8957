/* Which pending steps a newer command makes pointless. An operation goes on with its other steps,
 * so that "on, input 2" followed by "input 3" still switches on; it then ends as superseded. */
#pragma once

#include "control/driver.h"

void supersede_by_step(struct driver *driver, const struct step *newer);
/* Whether the operation has nothing left but superseded steps. */
bool supersede_is_total(const struct operation *operation);
