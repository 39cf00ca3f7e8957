/* Decides whether an HTTP request may go ahead, and what its client may see.
 *
 * The router runs the checks in the order in which they are declared here. The host and origin
 * checks stop another site's web page from using the API through a visitor's browser. The token
 * gives the client a role, which limits what it may do, and a scope, which limits it to certain
 * projectors. docs/reference/security.md has the rules as users see them. */
#pragma once

#include "serve/http/request.h"

/* How a route treats a token that is limited to certain projectors. */
enum route_scope {
    SCOPE_WHOLE_SITE, /* such a token is refused; the default, so that an omission is safe */
    SCOPE_NONE,       /* the route tells nothing about any projector */
    SCOPE_FILTERED,   /* the handler leaves out whatever is not in request->scope */

    /* The route's first * is the id of an object that must be in the token's scope. */
    SCOPE_PROJECTOR,
    SCOPE_GROUP,
    SCOPE_PORT,
    SCOPE_SCENE,
};

/* Refuses an unknown name in the Host header, unless tokens are configured. */
bool access_check_host(const struct http_request *request, struct error *error);
/* Refuses a request that another site's page made, unless that site is in http.cors_origins. For a
 * listed origin, it adds the CORS headers to the response. */
bool access_check_origin(struct http_request *request, struct error *error);
/* Sets request->token, role and scope. Fails if the token is missing, unknown or expired, or its
 * role is too low. If the host has sent many wrong tokens, the connection is left in
 * HTTP_STAGE_THROTTLED. The caller must then send nothing: access_send_delayed_refusal() answers at
 * the deadline. */
bool access_check_token(struct http_request *request, enum role needed, struct error *error);
void access_send_delayed_refusal(struct http_request *request);
/* The extra check for a write that is sent as a GET. The origin and token must have passed. */
bool access_check_get_write(const struct http_request *request, struct error *error);
/* Applies the route's scope, and sets request->target if the route names an object. An object
 * outside the token's scope gives not_found, so that it looks like one that does not exist. */
bool access_check_scope(struct http_request *request, enum route_scope route_scope,
                        struct error *error);

/* Returns the token with this secret, or NULL. The time taken reveals nothing about the secrets. */
const struct token_config *token_find(const struct http_config *config, const char *secret);
/* Fails with the reason if the time at which a token expires has come. */
bool token_check_expiry(usec expires, struct error *error);

/* True if every projector that the operation involves is in the scope. */
bool scope_has_operation(const struct scope *scope, const struct operation *operation);
/* The same test for an operation that the store has returned as JSON. The keys of `projectors` are
 * the ids in the scope; NULL means all projectors. */
bool scope_has_stored_operation(const json_t *projectors, const json_t *outcome);

/* These iterate over what is in the request's scope. Start *position at 0. NULL marks the end. */
struct projector *request_next_projector(const struct http_request *request, size_t *position);
struct port *request_next_port(const struct http_request *request, size_t *position);
