/* Who may ask: tokens, and the defences against other sites' pages. See docs/security.md. */
#pragma once

#include "serve/http/call.h"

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
