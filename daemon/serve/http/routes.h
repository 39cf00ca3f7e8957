/* The router and the route handlers. The table in router.c maps paths to handlers, and openapi.yaml
 * describes the same routes for clients. */
#pragma once

#include "serve/http/request.h"

/* Finds the route, checks access and runs the handler. On return, the request has been answered,
 * unless it waits for something, is streaming, or has been throttled. */
void router_handle_request(struct http_request *request);

/* A handler returns true if it has sent the response, or has started work that will send it. It
 * returns false with an error for the router to send. */
typedef bool route_handler(struct http_request *request, struct error *error);

/* route_projectors.c */
route_handler get_projector, post_projector_keep_on, get_controls, get_history, get_control,
    get_settings, post_compare, get_projectors, get_groups, get_group, post_group_keep_on,
    get_scenes, get_schedules, get_calendars, get_models, get_model;

/* Adds a group's id, name and members as a JSON object that still lacks its closing brace. */
void buffer_add_group_start(struct evbuffer *buffer, const struct group_config *group);

/* route_operations.c */
route_handler post_projector, post_projector_control, post_group, post_group_control, post_scene,
    post_settings, get_operation, post_cancel;

/* Adds an operation as JSON. */
void buffer_add_operation(struct evbuffer *buffer, const struct operation *operation);

/* route_ports.c */
route_handler get_ports, get_port, get_trace, get_simulator, post_simulator, post_raw, get_reads,
    get_read;

/* route_activity.c */
route_handler get_activity, get_usage;

/* route_database.c */
route_handler get_database;

/* route_notify.c */
route_handler get_notify, post_notify_test, answer_projector_help, answer_group_help;

/* route_metrics.c */
route_handler get_metrics;

/* route_service.c */
route_handler get_panel, get_panel_file, get_openapi, get_health, get_session, get_peers;

/* route_events.c */
route_handler get_events;

/* Starts to follow the site's changes for the clients of /events. The site must outlive it. */
struct event_stream *event_stream_create(struct site *site);
/* All client connections must be closed first. */
void event_stream_destroy(struct event_stream *events);
