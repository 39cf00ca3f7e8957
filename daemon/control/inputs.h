/* The inputs that people are offered: those that the configuration lists, or else the model's, less
 * those that the boards in its slots rule out. Every name is accepted all the same. */
#pragma once

#include "config/config.h"
#include "control/state.h"

/* A zeroed one knows of no board. */
struct input_boards {
    json_t *by_slot; /* the last that was read; it outlasts a loss of contact */
};

void input_boards_finish(struct input_boards *boards);
/* Returns whether it has learnt of another board. */
bool input_boards_update(struct input_boards *boards, const struct state *state);

/* Their names in order, as a list for the caller to own. */
json_t *inputs_list(const struct input_boards *boards, const struct model *model,
                    const struct projector_config *config);
