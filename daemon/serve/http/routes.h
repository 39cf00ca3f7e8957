/* The routes. Each answers the call or holds it, or else returns false with the error to send. */
#pragma once

#include "serve/http/request.h"

typedef bool route_handler(struct call *call, struct error *error);

/* reads.c */
route_handler get_health, get_session, get_projector, get_controls, get_control, get_history,
    get_models, get_model, post_projector_keep_on;

/* lists.c */
route_handler get_projectors, get_groups, get_group, post_group_keep_on;

/* writes.c */
route_handler post_projector, post_projector_control, post_group, post_group_control, get_operation,
    post_cancel, post_scene, post_settings;

/* rooms.c */
route_handler get_scenes, get_schedules, get_settings;

/* ports.c */
route_handler get_ports, get_port, get_trace, get_simulator, post_simulator, post_raw;

/* report.c */
route_handler get_reads, get_read;

/* activity.c */
route_handler get_activity, get_usage;

/* assets.c */
route_handler get_panel, get_panel_file;

/* events.c */
route_handler get_events;

/* metrics.c, openapi.c */
route_handler get_metrics, get_openapi;

/* A group's id, name and members as JSON, less the closing brace. The event stream uses it too. */
void buffer_begin_group(struct evbuffer *buffer, const struct group_config *group);
void buffer_add_operation(struct evbuffer *buffer, const struct operation *operation);

void route(struct call *call);

struct events *events_create(struct site *site);
void events_destroy(struct events *events);
