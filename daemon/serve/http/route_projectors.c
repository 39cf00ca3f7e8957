/* The routes that describe projectors, groups, scenes, schedules, calendars and models. Reading a
 * control, making or comparing a backup and postponing auto-off are here too, because they start no
 * operation. */
#include "serve/http/routes.h"

#include "base/csv.h"
#include "base/text.h"
#include "config/config.h"
#include "control/capabilities.h"
#include "control/state_json.h"
#include "model/model.h"
#include "model/value.h"
#include "rooms/auto_off.h"
#include "rooms/backup.h"
#include "rooms/restore.h"
#include "rooms/schedule.h"
#include "serve/http/access.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#define MAX_AGE_MAX SECONDS(86400)

/* One projector */

bool get_projector(struct http_request *request, struct error *error)
{
    buffer_add_text(response_body(request), state_json_text(request->target.projector));
    buffer_add_text(response_body(request), "\n");
    response_send(request, HTTP_OK, "application/json");
    return true;
}

bool post_projector_keep_on(struct http_request *request, struct error *error)
{
    if (!request_check_no_arguments(request, "keep_on", error))
        return false;
    return auto_off_postpone(request->target.projector, request_sender(request).text, error) &&
           get_projector(request, error);
}

/* Describes the model's controls, without those that this projector is known to lack. */
static json_t *supported_controls(const struct state *state)
{
    json_t *controls = model_describe_controls(state->model);
    for (size_t i = 0; i < state->model->control_count; i++) {
        if (!capabilities_has(state, &state->model->controls[i]))
            json_object_del(controls, state->model->controls[i].name);
    }
    return controls;
}

bool get_controls(struct http_request *request, struct error *error)
{
    const struct projector *projector = request->target.projector;
    response_send_json(request, HTTP_OK,
                       json_pack("{ss ss so so so}", "model", projector->model->id, "encoding",
                                 projector->model->protocol->is_text ? "text" : "hex", "inputs",
                                 projector_inputs(projector), "input_labels",
                                 projector_labels_to_json(projector), "controls",
                                 supported_controls(&projector->state)));
    return true;
}

static json_t *seconds_or_null(usec span)
{
    return span ? json_integer((span + SECONDS(1) / 2) / SECONDS(1)) : json_null();
}

bool get_history(struct http_request *request, struct error *error)
{
    const struct projector *projector = request->target.projector;
    const struct power_record *record = &projector->state.power_record;
    response_send_json(request, HTTP_OK,
                       json_pack("{so so so}", "temperatures",
                                 temperature_history_to_json(&projector->temperatures),
                                 "warm_up_seconds", seconds_or_null(record->warm_up),
                                 "cooling_seconds", seconds_or_null(record->cooling)));
    return true;
}

static void on_control_read(void *data, const json_t *value, const struct error *error)
{
    struct http_request *request = data;
    const char *format = request_option(request, "format");
    request->read = NULL;
    if (!value) {
        response_send_error(request, error);
    } else if (format && strcasecmp(format, "text") == 0) {
        buffer_add_json(response_body(request), json_incref((json_t *)value));
        response_send(request, HTTP_OK, "text/plain; charset=utf-8");
    } else {
        response_send_json(request, HTTP_OK, json_pack("{sO}", "value", value));
    }
}

/* Refuses the parameters of a write. A client that sends ?value=5 by GET would otherwise get a 200,
 * and believe that the write had worked. */
static bool check_read_options(const struct http_request *request, struct error *error)
{
    static const char *const writes[] = {"value", "step", "repeat", "hold_ms"};
    const char *format = request_option(request, "format");
    for (size_t i = 0; i < COUNT_OF(writes); i++) {
        if (json_object_get(request->query, writes[i]))
            return error_set(error, ERROR_BAD_REQUEST,
                             "GET only reads; to write, use POST or the route /set");
    }
    return !format || strcasecmp(format, "text") == 0 || strcasecmp(format, "json") == 0 ||
           error_set(error, ERROR_BAD_REQUEST, "format takes json or text");
}

bool get_control(struct http_request *request, struct error *error)
{
    struct projector *projector = request->target.projector;
    const struct control *control =
        model_find_control(projector->model, request->wildcards[1], error);
    usec max_age = 0;
    if (control && check_read_options(request, error) &&
        request_duration_option(request, "max_age", MAX_AGE_MAX, &max_age, error))
        request->read = client_read_start(projector, control, max_age, request_sender(request).text,
                                          on_control_read, request, error);
    return request->read;
}

/* Backups */

/* Sends one server-sent event, and takes over `data`. */
static void send_backup_event(struct http_request *request, const char *name, json_t *data)
{
    struct evbuffer *event = must(evbuffer_new());
    evbuffer_add_printf(event, "event: %s\ndata: ", name);
    buffer_add_json(event, data);
    buffer_add_text(event, "\n\n");
    evhttp_send_reply_chunk(request->evhttp, event);
    evbuffer_free(event);
}

static void on_backup_progress(void *data, size_t done, size_t total)
{
    struct http_request *request = data;
    if (request->connection->stage == HTTP_STAGE_STREAMING)
        send_backup_event(
            request, "progress",
            json_pack("{sI sI}", "done", (json_int_t)done, "total", (json_int_t)total));
}

static void on_backup_done(void *data, json_t *backup, const struct error *error)
{
    struct http_request *request = data;
    json_t *compared = request->compared_settings;
    json_t *result = backup && compared ? restore_compare(compared, backup) : json_incref(backup);
    request->backup = NULL;
    if (request->connection->stage == HTTP_STAGE_STREAMING) {
        if (result)
            send_backup_event(request, compared ? "differences" : "settings", result);
        else
            send_backup_event(request, "error", json_pack("{so}", "error", error_to_json(error)));
        response_end_stream(request);
    } else if (result) {
        response_send_json(request, HTTP_OK, result);
    } else {
        response_send_error(request, error);
    }
}

/* Reading every setting takes a while, so with ?format=events the client gets progress events
 * before the result. */
bool get_settings(struct http_request *request, struct error *error)
{
    static const struct backup_handler handler = {on_backup_progress, on_backup_done};
    const char *format = request_option(request, "format");
    bool streams = format && strcasecmp(format, "events") == 0;
    if (format && !streams && strcasecmp(format, "json") != 0)
        return error_set(error, ERROR_BAD_REQUEST, "format takes json or events");
    request->backup = backup_start(request->target.projector, request_sender(request).text,
                                   &handler, request, error);
    if (request->backup && streams &&
        evhttp_request_get_command(request->evhttp) != EVHTTP_REQ_HEAD)
        response_start_stream(request, "text/event-stream", (struct response_stream){0});
    return request->backup;
}

bool post_compare(struct http_request *request, struct error *error)
{
    json_t *body = request_arguments(request, error);
    if (!body)
        return false;
    if (request_option(request, "format"))
        json_object_del(body, "format"); /* the arguments include the query */
    request->compared_settings = restore_preview(request->target.projector->model, body, error);
    json_decref(body);
    return request->compared_settings && get_settings(request, error);
}

/* All projectors */

static bool add_next_csv_row(struct http_request *request, struct sliced_response *sliced)
{
    const struct projector *projector = request_next_projector(request, &sliced->position);
    if (!projector) {
        response_send_csv(request, "projectors");
        return false;
    }
    json_t *row = state_json_build(projector);
    csv_add_row(response_body(request), CSV_PROJECTORS, NULL, row);
    json_decref(row);
    return true;
}

static bool add_next_state(struct http_request *request, struct sliced_response *sliced)
{
    struct projector *projector = request_next_projector(request, &sliced->position);
    if (!projector)
        return sliced_response_send_json(request, "]}\n");
    buffer_add_text(response_body(request), sliced->written_count++ ? "," : "");
    buffer_add_text(response_body(request), state_json_text(projector));
    return true;
}

bool get_projectors(struct http_request *request, struct error *error)
{
    if (!request_check_json_or_csv(request, error))
        return false;
    if (request_wants_csv(request))
        csv_add_heading(response_body(request), CSV_PROJECTORS, NULL);
    else
        buffer_add_text(response_body(request), "{\"projectors\":[");
    sliced_response_start(request, request_wants_csv(request) ? add_next_csv_row : add_next_state);
    return true;
}

/* Groups */

/* Only the name goes through jansson. Ids have no characters that need escaping. */
void buffer_add_group_start(struct evbuffer *buffer, const struct group_config *group)
{
    json_t *name = json_string(group->name);
    char *quoted = must(json_dumps(name, JSON_ENCODE_ANY));
    evbuffer_add_printf(buffer, "{\"id\":\"%s\",\"name\":%s,\"members\":[", group->id, quoted);
    for (size_t i = 0; i < group->members.count; i++) {
        buffer_add_text(buffer, i ? ",\"" : "\"");
        buffer_add_text(buffer, group->members.at[i]);
        buffer_add_text(buffer, "\"");
    }
    buffer_add_text(buffer, "]");
    free(quoted);
    json_decref(name);
}

/* Adds a group's JSON up to the opening of its list of projectors. */
static void add_group_summary(struct http_request *request, const struct group_config *group)
{
    struct evbuffer *body = response_body(request);
    const char *power = NULL;
    bool online = true;
    buffer_add_group_start(body, group);
    for (size_t i = 0; i < group->members.count; i++) {
        const struct state *state = &site_member(request->http->site, group, i)->state;
        const char *own = power_names[state->power];
        power = !power || power == own ? own : "mixed";
        online &= state->presence == PRESENCE_ONLINE;
    }
    evbuffer_add_printf(body, ",\"online\":%s,\"power\":\"%s\",\"projectors\":[",
                        online ? "true" : "false", power);
}

/* Adds the next piece of a group's JSON: one member's state, with the summary before the first
 * member. After the last member, it closes the object, resets *position and returns false. */
static bool add_group_member(struct http_request *request, const struct group_config *group,
                             size_t *position)
{
    if (*position == group->members.count) {
        buffer_add_text(response_body(request), "]}");
        *position = 0;
        return false;
    }
    if (*position == 0)
        add_group_summary(request, group);
    else
        buffer_add_text(response_body(request), ",");
    buffer_add_text(response_body(request),
                    state_json_text(site_member(request->http->site, group, (*position)++)));
    return true;
}

/* `position` is the index of the group, and `inner_position` that of the member within it. */
static bool add_next_of_all_groups(struct http_request *request, struct sliced_response *sliced)
{
    const struct config *config = request->http->site->config;
    if (sliced->position == config->group_count)
        return sliced_response_send_json(request, "]}\n");
    const struct group_config *group = &config->groups[sliced->position];
    bool is_visible = index_get(&request->scope->groups, group->id);
    if (is_visible && sliced->inner_position == 0)
        buffer_add_text(response_body(request), sliced->written_count++ ? "," : "");
    sliced->position += !is_visible || !add_group_member(request, group, &sliced->inner_position);
    return true;
}

bool get_groups(struct http_request *request, struct error *error)
{
    buffer_add_text(response_body(request), "{\"groups\":[");
    sliced_response_start(request, add_next_of_all_groups);
    return true;
}

static bool add_next_of_target_group(struct http_request *request, struct sliced_response *sliced)
{
    return add_group_member(request, request->target.group, &sliced->inner_position) ||
           sliced_response_send_json(request, "\n");
}

bool get_group(struct http_request *request, struct error *error)
{
    sliced_response_start(request, add_next_of_target_group);
    return true;
}

/* auto_off_postpone_group() does not announce the members' new times, because for a large group
 * that would block the loop. Each member is announced here instead, as its state is added. */
static bool announce_and_add_next_member(struct http_request *request,
                                         struct sliced_response *sliced)
{
    if (sliced->inner_position < request->target.group->members.count)
        projector_announce(
            site_member(request->http->site, request->target.group, sliced->inner_position));
    return add_next_of_target_group(request, sliced);
}

bool post_group_keep_on(struct http_request *request, struct error *error)
{
    if (!request_check_no_arguments(request, "keep_on", error))
        return false;
    if (!auto_off_postpone_group(request->http->site, request->target.group,
                                 request_sender(request).text, error))
        return false;
    sliced_response_start(request, announce_and_add_next_member);
    return true;
}

/* Scenes, schedules, calendars and models */

bool get_scenes(struct http_request *request, struct error *error)
{
    const struct config *config = request->http->site->config;
    json_t *scenes = json_array();
    for (size_t i = 0; i < config->scene_count; i++) {
        const struct scene_config *scene = &config->scenes[i];
        if (index_get(&request->scope->scenes, scene->id))
            json_array_append_new(scenes,
                                  json_pack("{ss ss so so*}", "id", scene->id, "name", scene->name,
                                            "set", scene_set_in_scope(scene, request->scope),
                                            "per_room", scene->per_room ? json_true() : NULL));
    }
    response_send_json(request, HTTP_OK, json_pack("{so}", "scenes", scenes));
    return true;
}

/* Names the local time zone as it is now, such as "CET +0100". */
static json_t *time_zone_to_json(void)
{
    time_t now = (time_t)(wall_time() / SECONDS(1));
    struct tm local;
    char name[64];
    tzset();
    bool is_known = localtime_r(&now, &local) && strftime(name, sizeof(name), "%Z %z", &local);
    return json_string(is_known ? name : "");
}

bool get_schedules(struct http_request *request, struct error *error)
{
    const struct config *config = request->http->site->config;
    json_t *schedules = json_array();
    for (size_t i = 0; i < config->schedule_count; i++) {
        const struct schedule_config *schedule = &config->schedules[i];
        if (index_get(&request->scope->schedules, schedule->id))
            json_array_append_new(schedules,
                                  scheduler_describe(request->http->scheduler, schedule));
    }
    response_send_json(
        request, HTTP_OK,
        json_pack("{so so?}", "schedules", schedules, "time_zone", time_zone_to_json()));
    return true;
}

static bool add_next_calendar(struct http_request *request, struct sliced_response *sliced)
{
    const struct config *config = request->http->site->config;
    if (sliced->position == config->calendar_count)
        return sliced_response_send_json(request, "]}\n");
    const struct calendar_config *calendar = &config->calendars[sliced->position++];
    if (index_get(&request->scope->calendars, calendar->id)) {
        buffer_add_text(response_body(request), sliced->written_count++ ? "," : "");
        buffer_add_json(response_body(request),
                        scheduler_describe_calendar(request->http->scheduler, calendar,
                                                    request->scope->is_whole));
    }
    return true;
}

bool get_calendars(struct http_request *request, struct error *error)
{
    buffer_add_text(response_body(request), "{\"calendars\":[");
    sliced_response_start(request, add_next_calendar);
    return true;
}

bool get_models(struct http_request *request, struct error *error)
{
    json_t *models = json_array();
    size_t position = 0;
    for (const struct model *model;
         (model = catalog_next(request->http->site->config->catalog, &position));)
        json_array_append_new(models, model_summarize(model));
    response_send_json(request, HTTP_OK, json_pack("{so}", "models", models));
    return true;
}

bool get_model(struct http_request *request, struct error *error)
{
    const struct model *model =
        catalog_find(request->http->site->config->catalog, request->wildcards[0], error);
    if (model)
        response_send_json(request, HTTP_OK, model_describe(model));
    return model;
}
