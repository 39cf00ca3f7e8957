/* The controls whose names mean something to the daemon: power, input, lamp_hours and so on. */
#pragma once

#include "model/model.h"

/* Points the model at them, and checks that each is what its name promises. */
void core_controls_find(struct reader *reader, const struct node *controls, struct model *model);
/* Adds what follows from them, to a model that has no mistake. */
void core_controls_complete(struct model *model);
