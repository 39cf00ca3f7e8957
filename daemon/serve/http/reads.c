/* The routes that tell about projectors, groups and models. */
#include "serve/http/routes.h"

#include "base/text.h"
#include "config/print.h"
#include "control/rooms/auto_off.h"
#include "control/view.h"
#include "model/describe.h"
#include "model/value.h"
#include "serve/http/csv.h"

#include <stdlib.h>
#include <string.h>

#define MAX_AGE_MAX SECONDS(86400)

bool get_health(struct call *call, struct error *error)
{
    call_send_json(call, HTTP_OK, json_pack("{ss ss}", "status", "ok", "version", VERSION));
    return true;
}

bool get_session(struct call *call, struct error *error)
{
    call_send_json(call, HTTP_OK,
                   json_pack("{ss? ss so?}", "token_name", call->token ? call->token->name : NULL,
                             "role", role_names[call->role], "projectors",
                             scope_to_json(call->scope)));
    return true;
}

void buffer_add_projectors(struct evbuffer *buffer, const struct site *site,
                           const struct scope *scope)
{
    size_t count = 0;
    buffer_add_text(buffer, "\"projectors\":[");
    for (size_t i = 0; i < site->config->projector_count; i++) {
        if (!scope_has_projector(scope, site->config->projectors[i].id))
            continue;
        buffer_add_text(buffer, count++ ? "," : "");
        buffer_add_text(buffer, view_text(site->projectors[i]));
    }
    buffer_add_text(buffer, "]");
}

/* The greatest number that the items of a list have under this key, or NULL. */
static json_t *greatest(const json_t *list, const char *key)
{
    json_t *found = NULL;
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *value = json_object_get(json_array_get(list, i), key);
        if (json_is_number(value) &&
            (!found || json_number_value(value) > json_number_value(found)))
            found = value;
    }
    return found;
}

static void send_projectors_as_csv(struct call *call)
{
    static const char *const columns[] = {
        "id",     "name",        "model", "port",        "address",    "online",
        "power",  "power_since", "input", "lamp_hours",  "lamp_limit", "celsius",
        "faults", "attention",   "hint",  "auto_off_at", NULL};
    const struct site *site = call->http->site;
    json_t *rows = json_array();
    for (size_t i = 0; i < site->config->projector_count; i++) {
        if (!scope_has_projector(call->scope, site->config->projectors[i].id))
            continue;
        json_t *row = view_to_json(site->projectors[i]);
        json_object_update_new(
            row,
            json_pack("{sO* sO*}", "lamp_hours", greatest(json_object_get(row, "lamps"), "hours"),
                      "celsius", greatest(json_object_get(row, "temperatures"), "celsius")));
        json_array_append_new(rows, row);
    }
    csv_send(call, "projectors", columns, rows);
}

bool get_projectors(struct call *call, struct error *error)
{
    if (!csv_check_format(call, error))
        return false;
    if (csv_is_wanted(call)) {
        send_projectors_as_csv(call);
        return true;
    }
    buffer_add_text(call_body(call), "{");
    buffer_add_projectors(call_body(call), call->http->site, call->scope);
    buffer_add_text(call_body(call), "}\n");
    call_send(call, HTTP_OK, "application/json");
    return true;
}

bool get_projector(struct call *call, struct error *error)
{
    buffer_add_text(call_body(call), view_text(call->subject.projector));
    buffer_add_text(call_body(call), "\n");
    call_send(call, HTTP_OK, "application/json");
    return true;
}

bool post_projector_keep_on(struct call *call, struct error *error)
{
    auto_off_postpone(call->subject.projector, call_sender(call).text);
    return get_projector(call, error);
}

bool get_controls(struct call *call, struct error *error)
{
    const struct projector *projector = call->subject.projector;
    call_send_json(call, HTTP_OK,
                   json_pack("{ss so so so}", "model", projector->model->id, "inputs",
                             projector_inputs(projector), "input_labels",
                             projector_config_labels(projector->config), "controls",
                             model_describe_controls(projector->model)));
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
                             temperature_log_to_json(&projector->temperatures), "warm_up_seconds",
                             seconds_or_null(record->warm_up), "cooling_seconds",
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
        call->fetch = fetch_start(projector, control, max_age, call_sender(call).text, on_fetched,
                                  call, error);
    return call->fetch;
}

static json_t *group_to_json(const struct site *site, const struct group_config *group)
{
    json_t *projectors = json_array();
    const char *power = NULL;
    bool online = true;
    for (size_t i = 0; i < group->members.count; i++) {
        const struct projector *projector = site_find_projector(site, group->members.at[i], NULL);
        const char *own = power_names[projector->state.power];
        power = !power || power == own ? own : "mixed";
        online &= projector->state.presence == PRESENCE_ONLINE;
        json_array_append_new(projectors, view_to_json(projector));
    }
    return json_pack("{ss ss so sb ss so}", "id", group->id, "name", group->name, "members",
                     names_to_json(group->members), "online", online, "power", power, "projectors",
                     projectors);
}

bool get_groups(struct call *call, struct error *error)
{
    const struct site *site = call->http->site;
    json_t *groups = json_array();
    for (size_t i = 0; i < site->config->group_count; i++) {
        if (index_get(&call->scope->groups, site->config->groups[i].id))
            json_array_append_new(groups, group_to_json(site, &site->config->groups[i]));
    }
    call_send_json(call, HTTP_OK, json_pack("{so}", "groups", groups));
    return true;
}

bool get_group(struct call *call, struct error *error)
{
    call_send_json(call, HTTP_OK, group_to_json(call->http->site, call->subject.group));
    return true;
}

bool post_group_keep_on(struct call *call, struct error *error)
{
    struct names members = call->subject.group->members;
    for (size_t i = 0; i < members.count; i++)
        auto_off_postpone(site_find_projector(call->http->site, members.at[i], NULL),
                          call_sender(call).text);
    return get_group(call, error);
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
