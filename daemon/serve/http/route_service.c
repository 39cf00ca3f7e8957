/* The routes that concern the daemon itself and no projector: the web panel's files, the OpenAPI
 * document, the health check, the client's session and the peers. The files are compiled into the
 * program. */
#include "serve/http/routes.h"

#include "base/document.h"
#include "base/embedded.h"
#include "base/text.h"
#include "config/config.h"

#include <assert.h>
#include <string.h>
#include <strings.h>

extern const struct embedded_file embedded_panel[];
extern const struct embedded_file embedded_openapi[];

/* This lets the script in index.html run. If that script changes, test_room_page.py prints its new
 * hash. */
#define INLINE_SCRIPT_HASH "'sha256-fqGgGRnumvsCfaTXjPTeQtQFuhqXLq+SrO/nGWI8fVo='"

/* The panel may run no other inline code, load nothing from other sites and parse no string as
 * markup, and no other page may frame it. */
#define SECURITY_POLICY(connect_sources)                                                           \
    "default-src 'none'; script-src 'self' " INLINE_SCRIPT_HASH                                    \
    "; style-src 'self'; img-src 'self'; "                                                         \
    "connect-src " connect_sources "; base-uri 'none'; form-action 'none'; "                       \
    "frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

/* A panel with peers must be able to call them. The policy does not name the peers, because the
 * panel's files need no token, and only some tokens may learn which boxes there are. */
static const char *security_policy(const struct config *config)
{
    return config->peer_count ? SECURITY_POLICY("'self' http: https:") : SECURITY_POLICY("'self'");
}

static const char *content_type_of(const char *name)
{
    static const struct {
        const char *extension, *type;
    } types[] = {
        {".html", "text/html; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".svg", "image/svg+xml"},
    };
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (text_equal(strrchr(name, '.'), types[i].extension))
            return types[i].type;
    }
    return "application/octet-stream";
}

static bool send_panel_file(struct http_request *request, const char *name, struct error *error)
{
    const struct embedded_file *file = embedded_panel;
    while (file->name && !text_equal(file->name, name))
        file++;
    if (!file->name)
        return error_set(error, ERROR_NOT_FOUND, "the panel has no such file");
    response_set_header(request, "Content-Security-Policy",
                        security_policy(request->http->site->config));
    response_set_header(request, "X-Frame-Options", "DENY");
    /* The stricter no-referrer would make the browser send the panel's own writes with the origin
     * "null", which the origin check refuses. */
    response_set_header(request, "Referrer-Policy", "same-origin");
    evbuffer_add_reference(response_body(request), file->bytes, file->size, NULL, NULL);
    response_send(request, HTTP_OK, content_type_of(name));
    return true;
}

bool get_panel(struct http_request *request, struct error *error)
{
    return send_panel_file(request, "index.html", error);
}

bool get_panel_file(struct http_request *request, struct error *error)
{
    return send_panel_file(request, request->wildcards[0], error);
}

/* YAML scalars arrive as text. Text that is a valid JSON number or boolean becomes that type. */
static json_t *scalar_to_json(const char *text)
{
    json_t *value = json_loads(text, JSON_DECODE_ANY, NULL);
    if (json_is_number(value) || json_is_boolean(value))
        return value;
    json_decref(value);
    return json_string(text);
}

static json_t *tree_to_json(const struct node *node)
{
    if (node->kind == NODE_NULL)
        return json_null();
    if (node->kind == NODE_SCALAR)
        return scalar_to_json(node->text);
    json_t *json = node->kind == NODE_MAP ? json_object() : json_array();
    for (const struct node *child = node->children; child < node->children + node->count; child++) {
        if (node->kind == NODE_MAP)
            json_object_set_new(json, child->spelling, tree_to_json(child));
        else
            json_array_append_new(json, tree_to_json(child));
    }
    return json;
}

/* Converts openapi.yaml to JSON, and fills in the daemon's version. */
static char *build_openapi_text(void)
{
    struct arena arena = {0};
    struct error error;
    const struct node *root =
        document_parse(&arena, embedded_openapi->name, embedded_openapi->bytes, &error);
    assert(root);
    json_t *document = tree_to_json(root);
    json_object_set_new(json_object_get(document, "info"), "version", json_string(VERSION));
    char *text = must(json_dumps(document, JSON_COMPACT | JSON_REAL_PRECISION(10)));
    json_decref(document);
    arena_finish(&arena);
    return text;
}

bool get_openapi(struct http_request *request, struct error *error)
{
    static char *document; /* built once, because clients without a token may ask for it */
    if (!document)
        document = build_openapi_text();
    evbuffer_add_reference(response_body(request), document, strlen(document), NULL, NULL);
    response_send(request, HTTP_OK, "application/json");
    return true;
}

bool get_health(struct http_request *request, struct error *error)
{
    response_send_json(request, HTTP_OK, json_pack("{ss ss}", "status", "ok", "version", VERSION));
    return true;
}

bool get_session(struct http_request *request, struct error *error)
{
    response_send_json(
        request, HTTP_OK,
        json_pack("{ss? ss so?}", "token_name", request->token ? request->token->name : NULL,
                  "role", role_names[request->role], "projectors", scope_to_json(request->scope)));
    return true;
}

/* One list may be given to every box, so a box may find itself among its peers. */
bool get_peers(struct http_request *request, struct error *error)
{
    const struct config *config = request->http->site->config;
    const char *own_url = config->http.public_url;
    json_t *peers = json_array();
    for (size_t i = 0; i < config->peer_count; i++) {
        const struct peer_config *peer = &config->peers[i];
        json_array_append_new(peers, json_pack("{ss ss ss sb}", "id", peer->id, "name", peer->name,
                                               "url", peer->url, "self",
                                               own_url && strcasecmp(own_url, peer->url) == 0));
    }
    response_send_json(request, HTTP_OK,
                       json_pack("{ss so}", "name", config->name, "peers", peers));
    return true;
}
