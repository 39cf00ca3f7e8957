/* Which pending steps a newer command makes pointless. An operation goes on with its other steps,
 * so that "on, input 2" followed by "input 3" still switches on; it then ends as superseded. */
#pragma once

#include "control/driver.h"

void supersede_by_step(struct driver *driver, const struct step *newer);
/* A step or toggle has moved a value on: one that was written before must not be enforced. */
void supersede_by_change(struct driver *driver, const struct control *control);
/* Whether the operation has nothing left but superseded steps. */
bool supersede_is_total(const struct operation *operation);
