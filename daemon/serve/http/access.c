#include "serve/http/access.h"

#include "base/text.h"

#include <string.h>
#include <unistd.h>

static bool is_listed(struct string_list names, const char *text)
{
    for (size_t i = 0; i < names.count; i++) {
        if (strcasecmp(names.at[i], text) == 0)
            return true;
    }
    return false;
}

static bool is_own_name(const char *host)
{
    char name[256] = "";
    gethostname(name, sizeof(name) - sizeof(".local"));
    if (strcasecmp(host, "localhost") == 0 || strcasecmp(host, name) == 0)
        return true;
    text_append(name, sizeof(name), ".local");
    return strcasecmp(host, name) == 0;
}

/* A page on a name that its owner has pointed at this machine would count as our own. */
bool guard_host(const struct call *call, struct error *error)
{
    const struct http_config *config = &call->http->site->config->http;
    const char *host = config->token_count ? NULL : call_header(call, "Host");
    struct endpoint endpoint;
    struct address address;
    if (!host || !host[0])
        return true;
    if (endpoint_parse(&endpoint, host, 80) &&
        (address_parse(&address, endpoint.host, 0) || is_own_name(endpoint.host) ||
         is_listed(config->hosts, endpoint.host) || is_listed(config->hosts, host)))
        return true;
    return error_set(error, ERROR_FORBIDDEN,
                     "the host name \"%.80s\" is not known here; add it to http.hosts", host);
}

/* Whether a URL starts with the scheme and host that the request was sent to. */
static bool is_own_site(const struct call *call, const char *url)
{
    const char *host = call_header(call, "Host"), *rest = strstr(url, "://");
    size_t length = rest ? strcspn(rest + 3, "/") : 0;
    return host && length == strlen(host) && length > 0 && strncasecmp(rest + 3, host, length) == 0;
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

bool guard_origin(struct call *call, struct error *error)
{
    struct string_list listed = call->http->site->config->http.cors_origins;
    const char *origin = call_header(call, "Origin");
    if (origin && is_listed(listed, origin)) {
        call_set_header(call, "Access-Control-Allow-Origin", origin);
        call_set_header(call, "Access-Control-Expose-Headers", "Location");
        call_set_header(call, "Vary", "Origin");
        return true;
    }
    /* An image or a link has no Origin, and over plain HTTP no Sec-Fetch-Site either. */
    const char *page = origin ? origin : call_header(call, "Referer");
    const char *fetch_site = call_header(call, "Sec-Fetch-Site");
    bool foreign_fetch =
        fetch_site && strcmp(fetch_site, "same-origin") != 0 && strcmp(fetch_site, "none") != 0;
    if (is_on_listed_site(listed, page) || (!foreign_fetch && (!page || is_own_site(call, page))))
        return true;
    return error_set(
        error, ERROR_FORBIDDEN,
        "a page of another site may not use this API; list its origin in http.cors_origins");
}

/* Over plain HTTP a page can hide its origin. But it cannot hide that a browser is asking, and it
 * can only borrow a token that the browser sends by itself, as Basic. */
bool guard_write_by_url(const struct call *call, struct error *error)
{
    if (!call->http->site->config->http.get_writes)
        return error_set(error, ERROR_FORBIDDEN,
                         "writes by GET are off; use POST, or set http.get_writes to true");
    const char *agent = call_header(call, "User-Agent");
    bool browser =
        agent && text_starts_with(agent, "Mozilla/5.0") && call_header(call, "Accept-Language");
    bool judged = call_header(call, "Origin") || call_header(call, "Referer") ||
                  call_header(call, "Sec-Fetch-Site");
    const char *authorization = call_header(call, "Authorization");
    bool deliberate =
        call->token && !(authorization && strncasecmp(authorization, "Basic ", 6) == 0);
    return !browser || judged || deliberate ||
           error_set(error, ERROR_FORBIDDEN,
                     "any site's page could have made this browser send this; "
                     "try it with curl, or set http.tokens and add ?token=");
}

const struct token_config *token_find(const struct http_config *config, const char *secret)
{
    const struct token_config *found = NULL;
    for (size_t i = 0; i < config->token_count; i++)
        found = text_matches_secret(secret, config->tokens[i].secret) ? &config->tokens[i] : found;
    return found;
}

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

static const char *presented_secret(const struct call *call, char *buffer, size_t size)
{
    const char *header = call_header(call, "Authorization");
    if (header && strncasecmp(header, "Bearer ", 7) == 0)
        return header + 7 + strspn(header + 7, " ");
    if (header && strncasecmp(header, "Basic ", 6) == 0) {
        decode_base64(header + 6 + strspn(header + 6, " "), buffer, size);
        return strchr(buffer, ':') ? strchr(buffer, ':') + 1 : "";
    }
    return call_option(call, "token");
}

static bool refuse_unknown(struct error *error)
{
    return error_set(error, ERROR_UNAUTHORIZED, "the token is not known");
}

void guard_end_penalty(struct call *call)
{
    struct error error;
    refuse_unknown(&error);
    call_send_error(call, &error);
}

/* Only the refusal waits, so a right token from the same address is served at once. */
static void penalize(struct call *call)
{
    usec now = clock_now(call->http->clock);
    usec until = throttle_take_turn(&call->http->wrong_tokens, &call->connection.peer, now);
    if (until <= now)
        return;
    call->stage = CALL_PENALIZED;
    call->deadline = until;
    timer_set(&call->timer, until);
}

static bool refuse_stranger(struct call *call, bool presented, struct error *error)
{
    /* Some panels send Basic only when challenged, but a browser would put up a dialog. */
    bool scripted = call_header(call, "X-Requested-With");
    call_set_header(call, "WWW-Authenticate",
                    scripted ? "Bearer realm=\"projectord\"" : "Basic realm=\"projectord\"");
    if (!presented)
        return error_set(
            error, ERROR_UNAUTHORIZED,
            "a token is needed: in a Bearer header, as the password of a Basic one, or in ?token=");
    listener_complain(call->connection.listener, "wrong token from %s",
                      address_host(&call->connection.peer).text);
    penalize(call);
    return refuse_unknown(error);
}

bool guard_role(struct call *call, enum role needed, struct error *error)
{
    const struct http_config *config = &call->http->site->config->http;
    char buffer[1024];
    call->role = ROLE_ADMIN;
    call->scope = &call->http->site->config->everything;
    if (config->token_count == 0)
        return true;
    const char *secret = presented_secret(call, buffer, sizeof(buffer));
    call->token = secret ? token_find(config, secret) : NULL;
    if (!call->token)
        return refuse_stranger(call, secret != NULL, error);
    call->role = call->token->role;
    call->scope = call->token->scope;
    return call->role >= needed ||
           error_set(error, ERROR_FORBIDDEN, "this needs the %s role, and the token has %s",
                     role_names[needed], role_names[call->role]);
}

bool reach_check(struct call *call, enum reach reach, struct error *error)
{
    const struct site *site = call->http->site;
    const struct scope *scope = call->scope;
    const char *id = call->places[0];
    union subject *subject = &call->subject;
    switch (reach) {
    case REACH_NOTHING:
    case REACH_FILTERED:
        return true;
    case REACH_PROJECTOR:
        subject->projector = site_find_projector(site, id, NULL);
        return config_find(&scope->projectors, "projector", id, error);
    case REACH_PORT:
        subject->port = site_find_port(site, id, NULL);
        return config_find(&scope->ports, "port", id, error);
    case REACH_GROUP:
        return (subject->group = config_find(&scope->groups, "group", id, error));
    case REACH_SCENE:
        return (subject->scene = config_find(&scope->scenes, "scene", id, error));
    case REACH_ANYWHERE:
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

bool projectors_have_outcome(const json_t *projectors, const json_t *outcome)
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

struct projector *next_projector(const struct call *call, size_t *position)
{
    const struct site *site = call->http->site;
    while (*position < site->config->projector_count) {
        struct projector *projector = site->projectors[(*position)++];
        if (scope_has_projector(call->scope, projector->config->id))
            return projector;
    }
    return NULL;
}

struct port *next_port(const struct call *call, size_t *position)
{
    const struct site *site = call->http->site;
    while (*position < site->config->port_count) {
        struct port *port = site->ports[(*position)++];
        if (index_get(&call->scope->ports, port->config->id))
            return port;
    }
    return NULL;
}
