/* The inputs to show to people, and their labels.
 *
 * The list is the configuration's if there is one. Otherwise it is the model's inputs, without
 * those that the projector rules out: by the boards in its slots, or by leaving their codes out of
 * the control "input_list". An input that is not listed can still be selected.
 *
 * A label is the configuration's, or else the projector's own. Those are read one by one with the
 * input's "get_label", whenever "input_list" has been read anew. What the projector has told
 * outlasts a loss of contact. */
#pragma once

#include "bus/line.h"

struct projector;

struct inputs {
    json_t *boards;       /* the last reading of each slot, by its name; or NULL */
    json_t *codes;        /* the last reading of "input_list", or NULL */
    bool list_is_current; /* the state still has that reading */
    json_t *own_labels;   /* by input, or NULL */

    size_t next_label;  /* the position of the input whose label is to be read next */
    bool has_new_label; /* no event has told of it yet */
    struct queued_request *queued;
    struct timer timer;
};

void inputs_init(struct projector *projector);
void inputs_finish(struct projector *projector);
/* Learns from the projector's state, and posts an event if the list may have changed. */
void inputs_update(struct projector *projector);

/* The names of the inputs, in order. The caller owns the list. */
json_t *projector_inputs(const struct projector *projector);
/* Returns the input's label or NULL. The text is valid until the loop runs again. */
const char *projector_label(const struct projector *projector, const char *input);
/* Returns the labels by input, such as {"input1":"Laptop"}. The caller owns the result. */
json_t *projector_labels_to_json(const struct projector *projector);
/* Like projector_config_labelled_input(), but the projector's own labels count too. */
const char *projector_labelled_input(const struct projector *projector, const char *label);
/* Improves the error for a request whose input, `typed`, is no name or label. `typed` may be NULL.
 */
void projector_explain_unknown_input(const struct projector *projector, const char *typed,
                                     struct error *error);
