/* The routes that start, follow and cancel operations. */
#include "serve/http/routes.h"

#include "base/text.h"
#include "control/operation.h"
#include "control/write.h"
#include "rooms/restore.h"
#include "serve/http/access.h"

#include <stdlib.h>
#include <string.h>

#define WAIT_USUAL SECONDS(2)
#define WAIT_MAX SECONDS(300)

static void let_go(const void *text, size_t size, void *operation)
{
    operation_unref(operation);
}

/* An ended group's text may be megabytes, and never changes. */
void buffer_add_operation(struct evbuffer *buffer, const struct operation *operation)
{
    if (operation->member_count > BATCH_SIZE && operation->text)
        evbuffer_add_reference(buffer, operation->text, strlen(operation->text), let_go,
                               operation_ref((struct operation *)operation));
    else
        buffer_take_text(buffer, operation_to_text(operation, NULL));
}

static void send_operation(struct call *call, int status)
{
    buffer_add_operation(call_body(call), call->waiter.operation);
    buffer_add_text(call_body(call), "\n");
    call_send(call, status, "application/json");
}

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
    send_operation(call, pending ? 202 : status_of(operation_error(operation).code));
}

static void on_look_waited(void *data)
{
    send_operation(data, HTTP_OK);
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

/* Starts an operation with the request's arguments, or returns NULL with the error. */
typedef struct operation *starter(struct call *call, json_t *arguments, struct error *error);

static bool run(struct call *call, starter *start, const char *control, struct error *error)
{
    usec wait = WAIT_USUAL;
    if (!call_duration_option(call, "wait", WAIT_MAX, &wait, error))
        return false;
    json_t *arguments = call_arguments(call, error);
    if (!arguments)
        return false;
    json_t *settings = control ? settings_for_control(control, arguments) : json_incref(arguments);
    struct operation *operation = start(call, settings, error);
    json_decref(settings);
    json_decref(arguments);
    if (operation)
        waiter_start(&call->waiter, operation, wait, on_write_waited, call);
    return operation;
}

static struct operation *write_projector(struct call *call, json_t *settings, struct error *error)
{
    struct sender sender = call_sender(call);
    return projector_write(call->subject.projector,
                           &(struct write){settings, sender.text, call->role}, error);
}

static struct operation *write_group(struct call *call, json_t *settings, struct error *error)
{
    struct sender sender = call_sender(call);
    return group_write(call->http->site, call->subject.group,
                       &(struct write){settings, sender.text, call->role}, error);
}

static struct operation *write_scene(struct call *call, json_t *arguments, struct error *error)
{
    const struct scene_config *scene = call->subject.scene;
    if (json_object_size(arguments) == 0)
        return members_write(call->http->site, SUBJECT_SCENE, scene->id, scene->set,
                             call_sender(call).text, error);
    error_set(error, ERROR_BAD_REQUEST, "a scene takes no values");
    return NULL;
}

static struct operation *write_backup(struct call *call, json_t *body, struct error *error)
{
    return restore_start(call->subject.projector, body, call_sender(call).text, call->role, error);
}

bool post_projector(struct call *call, struct error *error)
{
    return run(call, write_projector, NULL, error);
}

bool post_projector_control(struct call *call, struct error *error)
{
    return run(call, write_projector, call->places[1], error);
}

bool post_group(struct call *call, struct error *error)
{
    return run(call, write_group, NULL, error);
}

bool post_group_control(struct call *call, struct error *error)
{
    return run(call, write_group, call->places[1], error);
}

bool post_scene(struct call *call, struct error *error)
{
    return run(call, write_scene, NULL, error);
}

bool post_settings(struct call *call, struct error *error)
{
    return run(call, write_backup, NULL, error);
}

static void on_outcome_found(void *data, const struct store_answer *answer)
{
    struct call *call = data;
    struct error error;
    call->store_query = NULL;
    if (answer->outcome && projectors_have_outcome(call->visible, answer->outcome)) {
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
    struct operation *operation = operation_table_find(&call->http->site->operations, id);
    if (operation && !scope_has_operation(call->scope, operation))
        operation = NULL;
    if (!operation && (!store_has_disk(call->http->store) || id[strspn(id, "0123456789")]))
        return error_set(error, ERROR_NOT_FOUND,
                         "there is no operation \"%.32s\"; old ones are forgotten", id);
    if (!call_duration_option(call, "wait", WAIT_MAX, &wait, error))
        return false;
    if (operation && cancels && call->role < ROLE_CONTROL &&
        !text_equal(operation->sender, call_sender(call).text))
        return error_set(error, ERROR_FORBIDDEN,
                         "to cancel another's operation needs the control role");
    if (!operation) {
        call->visible = call->scope->is_whole ? NULL : json_incref(call->scope->projectors.table);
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
