/* Guesses a projector's model from the reads that it answers. */
#pragma once

#include "app/scanner.h"
#include "model/catalog.h"

/* A projector that has answered a status read. */
struct responder {
    const struct model *asked_model;
    struct frame status; /* the reply */
    int address;
    bool refuses_addresses;
};

struct identity {
    const struct model *model;
    const char *power;
    char others[256]; /* the ids of other models that nothing speaks against, or empty */
};

/* Whether a model takes the other's status read for its own. */
bool model_accepts_status_read_of(const struct model *model, const struct model *other);

struct identity model_identify(struct scanner *scanner, struct catalog *catalog,
                               const struct responder *responder);
