#pragma once

#include "serve/http/request.h"

/* Refuses an unknown Host where there are no tokens. */
bool guard_host(const struct call *call, struct error *error);
/* Refuses a request that another site's page made, unless its origin is listed; then the answer
 * gets its CORS headers. */
bool guard_origin(struct call *call, struct error *error);
/* Sets call->token, role and scope, and checks that the role is enough. A host that has sent many
 * wrong tokens is not told at once: the call is left CALL_PENALIZED. */
bool guard_role(struct call *call, enum role needed, struct error *error);
/* Sends the answer that was held back. */
void guard_end_penalty(struct call *call);
/* The further check of a write by GET, once the two above have passed. */
bool guard_write_by_url(const struct call *call, struct error *error);

/* The token with this secret, or NULL. The time taken tells nothing about any of them. */
const struct token_config *token_find(const struct http_config *config, const char *secret);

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
