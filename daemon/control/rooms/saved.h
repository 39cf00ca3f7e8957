/* A backup as a client hands it in, checked against a model. */
#pragma once

#include "config/config.h"

struct saved_setting {
    const struct control *control;
    json_t *value;
    struct error bar; /* why it is not to be written, or ERROR_NONE */
};

struct saved {
    struct saved_setting *at; /* in the model's order */
    size_t count;
    json_t *shown; /* by name, with any PIN masked */
};

/* Nothing comes out unless all of it is valid for this model. */
bool saved_parse(struct saved *saved, const struct model *model, const json_t *body, enum role role,
                 struct error *error);
void saved_finish(struct saved *saved);
/* The value that is to be written to this control, or NULL. */
json_t *saved_value(const struct saved *saved, const struct control *control);
