/* The routes that tell about projectors, groups and models. */
#include "serve/http/routes.h"

#include "base/text.h"
#include "config/config.h"
#include "control/capabilities.h"
#include "control/state_json.h"
#include "model/model.h"
#include "model/value.h"
#include "rooms/auto_off.h"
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
