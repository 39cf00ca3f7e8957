/* The table of routes, and the way from a request to its handler. A route that is added here must
 * also be added to openapi.yaml; a test compares the two. */
#include "serve/http/routes.h"

#include "base/text.h"
#include "serve/arguments.h"
#include "serve/http/access.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum method {
    METHOD_GET,       /* and HEAD */
    METHOD_POST,      /* and PUT and PATCH */
    METHOD_GET_WRITE, /* a write that takes POST, and also GET if http.get_writes is set */
    METHOD_OTHER,
};

struct http_route {
    enum method method;
    const char *path; /* a * matches any one path segment */
    route_handler *handler;
    enum route_scope scope;
    enum role role; /* the lowest role that may use the route; the default is read */
    bool is_public; /* needs no token, and other sites may link to it */
};

#define API(path) API_PREFIX path

static const struct http_route routes[] = {
    {METHOD_GET, API("/projectors/*"), get_projector, SCOPE_PROJECTOR},
    {METHOD_GET, API("/projectors"), get_projectors, SCOPE_FILTERED},
    {METHOD_POST, API("/projectors/*"), post_projector, SCOPE_PROJECTOR, ROLE_ROOM},
    {METHOD_GET_WRITE, API("/projectors/*/set"), post_projector, SCOPE_PROJECTOR, ROLE_ROOM},
    {METHOD_GET, API("/projectors/*/controls"), get_controls, SCOPE_PROJECTOR},
    {METHOD_GET, API("/projectors/*/controls/*"), get_control, SCOPE_PROJECTOR},
    {METHOD_POST, API("/projectors/*/controls/*"), post_projector_control, SCOPE_PROJECTOR,
     ROLE_ROOM},
    {METHOD_GET, API("/projectors/*/history"), get_history, SCOPE_PROJECTOR},
    {METHOD_POST, API("/projectors/*/keep_on"), post_projector_keep_on, SCOPE_PROJECTOR, ROLE_ROOM},
    {METHOD_GET, API("/projectors/*/help"), answer_projector_help, SCOPE_PROJECTOR},
    {METHOD_POST, API("/projectors/*/help"), answer_projector_help, SCOPE_PROJECTOR, ROLE_ROOM},
    {METHOD_GET, API("/projectors/*/settings"), get_settings, SCOPE_PROJECTOR},
    {METHOD_POST, API("/projectors/*/settings"), post_settings, SCOPE_PROJECTOR, ROLE_CONTROL},
    {METHOD_POST, API("/projectors/*/compare"), post_compare, SCOPE_PROJECTOR},
    {METHOD_POST, API("/projectors/*/raw"), post_raw, SCOPE_PROJECTOR, ROLE_ADMIN},
    {METHOD_GET, API("/projectors/*/reads"), get_reads, SCOPE_PROJECTOR, ROLE_ADMIN},
    {METHOD_GET, API("/projectors/*/reads/*"), get_read, SCOPE_PROJECTOR, ROLE_ADMIN},
    {METHOD_GET, API("/groups"), get_groups, SCOPE_FILTERED},
    {METHOD_GET, API("/groups/*"), get_group, SCOPE_GROUP},
    {METHOD_POST, API("/groups/*"), post_group, SCOPE_GROUP, ROLE_ROOM},
    {METHOD_GET_WRITE, API("/groups/*/set"), post_group, SCOPE_GROUP, ROLE_ROOM},
    {METHOD_POST, API("/groups/*/controls/*"), post_group_control, SCOPE_GROUP, ROLE_ROOM},
    {METHOD_POST, API("/groups/*/keep_on"), post_group_keep_on, SCOPE_GROUP, ROLE_ROOM},
    {METHOD_GET, API("/groups/*/help"), answer_group_help, SCOPE_GROUP},
    {METHOD_POST, API("/groups/*/help"), answer_group_help, SCOPE_GROUP, ROLE_ROOM},
    {METHOD_GET, API("/scenes"), get_scenes, SCOPE_FILTERED},
    {METHOD_POST, API("/scenes/*"), post_scene, SCOPE_SCENE, ROLE_ROOM},
    {METHOD_GET_WRITE, API("/scenes/*/set"), post_scene, SCOPE_SCENE, ROLE_ROOM},
    {METHOD_GET, API("/schedules"), get_schedules, SCOPE_FILTERED},
    {METHOD_GET, API("/calendars"), get_calendars, SCOPE_FILTERED},
    {METHOD_GET, API("/notify"), get_notify, SCOPE_WHOLE_SITE},
    {METHOD_POST, API("/notify/*/test"), post_notify_test, SCOPE_WHOLE_SITE, ROLE_ADMIN},
    {METHOD_GET, API("/operations/*"), get_operation, SCOPE_FILTERED},
    {METHOD_POST, API("/operations/*/cancel"), post_cancel, SCOPE_FILTERED, ROLE_ROOM},
    {METHOD_GET, API("/activity"), get_activity, SCOPE_FILTERED, ROLE_CONTROL},
    {METHOD_GET, API("/usage"), get_usage, SCOPE_FILTERED},
    {METHOD_GET, API("/database"), get_database, SCOPE_WHOLE_SITE, ROLE_ADMIN},
    {METHOD_GET, API("/models"), get_models, SCOPE_NONE},
    {METHOD_GET, API("/models/*"), get_model, SCOPE_NONE},
    {METHOD_GET, API("/ports"), get_ports, SCOPE_FILTERED},
    {METHOD_GET, API("/ports/*"), get_port, SCOPE_PORT},
    {METHOD_GET, API("/ports/*/trace"), get_trace, SCOPE_PORT, ROLE_ADMIN},
    {METHOD_GET, API("/ports/*/simulator"), get_simulator, SCOPE_PORT, ROLE_ADMIN},
    {METHOD_POST, API("/ports/*/simulator"), post_simulator, SCOPE_PORT, ROLE_ADMIN},
    {METHOD_GET, API("/events"), get_events, SCOPE_FILTERED},
    {METHOD_GET, API("/session"), get_session, SCOPE_NONE},
    {METHOD_GET, API("/peers"), get_peers, SCOPE_WHOLE_SITE},
    {METHOD_GET, "/metrics", get_metrics, SCOPE_FILTERED},
    {METHOD_GET, "/healthz", get_health, .is_public = true},
    {METHOD_GET, "/", get_panel, .is_public = true},
    {METHOD_GET, "/panel/*", get_panel_file, .is_public = true},
    {METHOD_GET, "/openapi.json", get_openapi, .is_public = true},
};

struct path_segment {
    char text[80];
};

/* Ignores letter case and a trailing slash. Copies the text that matched each * to `segments`. */
static bool path_matches(const char *pattern, const char *path, struct path_segment *segments)
{
    for (; *pattern; pattern++) {
        size_t length = *pattern == '*' ? strcspn(path, "/") : 1;
        if (*pattern == '*' ? length == 0 : *pattern != tolower((unsigned char)*path))
            return false;
        if (*pattern == '*')
            text_copy((segments++)->text,
                      length < sizeof(segments->text) ? length + 1 : sizeof(segments->text), path);
        path += length;
    }
    return !path[0] || strcmp(path, "/") == 0;
}

/* Undoes URL escapes in place. A client may escape any character, and an error message should quote
 * an id as the user typed it. A segment with an escaped NUL is left as it is. */
static const char *segment_decode(struct path_segment *segment)
{
    size_t size;
    char *text = must(evhttp_uridecode(segment->text, 0, &size));
    if (strlen(text) == size) {
        text_sanitize(text);
        text_copy(segment->text, sizeof(segment->text), text);
    }
    free(text);
    return segment->text;
}

static enum method request_method(const struct http_request *request)
{
    if (evhttp_request_get_command(request->evhttp) & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD))
        return METHOD_GET;
    return request_is_post(request) ? METHOD_POST : METHOD_OTHER;
}

static bool route_accepts_method(const struct http_route *route, const struct http_request *request)
{
    if (route->method != METHOD_GET_WRITE)
        return route->method == request_method(request);
    return request_method(request) == METHOD_POST ||
           evhttp_request_get_command(request->evhttp) == EVHTTP_REQ_GET;
}

/* Returns NULL if no route matches both path and method. `allowed` then lists the methods that the
 * path does accept, and is empty if the path is unknown. */
static const struct http_route *find_route(const struct http_request *request, const char *path,
                                           struct path_segment *segments, char *allowed,
                                           size_t size)
{
    static const char *const names[] = {"GET, HEAD", "POST, PUT, PATCH", "GET, POST, PUT, PATCH"};
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        if (!path_matches(routes[i].path, path, segments))
            continue;
        if (route_accepts_method(&routes[i], request))
            return &routes[i];
        text_append(allowed, size, "%s%s", allowed[0] ? ", " : "", names[routes[i].method]);
    }
    return NULL;
}

/* The path exists, but not with this method. OPTIONS gets the answer to a CORS preflight, and any
 * other method gets 405. */
static bool answer_unrouted_method(struct http_request *request, const char *allowed,
                                   struct error *error)
{
    if (!access_check_origin(request, error))
        return false;
    response_set_header(request, "Allow", allowed);
    if (evhttp_request_get_command(request->evhttp) != EVHTTP_REQ_OPTIONS) {
        error_set(error, ERROR_BAD_REQUEST, "this route takes %s", allowed);
        response_send_json(request, HTTP_BADMETHOD,
                           json_pack("{so}", "error", error_to_json(error)));
        return true;
    }
    response_set_header(request, "Access-Control-Allow-Methods", allowed);
    response_set_header(request, "Access-Control-Allow-Headers",
                        "Authorization, Content-Type, X-Requested-With");
    response_set_header(request, "Access-Control-Max-Age", "600");
    response_send(request, HTTP_OK, "text/plain");
    return true;
}

static bool check_access(struct http_request *request, const struct http_route *route,
                         struct error *error)
{
    if (route->is_public) {
        access_check_origin(request, error); /* only to add the CORS headers */
        return true;
    }
    if (!access_check_origin(request, error) || !access_check_token(request, route->role, error))
        return false;
    bool is_get_write = route->method == METHOD_GET_WRITE && request_method(request) == METHOD_GET;
    return (!is_get_write || access_check_get_write(request, error)) &&
           access_check_scope(request, route->scope, error);
}

static bool dispatch(struct http_request *request, struct error *error)
{
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request->evhttp);
    const char *path = evhttp_uri_get_path(uri), *query = evhttp_uri_get_query(uri);
    struct path_segment segments[COUNT_OF(request->wildcards)] = {0};
    char allowed[64] = "";
    if (!access_check_host(request, error) ||
        (query && !(request->query = arguments_from_form(query, error))))
        return false;
    const struct http_route *route =
        path ? find_route(request, path, segments, allowed, sizeof(allowed)) : NULL;
    if (!route && allowed[0])
        return answer_unrouted_method(request, allowed, error);
    if (!route)
        return access_check_origin(request, error) &&
               error_set(error, ERROR_NOT_FOUND,
                         "there is no such route; /openapi.json lists them");
    for (size_t i = 0; i < COUNT_OF(segments); i++)
        request->wildcards[i] = segment_decode(&segments[i]);
    bool handled = check_access(request, route, error) && request_check_deadline(request, error) &&
                   route->handler(request, error);
    memset(request->wildcards, 0, sizeof(request->wildcards));
    return handled;
}

void router_handle_request(struct http_request *request)
{
    struct error error;
    request->token = NULL;
    if (!dispatch(request, &error) && request->connection->stage != HTTP_STAGE_THROTTLED)
        response_send_error(request, &error);
}
