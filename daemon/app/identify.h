/* Guesses the model of a projector that --probe has found. Every model that understands the same
 * status read is a candidate. The projector is sent reads that only some candidates have, and
 * the candidate that best fits the replies wins. */
#pragma once

#include "app/scanner.h"
#include "model/catalog.h"

/* A projector that has answered a status read, if only with a refusal. */
struct responder {
    /* The model whose status read was sent. */
    const struct model *asked_model;
    enum power power; /* by the reply to that read */
    int address;
    /* The projector refused frames with an address, and answered a frame without an address. */
    bool refuses_addresses;
};

struct identity {
    const struct model *model;
    const char *power;
    /* The ids of other models that the replies also fit, separated by commas. May be empty. */
    char others[256];
};

/* True if `model` understands the frame of `other`'s status read as one of its own reads. */
bool model_accepts_status_read_of(const struct model *model, const struct model *other);

/* Sends the status read of `asked_model` to the responder's address, and sets its `power`. */
enum response_kind responder_read_status(struct responder *responder, struct scanner *scanner);

/* Blocks while it sends reads. The result always names a model, and points into the catalog. The
 * caller must check scanner_failed() afterwards. */
struct identity model_identify(struct scanner *scanner, struct catalog *catalog,
                               const struct responder *responder);
