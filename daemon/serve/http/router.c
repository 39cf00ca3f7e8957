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
    METHOD_GET_WRITE, /* GET with get_writes, and POST always */
    METHOD_OTHER,
};

struct route {
    enum method method;
    const char *path; /* a * stands for one segment */
    route_handler *handler;
    enum reach reach;
    enum role role;
    bool is_public; /* it needs no token, and other sites may link to it */
};

#define API(path) API_PREFIX path

static const struct route routes[] = {
    {METHOD_GET, API("/projectors/*"), get_projector, REACH_PROJECTOR},
    {METHOD_GET, API("/projectors"), get_projectors, REACH_FILTERED},
    {METHOD_POST, API("/projectors/*"), post_projector, REACH_PROJECTOR, ROLE_ROOM},
    {METHOD_GET_WRITE, API("/projectors/*/set"), post_projector, REACH_PROJECTOR, ROLE_ROOM},
    {METHOD_GET, API("/projectors/*/controls"), get_controls, REACH_PROJECTOR},
    {METHOD_GET, API("/projectors/*/controls/*"), get_control, REACH_PROJECTOR},
    {METHOD_POST, API("/projectors/*/controls/*"), post_projector_control, REACH_PROJECTOR,
     ROLE_ROOM},
    {METHOD_GET, API("/projectors/*/history"), get_history, REACH_PROJECTOR},
    {METHOD_POST, API("/projectors/*/keep_on"), post_projector_keep_on, REACH_PROJECTOR, ROLE_ROOM},
    {METHOD_GET, API("/projectors/*/settings"), get_settings, REACH_PROJECTOR},
    {METHOD_POST, API("/projectors/*/settings"), post_settings, REACH_PROJECTOR, ROLE_CONTROL},
    {METHOD_POST, API("/projectors/*/raw"), post_raw, REACH_PROJECTOR, ROLE_ADMIN},
    {METHOD_GET, API("/projectors/*/reads"), get_reads, REACH_PROJECTOR, ROLE_ADMIN},
    {METHOD_GET, API("/projectors/*/reads/*"), get_read, REACH_PROJECTOR, ROLE_ADMIN},
    {METHOD_GET, API("/groups"), get_groups, REACH_FILTERED},
    {METHOD_GET, API("/groups/*"), get_group, REACH_GROUP},
    {METHOD_POST, API("/groups/*"), post_group, REACH_GROUP, ROLE_ROOM},
    {METHOD_GET_WRITE, API("/groups/*/set"), post_group, REACH_GROUP, ROLE_ROOM},
    {METHOD_POST, API("/groups/*/controls/*"), post_group_control, REACH_GROUP, ROLE_ROOM},
    {METHOD_POST, API("/groups/*/keep_on"), post_group_keep_on, REACH_GROUP, ROLE_ROOM},
    {METHOD_GET, API("/scenes"), get_scenes, REACH_FILTERED},
    {METHOD_POST, API("/scenes/*"), post_scene, REACH_SCENE, ROLE_ROOM},
    {METHOD_GET_WRITE, API("/scenes/*/set"), post_scene, REACH_SCENE, ROLE_ROOM},
    {METHOD_GET, API("/schedules"), get_schedules, REACH_FILTERED},
    {METHOD_GET, API("/operations/*"), get_operation, REACH_FILTERED},
    {METHOD_POST, API("/operations/*/cancel"), post_cancel, REACH_FILTERED, ROLE_ROOM},
    {METHOD_GET, API("/activity"), get_activity, REACH_FILTERED, ROLE_CONTROL},
    {METHOD_GET, API("/usage"), get_usage, REACH_FILTERED},
    {METHOD_GET, API("/models"), get_models, REACH_NOTHING},
    {METHOD_GET, API("/models/*"), get_model, REACH_NOTHING},
    {METHOD_GET, API("/ports"), get_ports, REACH_FILTERED},
    {METHOD_GET, API("/ports/*"), get_port, REACH_PORT},
    {METHOD_GET, API("/ports/*/trace"), get_trace, REACH_PORT, ROLE_ADMIN},
    {METHOD_GET, API("/ports/*/simulator"), get_simulator, REACH_PORT, ROLE_ADMIN},
    {METHOD_POST, API("/ports/*/simulator"), post_simulator, REACH_PORT, ROLE_ADMIN},
    {METHOD_GET, API("/events"), get_events, REACH_FILTERED},
    {METHOD_GET, API("/session"), get_session, REACH_NOTHING},
    {METHOD_GET, "/metrics", get_metrics, REACH_FILTERED},
    {METHOD_GET, "/healthz", get_health, .is_public = true},
    {METHOD_GET, "/", get_panel, .is_public = true},
    {METHOD_GET, "/panel/*", get_panel_file, .is_public = true},
    {METHOD_GET, "/openapi.json", get_openapi, .is_public = true},
};

struct place {
    char text[80];
};

static bool path_matches(const char *pattern, const char *path, struct place *places)
{
    for (; *pattern; pattern++) {
        size_t length = *pattern == '*' ? strcspn(path, "/") : 1;
        if (*pattern == '*' ? length == 0 : *pattern != tolower((unsigned char)*path))
            return false;
        if (*pattern == '*')
            text_copy((places++)->text,
                      length < sizeof(places->text) ? length + 1 : sizeof(places->text), path);
        path += length;
    }
    return !path[0] || strcmp(path, "/") == 0;
}

/* A client may escape any character, and an error must quote what its user typed. */
static const char *decode_place(struct place *place)
{
    size_t size;
    char *text = must(evhttp_uridecode(place->text, 0, &size));
    if (strlen(text) == size) {
        text_sanitize(text);
        text_copy(place->text, sizeof(place->text), text);
    }
    free(text);
    return place->text;
}

static enum method method_of(const struct call *call)
{
    if (evhttp_request_get_command(call->request) & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD))
        return METHOD_GET;
    return call_is_post(call) ? METHOD_POST : METHOD_OTHER;
}

static bool takes(const struct route *route, const struct call *call)
{
    if (route->method != METHOD_GET_WRITE)
        return route->method == method_of(call);
    return method_of(call) == METHOD_POST ||
           evhttp_request_get_command(call->request) == EVHTTP_REQ_GET;
}

/* Without a route, `allowed` lists the methods that the path does have. */
static const struct route *find_route(const struct call *call, const char *path,
                                      struct place *places, char *allowed, size_t size)
{
    static const char *const names[] = {"GET, HEAD", "POST, PUT, PATCH", "GET, POST, PUT, PATCH"};
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        if (!path_matches(routes[i].path, path, places))
            continue;
        if (takes(&routes[i], call))
            return &routes[i];
        text_append(allowed, size, "%s%s", allowed[0] ? ", " : "", names[routes[i].method]);
    }
    return NULL;
}

static bool answer_other_method(struct call *call, const char *allowed, struct error *error)
{
    if (!guard_origin(call, error))
        return false;
    call_set_header(call, "Allow", allowed);
    if (evhttp_request_get_command(call->request) != EVHTTP_REQ_OPTIONS) {
        error_set(error, ERROR_BAD_REQUEST, "this route takes %s", allowed);
        call_send_json(call, HTTP_BADMETHOD, json_pack("{so}", "error", error_to_json(error)));
        return true;
    }
    call_set_header(call, "Access-Control-Allow-Methods", allowed);
    call_set_header(call, "Access-Control-Allow-Headers",
                    "Authorization, Content-Type, X-Requested-With");
    call_set_header(call, "Access-Control-Max-Age", "600");
    call_send(call, HTTP_OK, "text/plain");
    return true;
}

static bool may_use(struct call *call, const struct route *route, struct error *error)
{
    if (route->is_public) {
        guard_origin(call, error); /* for its CORS headers */
        return true;
    }
    if (!guard_origin(call, error) || !guard_role(call, route->role, error))
        return false;
    bool by_url = route->method == METHOD_GET_WRITE && method_of(call) == METHOD_GET;
    return (!by_url || guard_write_by_url(call, error)) && reach_check(call, route->reach, error);
}

static bool dispatch(struct call *call, struct error *error)
{
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(call->request);
    const char *path = evhttp_uri_get_path(uri), *query = evhttp_uri_get_query(uri);
    struct place places[COUNT_OF(call->places)] = {0};
    char allowed[64] = "";
    if (!guard_host(call, error) || (query && !(call->query = arguments_from_form(query, error))))
        return false;
    const struct route *route =
        path ? find_route(call, path, places, allowed, sizeof(allowed)) : NULL;
    if (!route && allowed[0])
        return answer_other_method(call, allowed, error);
    if (!route)
        return guard_origin(call, error) &&
               error_set(error, ERROR_NOT_FOUND,
                         "there is no such route; /openapi.json lists them");
    for (size_t i = 0; i < COUNT_OF(places); i++)
        call->places[i] = decode_place(&places[i]);
    bool handled = may_use(call, route, error) && route->handler(call, error);
    memset(call->places, 0, sizeof(call->places));
    return handled;
}

void route(struct call *call)
{
    struct error error;
    call->token = NULL;
    if (!dispatch(call, &error) && call->stage != CALL_PENALIZED)
        call_send_error(call, &error);
}
