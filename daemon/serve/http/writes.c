/* The routes that start, follow and cancel operations. */
#include "serve/http/routes.h"

#include "base/text.h"
#include "control/write.h"

#include <string.h>

#define WAIT_USUAL SECONDS(2)
#define WAIT_MAX SECONDS(300)

static void on_write_waited(void *data)
{
    struct call *call = data;
    const struct operation *operation = call->waiter.operation;
    bool pending = operation_is_open(operation);
    if (pending) {
        char location[64] = "";
        text_append(location, sizeof(location), API_PREFIX "/operations/%s", operation->id);
        call_set_header(call, "Location", location);
    }
    call_send_json(call, pending ? 202 : status_of(operation->error.code),
                   operation_to_json(operation));
}

static void on_look_waited(void *data)
{
    struct call *call = data;
    call_send_json(call, HTTP_OK, operation_to_json(call->waiter.operation));
}

/* A body of just `on` or `32` reads as a form with one name and no value. */
static json_t *settings_for_control(const char *name, json_t *arguments)
{
    void *only = json_object_size(arguments) == 1 ? json_object_iter(arguments) : NULL;
    bool bare = only && json_is_null(json_object_iter_value(only)) &&
                !text_equal(json_object_iter_key(only), "value");
    json_t *settings = json_object();
    json_object_set_new_nocheck(
        settings, name, bare ? json_string(json_object_iter_key(only)) : json_incref(arguments));
    return settings;
}

static bool start_write(struct call *call, bool to_group, const char *control, struct error *error)
{
    struct site *site = call->http->site;
    const struct group_config *group =
        to_group ? site_find_group(site, call->places[0], error) : NULL;
    struct projector *projector =
        to_group ? NULL : site_find_projector(site, call->places[0], error);
    usec wait = WAIT_USUAL;
    if (!(group || projector) || !call_duration_option(call, "wait", WAIT_MAX, &wait, error))
        return false;
    json_t *arguments = call_arguments(call, error);
    if (!arguments)
        return false;
    json_t *settings = control ? settings_for_control(control, arguments) : json_incref(arguments);
    struct sender sender = call_sender(call);
    const struct write write = {settings, sender.text, call->role == ROLE_ADMIN};
    struct operation *operation =
        group ? group_write(site, group, &write, error) : projector_write(projector, &write, error);
    json_decref(settings);
    json_decref(arguments);
    if (operation)
        waiter_start(&call->waiter, operation, wait, on_write_waited, call);
    return operation;
}

bool post_projector(struct call *call, struct error *error)
{
    return start_write(call, false, NULL, error);
}

bool post_projector_control(struct call *call, struct error *error)
{
    return start_write(call, false, call->places[1], error);
}

bool post_group(struct call *call, struct error *error)
{
    return start_write(call, true, NULL, error);
}

bool post_group_control(struct call *call, struct error *error)
{
    return start_write(call, true, call->places[1], error);
}

static void on_outcome_found(void *data, const struct store_answer *answer)
{
    struct call *call = data;
    struct error error;
    call->store_query = NULL;
    if (answer->outcome) {
        call_send_json(call, HTTP_OK, json_incref(answer->outcome));
        return;
    }
    if (answer->partial)
        error_set(&error, ERROR_NOT_FOUND,
                  "there is no such operation, as far as can be told without the disk");
    else
        error_set(&error, ERROR_NOT_FOUND, "there is no such operation; old ones are forgotten");
    call_send_error(call, &error);
}

/* One that has long ended may still be in the store. */
static bool look_up(struct call *call, usec wait, bool cancels, struct error *error)
{
    const char *id = call->places[0];
    struct operation *operation = ledger_find(&call->http->site->ledger, id, error);
    bool may_be_stored = store_has_disk(call->http->store) && !id[strspn(id, "0123456789")];
    if ((!operation && !may_be_stored) ||
        !call_duration_option(call, "wait", WAIT_MAX, &wait, error))
        return false;
    if (!operation) {
        call->store_query = store_find_outcome(call->http->store, id, on_outcome_found, call);
        return true;
    }
    waiter_start(&call->waiter, operation, wait, on_look_waited, call);
    if (cancels)
        operation_cancel(operation);
    return true;
}

bool get_operation(struct call *call, struct error *error)
{
    return look_up(call, 0, false, error);
}

bool post_cancel(struct call *call, struct error *error)
{
    return look_up(call, WAIT_USUAL, true, error);
}
