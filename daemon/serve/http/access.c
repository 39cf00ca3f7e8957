#include "serve/http/access.h"

#include "base/date.h"
#include "base/text.h"

#include <string.h>
#include <unistd.h>

/* Other sites' pages */

static bool is_listed(struct string_list names, const char *text)
{
    for (size_t i = 0; i < names.count; i++) {
        if (strcasecmp(names.at[i], text) == 0)
            return true;
    }
    return false;
}

static bool is_own_host_name(const char *host)
{
    char name[256] = "";
    gethostname(name, sizeof(name) - sizeof(".local"));
    if (strcasecmp(host, "localhost") == 0 || strcasecmp(host, name) == 0)
        return true;
    text_append(name, sizeof(name), ".local");
    return strcasecmp(host, name) == 0;
}

/* This defends against DNS rebinding. If another site points its own name at this machine, the
 * browser treats that site's pages as having the same origin as the API. Only the Host header gives
 * that away. With tokens there is no need, because such a page has no token. */
bool access_check_host(const struct http_request *request, struct error *error)
{
    const struct http_config *config = &request->http->site->config->http;
    const char *host = config->token_count ? NULL : request_header(request, "Host");
    struct endpoint endpoint;
    struct address address;
    if (!host || !host[0])
        return true;
    if (endpoint_parse(&endpoint, host, 80) &&
        (address_parse(&address, endpoint.host, 0) || is_own_host_name(endpoint.host) ||
         is_listed(config->hosts, endpoint.host) || is_listed(config->hosts, host)))
        return true;
    return error_set(error, ERROR_FORBIDDEN,
                     "the host name \"%.80s\" is not known here; add it to http.hosts", host);
}

/* True if the URL has the host and port that the request was sent to. The scheme is ignored. */
static bool is_own_site(const struct http_request *request, const char *url)
{
    const char *host = request_header(request, "Host"), *separator = strstr(url, "://");
    size_t length = separator ? strcspn(separator + 3, "/") : 0;
    return host && length == strlen(host) && length > 0 &&
           strncasecmp(separator + 3, host, length) == 0;
}

static bool is_on_listed_site(struct string_list origins, const char *url)
{
    for (size_t i = 0; url && i < origins.count; i++) {
        size_t length = strlen(origins.at[i]);
        if (strncasecmp(url, origins.at[i], length) == 0 && (url[length] == '/' || !url[length]))
            return true;
    }
    return false;
}

bool access_check_origin(struct http_request *request, struct error *error)
{
    struct string_list listed = request->http->site->config->http.cors_origins;
    const char *origin = request_header(request, "Origin");
    if (origin && is_listed(listed, origin)) {
        response_set_header(request, "Access-Control-Allow-Origin", origin);
        response_set_header(request, "Access-Control-Expose-Headers",
                            "Location, Date, Projectord-Time");
        response_set_header(request, "Vary", "Origin");
        return true;
    }
    /* A request for an image or a link has no Origin, and over plain HTTP no Sec-Fetch-Site either.
     * That leaves the Referer. */
    const char *page = origin ? origin : request_header(request, "Referer");
    const char *fetch_site = request_header(request, "Sec-Fetch-Site");
    /* Only the browser can set Sec-Fetch-Site, and it knows the address that it used. Host may
     * differ from that address behind a proxy: nginx's $host drops the port. */
    if (text_equal(fetch_site, "same-origin") || is_on_listed_site(listed, page) ||
        ((!fetch_site || text_equal(fetch_site, "none")) && (!page || is_own_site(request, page))))
        return true;
    return error_set(error, ERROR_FORBIDDEN,
                     "a page of another site may not use this API; list its origin in "
                     "http.cors_origins%s",
                     fetch_site ? "" : ", or have the proxy pass on Host with its port");
}

/* Tokens */

const struct token_config *token_find(const struct http_config *config, const char *secret)
{
    const struct token_config *found = NULL;
    for (size_t i = 0; i < config->token_count; i++)
        found = text_matches_secret(secret, config->tokens[i].secret) ? &config->tokens[i] : found;
    return found;
}

bool token_check_expiry(usec expires, struct error *error)
{
    return wall_time() < expires ||
           error_set(error, ERROR_UNAUTHORIZED, "the token has expired; it was valid until %s",
                     text_from_end(expires).text);
}

/* Stops at the first character that is not a base64 digit, or when `out` is full. */
static void decode_base64(const char *text, char *out, size_t size)
{
    static const char alphabet[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    unsigned bits = 0, count = 0;
    size_t length = 0;
    for (const char *digit; *text && (digit = strchr(alphabet, *text)) && length + 1 < size;
         text++) {
        bits = bits << 6 | (unsigned)(digit - alphabet);
        count += 6;
        if (count >= 8) {
            count -= 8;
            out[length++] = (char)(bits >> count & 0xff);
        }
    }
    out[length] = '\0';
}

/* Returns the secret from a Bearer header, the password of a Basic header, or ?token=. Returns NULL
 * if the request has none of them. The result may point into `buffer`. */
static const char *presented_secret(const struct http_request *request, char *buffer, size_t size)
{
    const char *header = request_header(request, "Authorization");
    if (header && strncasecmp(header, "Bearer ", 7) == 0)
        return header + 7 + strspn(header + 7, " ");
    if (header && strncasecmp(header, "Basic ", 6) == 0) {
        decode_base64(header + 6 + strspn(header + 6, " "), buffer, size);
        return strchr(buffer, ':') ? strchr(buffer, ':') + 1 : "";
    }
    return request_option(request, "token");
}

static bool set_unknown_token_error(struct error *error)
{
    return error_set(error, ERROR_UNAUTHORIZED, "the token is not known");
}

void access_send_delayed_refusal(struct http_request *request)
{
    struct error error;
    set_unknown_token_error(&error);
    response_send_error(request, &error);
}

/* Delays the 401 if the host has sent many wrong tokens. Only refusals are delayed, so a right
 * token from the same address is still served at once. */
static void delay_refusal(struct http_request *request)
{
    usec now = clock_now(request->http->clock);
    usec until =
        throttle_add_failure(&request->http->wrong_tokens, &request->connection->base.peer, now);
    if (until <= now)
        return;
    request->connection->stage = HTTP_STAGE_THROTTLED;
    request->connection->deadline = until;
    timer_set(&request->connection->timer, until);
}

static void add_challenge(struct http_request *request)
{
    /* Some touch panels send Basic credentials only when challenged for them. But a Basic challenge
     * makes a browser show a login dialog, so scripts are challenged for Bearer instead. */
    bool scripted = request_header(request, "X-Requested-With");
    response_set_header(request, "WWW-Authenticate",
                        scripted ? "Bearer realm=\"projectord\"" : "Basic realm=\"projectord\"");
}

/* An expired token is no guess, so its refusal is not delayed. */
static bool refuse_expired(struct http_request *request)
{
    add_challenge(request);
    listener_warn(request->connection->base.listener, "expired token \"%s\" from %s",
                  request->token->name, address_host(&request->connection->base.peer).text);
    return false;
}

static bool refuse_unauthenticated(struct http_request *request, bool presented,
                                   struct error *error)
{
    add_challenge(request);
    if (!presented)
        return error_set(
            error, ERROR_UNAUTHORIZED,
            "a token is needed: in a Bearer header, as the password of a Basic one, or in ?token=");
    listener_warn(request->connection->base.listener, "wrong token from %s",
                  address_host(&request->connection->base.peer).text);
    delay_refusal(request);
    return set_unknown_token_error(error);
}

bool access_check_token(struct http_request *request, enum role needed, struct error *error)
{
    const struct http_config *config = &request->http->site->config->http;
    char buffer[1024];
    request->role = ROLE_ADMIN;
    request->scope = &request->http->site->config->everything;
    if (config->token_count == 0)
        return true;
    const char *secret = presented_secret(request, buffer, sizeof(buffer));
    request->token = secret ? token_find(config, secret) : NULL;
    if (!request->token)
        return refuse_unauthenticated(request, secret != NULL, error);
    if (!token_check_expiry(request->token->expires, error))
        return refuse_expired(request);
    request->role = request->token->role;
    request->scope = request->token->scope;
    return request->role >= needed ||
           error_set(error, ERROR_FORBIDDEN, "this needs the %s role, and the token has %s",
                     role_names[needed], role_names[request->role]);
}

/* Over plain HTTP, another site's page can make a browser send a GET with no header that reveals
 * its origin. The page cannot hide that a browser is asking, though. So a browser's request passes
 * only if its origin could be checked, or if it has a token that the sender must have known. A
 * Basic token does not count, because the browser adds that by itself. */
bool access_check_get_write(const struct http_request *request, struct error *error)
{
    if (!request->http->site->config->http.get_writes)
        return error_set(error, ERROR_FORBIDDEN,
                         "writes by GET are off; use POST, or set http.get_writes to true");
    const char *agent = request_header(request, "User-Agent");
    bool browser = agent && text_starts_with(agent, "Mozilla/5.0") &&
                   request_header(request, "Accept-Language");
    bool origin_was_checked = request_header(request, "Origin") ||
                              request_header(request, "Referer") ||
                              request_header(request, "Sec-Fetch-Site");
    const char *authorization = request_header(request, "Authorization");
    bool has_explicit_token =
        request->token && !(authorization && strncasecmp(authorization, "Basic ", 6) == 0);
    return !browser || origin_was_checked || has_explicit_token ||
           error_set(error, ERROR_FORBIDDEN,
                     "any site's page could have made this browser send this; "
                     "try it with curl, or set http.tokens and add ?token=");
}

/* Scopes */

bool access_check_scope(struct http_request *request, enum route_scope route_scope,
                        struct error *error)
{
    const struct site *site = request->http->site;
    const struct scope *scope = request->scope;
    const char *id = request->wildcards[0];
    union route_target *target = &request->target;
    switch (route_scope) {
    case SCOPE_NONE:
    case SCOPE_FILTERED:
        return true;
    case SCOPE_PROJECTOR:
        target->projector = site_find_projector(site, id, NULL);
        return config_find(&scope->projectors, "projector", id, error);
    case SCOPE_PORT:
        target->port = site_find_port(site, id, NULL);
        return config_find(&scope->ports, "port", id, error);
    case SCOPE_GROUP:
        return (target->group = config_find(&scope->groups, "group", id, error));
    case SCOPE_SCENE:
        return (target->scene = config_find(&scope->scenes, "scene", id, error));
    case SCOPE_WHOLE_SITE:
        break;
    }
    return scope->is_whole ||
           error_set(error, ERROR_FORBIDDEN, "this needs a token that has all projectors");
}

bool scope_has_operation(const struct scope *scope, const struct operation *operation)
{
    for (size_t i = 0; i < operation->member_count; i++) {
        if (!scope_has_projector(scope, operation->members[i]->subject))
            return false;
    }
    return operation->member_count > 0 || scope_has_projector(scope, operation->subject);
}

bool scope_has_stored_operation(const json_t *projectors, const json_t *outcome)
{
    const char *id = json_string_value(json_object_get(outcome, "projector"));
    json_t *members = json_object_get(outcome, "members"), *unused;
    if (!projectors || id)
        return !projectors || json_object_get(projectors, id);
    json_object_foreach(members, id, unused) {
        if (!json_object_get(projectors, id))
            return false;
    }
    return json_object_size(members) > 0;
}

struct projector *request_next_projector(const struct http_request *request, size_t *position)
{
    const struct site *site = request->http->site;
    while (*position < site->config->projector_count) {
        struct projector *projector = site->projectors[(*position)++];
        if (scope_has_projector(request->scope, projector->config->id))
            return projector;
    }
    return NULL;
}

struct port *request_next_port(const struct http_request *request, size_t *position)
{
    const struct site *site = request->http->site;
    while (*position < site->config->port_count) {
        struct port *port = site->ports[(*position)++];
        if (index_get(&request->scope->ports, port->config->id))
            return port;
    }
    return NULL;
}
