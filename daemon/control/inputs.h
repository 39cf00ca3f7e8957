/* The list of inputs to show to people. It is the configuration's list if there is one. Otherwise
 * it is the model's inputs, without those that the boards in the projector's slots rule out. An
 * input that is not listed can still be selected. */
#pragma once

#include "config/config.h"
#include "control/state.h"

/* The boards in a projector's slots. A zeroed struct knows of no board. */
struct input_boards {
    json_t *by_slot; /* the last reading of each slot, which outlasts a loss of contact */
};

void input_boards_finish(struct input_boards *boards);
/* Takes the boards from the state. Returns whether one of them is new. */
bool input_boards_update(struct input_boards *boards, const struct state *state);

/* The names of the inputs, in order. The caller owns the list. */
json_t *inputs_list(const struct input_boards *boards, const struct model *model,
                    const struct projector_config *config);
