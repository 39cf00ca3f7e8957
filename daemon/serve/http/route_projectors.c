#include "serve/http/routes.h"

#include "base/sheet.h"
#include "base/text.h"
#include "config/config.h"
#include "control/capabilities.h"
#include "control/state_json.h"
#include "model/model.h"
#include "model/value.h"
#include "rooms/auto_off.h"
#include "rooms/backup.h"
#include "rooms/schedule.h"
#include "serve/http/access.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MAX_AGE_MAX SECONDS(86400)

bool get_projector(struct call *call, struct error *error)
{
    buffer_add_text(call_body(call), state_json_text(call->subject.projector));
    buffer_add_text(call_body(call), "\n");
    call_send(call, HTTP_OK, "application/json");
    return true;
}

bool post_projector_keep_on(struct call *call, struct error *error)
{
    if (!call_check_no_arguments(call, "keep_on", error))
        return false;
    auto_off_postpone(call->subject.projector, call_sender(call).text);
    return get_projector(call, error);
}

static json_t *offered_controls(const struct state *state)
{
    json_t *controls = model_describe_controls(state->model);
    for (size_t i = 0; i < state->model->control_count; i++) {
        if (!capabilities_has(state, &state->model->controls[i]))
            json_object_del(controls, state->model->controls[i].name);
    }
    return controls;
}

bool get_controls(struct call *call, struct error *error)
{
    const struct projector *projector = call->subject.projector;
    call_send_json(call, HTTP_OK,
                   json_pack("{ss so so so}", "model", projector->model->id, "inputs",
                             projector_inputs(projector), "input_labels",
                             projector_config_labels_to_json(projector->config), "controls",
                             offered_controls(&projector->state)));
    return true;
}

static json_t *seconds_or_null(usec span)
{
    return span ? json_integer((span + SECONDS(1) / 2) / SECONDS(1)) : json_null();
}

bool get_history(struct call *call, struct error *error)
{
    const struct projector *projector = call->subject.projector;
    const struct power_record *record = &projector->state.power_record;
    call_send_json(call, HTTP_OK,
                   json_pack("{so so so}", "temperatures",
                             temperature_history_to_json(&projector->temperatures),
                             "warm_up_seconds", seconds_or_null(record->warm_up), "cooling_seconds",
                             seconds_or_null(record->cooling)));
    return true;
}

static void on_fetched(void *data, const json_t *value, const struct error *error)
{
    struct call *call = data;
    const char *format = call_option(call, "format");
    call->fetch = NULL;
    if (!value) {
        call_send_error(call, error);
    } else if (format && strcasecmp(format, "text") == 0) {
        buffer_add_json(call_body(call), json_incref((json_t *)value));
        call_send(call, HTTP_OK, "text/plain; charset=utf-8");
    } else {
        call_send_json(call, HTTP_OK, json_pack("{sO}", "value", value));
    }
}

/* A read that was meant as a write must not look as if it had worked. */
static bool check_read_options(const struct call *call, struct error *error)
{
    static const char *const writes[] = {"value", "step", "repeat", "hold_ms"};
    const char *format = call_option(call, "format");
    for (size_t i = 0; i < COUNT_OF(writes); i++) {
        if (json_object_get(call->query, writes[i]))
            return error_set(error, ERROR_BAD_REQUEST,
                             "GET only reads; to write, use POST or the route /set");
    }
    return !format || strcasecmp(format, "text") == 0 || strcasecmp(format, "json") == 0 ||
           error_set(error, ERROR_BAD_REQUEST, "format takes json or text");
}

bool get_control(struct call *call, struct error *error)
{
    struct projector *projector = call->subject.projector;
    const struct control *control = model_find_control(projector->model, call->places[1], error);
    usec max_age = 0;
    if (control && check_read_options(call, error) &&
        call_duration_option(call, "max_age", MAX_AGE_MAX, &max_age, error))
        call->fetch = client_read_start(projector, control, max_age, call_sender(call).text,
                                        on_fetched, call, error);
    return call->fetch;
}

/* Takes over the data. */
static void send_event(struct call *call, const char *name, json_t *data)
{
    struct evbuffer *event = must(evbuffer_new());
    evbuffer_add_printf(event, "event: %s\ndata: ", name);
    buffer_add_json(event, data);
    buffer_add_text(event, "\n\n");
    evhttp_send_reply_chunk(call->request, event);
    evbuffer_free(event);
}

static void on_progress(void *data, size_t done, size_t total)
{
    struct call *call = data;
    if (call->stage == CALL_STREAMING)
        send_event(call, "progress",
                   json_pack("{sI sI}", "done", (json_int_t)done, "total", (json_int_t)total));
}

static void on_backed_up(void *data, json_t *result, const struct error *error)
{
    struct call *call = data;
    call->backup = NULL;
    if (call->stage == CALL_STREAMING) {
        send_event(call, result ? "settings" : "error",
                   result ? json_incref(result) : json_pack("{so}", "error", error_to_json(error)));
        call_end_stream(call);
    } else if (result) {
        call_send_json(call, HTTP_OK, json_incref(result));
    } else {
        call_send_error(call, error);
    }
}

bool get_settings(struct call *call, struct error *error)
{
    static const struct backup_handler handler = {on_progress, on_backed_up};
    const char *format = call_option(call, "format");
    bool streams = format && strcasecmp(format, "events") == 0;
    if (format && !streams && strcasecmp(format, "json") != 0)
        return error_set(error, ERROR_BAD_REQUEST, "format takes json or events");
    call->backup =
        backup_start(call->subject.projector, call_sender(call).text, &handler, call, error);
    if (call->backup && streams && evhttp_request_get_command(call->request) != EVHTTP_REQ_HEAD)
        call_start_stream(call, "text/event-stream", (struct call_stream){0});
    return call->backup;
}

static bool add_next_row(struct call *call, struct instalments *instalments)
{
    const struct projector *projector = next_projector(call, &instalments->position);
    if (!projector) {
        csv_end(call, "projectors");
        return false;
    }
    json_t *row = state_json_build(projector);
    sheet_add_row(call_body(call), SHEET_PROJECTORS, row);
    json_decref(row);
    return true;
}

static bool add_next_state(struct call *call, struct instalments *instalments)
{
    struct projector *projector = next_projector(call, &instalments->position);
    if (!projector)
        return instalments_end_json(call, "]}\n");
    buffer_add_text(call_body(call), instalments->written++ ? "," : "");
    buffer_add_text(call_body(call), state_json_text(projector));
    return true;
}

bool get_projectors(struct call *call, struct error *error)
{
    if (!csv_check_format(call, error))
        return false;
    if (csv_is_wanted(call))
        sheet_add_heading(call_body(call), SHEET_PROJECTORS);
    else
        buffer_add_text(call_body(call), "{\"projectors\":[");
    instalments_start(call, csv_is_wanted(call) ? add_next_row : add_next_state);
    return true;
}

/* Ids need no escapes. */
void buffer_begin_group(struct evbuffer *buffer, const struct group_config *group)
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

static void begin_group(struct call *call, const struct group_config *group)
{
    struct evbuffer *body = call_body(call);
    const char *power = NULL;
    bool online = true;
    buffer_begin_group(body, group);
    for (size_t i = 0; i < group->members.count; i++) {
        const struct state *state = &site_member(call->http->site, group, i)->state;
        const char *own = power_names[state->power];
        power = !power || power == own ? own : "mixed";
        online &= state->presence == PRESENCE_ONLINE;
    }
    evbuffer_add_printf(body, ",\"online\":%s,\"power\":\"%s\",\"projectors\":[",
                        online ? "true" : "false", power);
}

/* Returns false once the group is complete, and is then ready for another. */
static bool add_to_group(struct call *call, const struct group_config *group, size_t *position)
{
    if (*position == group->members.count) {
        buffer_add_text(call_body(call), "]}");
        *position = 0;
        return false;
    }
    if (*position == 0)
        begin_group(call, group);
    else
        buffer_add_text(call_body(call), ",");
    buffer_add_text(call_body(call),
                    state_json_text(site_member(call->http->site, group, (*position)++)));
    return true;
}

static bool add_to_groups(struct call *call, struct instalments *instalments)
{
    const struct config *config = call->http->site->config;
    if (instalments->position == config->group_count)
        return instalments_end_json(call, "]}\n");
    const struct group_config *group = &config->groups[instalments->position];
    bool is_visible = index_get(&call->scope->groups, group->id);
    if (is_visible && instalments->inner == 0)
        buffer_add_text(call_body(call), instalments->written++ ? "," : "");
    instalments->position += !is_visible || !add_to_group(call, group, &instalments->inner);
    return true;
}

bool get_groups(struct call *call, struct error *error)
{
    buffer_add_text(call_body(call), "{\"groups\":[");
    instalments_start(call, add_to_groups);
    return true;
}

static bool add_to_subject(struct call *call, struct instalments *instalments)
{
    return add_to_group(call, call->subject.group, &instalments->inner) ||
           instalments_end_json(call, "\n");
}

bool get_group(struct call *call, struct error *error)
{
    instalments_start(call, add_to_subject);
    return true;
}

static bool announce_and_add(struct call *call, struct instalments *instalments)
{
    if (instalments->inner < call->subject.group->members.count)
        projector_announce(site_member(call->http->site, call->subject.group, instalments->inner));
    return add_to_subject(call, instalments);
}

bool post_group_keep_on(struct call *call, struct error *error)
{
    if (!call_check_no_arguments(call, "keep_on", error))
        return false;
    auto_off_postpone_group(call->http->site, call->subject.group, call_sender(call).text);
    instalments_start(call, announce_and_add);
    return true;
}

bool get_scenes(struct call *call, struct error *error)
{
    const struct config *config = call->http->site->config;
    json_t *scenes = json_array();
    for (size_t i = 0; i < config->scene_count; i++) {
        const struct scene_config *scene = &config->scenes[i];
        if (index_get(&call->scope->scenes, scene->id))
            json_array_append_new(scenes, json_pack("{ss ss sO}", "id", scene->id, "name",
                                                    scene->name, "set", scene->set));
    }
    call_send_json(call, HTTP_OK, json_pack("{so}", "scenes", scenes));
    return true;
}

bool get_schedules(struct call *call, struct error *error)
{
    const struct config *config = call->http->site->config;
    json_t *schedules = json_array();
    for (size_t i = 0; i < config->schedule_count; i++) {
        const struct schedule_config *schedule = &config->schedules[i];
        if (index_get(&call->scope->schedules, schedule->id))
            json_array_append_new(schedules, scheduler_describe(call->http->scheduler, schedule));
    }
    call_send_json(call, HTTP_OK, json_pack("{so}", "schedules", schedules));
    return true;
}

bool get_models(struct call *call, struct error *error)
{
    json_t *models = json_array();
    size_t position = 0;
    for (const struct model *model;
         (model = catalog_next(call->http->site->config->catalog, &position));)
        json_array_append_new(models, model_summarize(model));
    call_send_json(call, HTTP_OK, json_pack("{so}", "models", models));
    return true;
}

bool get_model(struct call *call, struct error *error)
{
    const struct model *model =
        catalog_find(call->http->site->config->catalog, call->places[0], error);
    if (model)
        call_send_json(call, HTTP_OK, model_describe(model));
    return model;
}
