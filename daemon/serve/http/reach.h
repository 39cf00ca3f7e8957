/* Keeps a token to its projectors. Every route says how far it reaches, and is let through here. */
#pragma once

#include "serve/http/call.h"

enum reach {
    REACH_ANYWHERE, /* the default, and closed to a token that has `projectors` */
    REACH_NOTHING,  /* it has nothing to do with any projector */
    REACH_FILTERED, /* its handler leaves out whatever is not in call->scope */

    /* Its first * names one of these. It is found here, and the handler gets it in call->subject.
     */
    REACH_PROJECTOR,
    REACH_GROUP,
    REACH_PORT,
    REACH_SCENE,
};

/* What is outside the scope is not_found, just as what does not exist. */
bool reach_check(struct call *call, enum reach reach, struct error *error);

/* Whether every projector that it is about is in the scope. */
bool scope_has_operation(const struct scope *scope, const struct operation *operation);
/* The same for one as JSON. `projectors` has a scope's as its keys, or is NULL for all. */
bool projectors_have_outcome(const json_t *projectors, const json_t *outcome);

/* Each walks over what is in the call's scope, from a position of 0. NULL at the end. */
struct projector *next_projector(const struct call *call, size_t *position);
struct port *next_port(const struct call *call, size_t *position);
