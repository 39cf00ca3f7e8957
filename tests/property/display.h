/* The promise that the state which is shown follows the projector, within the bounds of the polls.
 */
#pragma once

#include "world.h"

void display_init(void);
void display_hear(const struct hearing *hearing);
/* Call often. */
void display_tick(void);
