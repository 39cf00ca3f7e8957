#include "serve/http/reach.h"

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
