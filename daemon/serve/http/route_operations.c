/* The routes that start, follow and cancel operations.
 *
 * A write waits for its operation to end, for 2 s or as long as ?wait= says. The response is the
 * operation as JSON. If the operation is still pending, the status is 202 and the Location header
 * says where to follow it. Every response waits until what it says is in the store's file. */
#include "serve/http/routes.h"

#include "base/text.h"
#include "control/operation.h"
#include "control/write.h"
#include "persist/inventory.h"
#include "rooms/restore.h"
#include "serve/http/access.h"

#include <stdlib.h>
#include <string.h>

#define WAIT_DEFAULT SECONDS(2)
#define WAIT_MAX SECONDS(300)

static void on_text_released(const void *text, size_t size, void *operation)
{
    operation_unref(operation);
}

/* The JSON of a large group's operation can be megabytes. Once the operation has ended, that text
 * never changes, so the buffer refers to it and keeps the operation alive instead of copying. */
void buffer_add_operation(struct evbuffer *buffer, const struct operation *operation)
{
    if (operation->member_count > BATCH_SIZE && operation->text)
        evbuffer_add_reference(buffer, operation->text, strlen(operation->text), on_text_released,
                               operation_ref((struct operation *)operation));
    else
        buffer_take_text(buffer, operation_to_text(operation, NULL));
}

static void add_operation(struct http_request *request)
{
    buffer_add_operation(response_body(request), request->waiter.operation);
    buffer_add_text(response_body(request), "\n");
}

static void send_accepted(void *data)
{
    response_send(data, 202, "application/json");
}

static void send_outcome(void *data)
{
    struct http_request *request = data;
    enum error_code code = operation_error(request->waiter.operation).code;
    response_send(request, http_status_for_error(code), "application/json");
}

/* The response is made now and sent once it is saved, so that its status does not depend on how
 * long the disk takes. */
static void on_write_wait_over(void *data)
{
    struct http_request *request = data;
    struct operation *operation = operation_ref(request->waiter.operation);
    bool pending = operation_is_open(operation);
    if (pending) {
        char location[64] = "";
        text_append(location, sizeof(location), API_PREFIX "/operations/%s", operation->id);
        response_set_header(request, "Location", location);
    }
    add_operation(request);
    waiter_finish(&request->waiter);
    waiter_start(&request->waiter, operation, 0, pending ? send_accepted : send_outcome, request);
    operation_unref(operation);
}

static void on_lookup_wait_over(void *data)
{
    add_operation(data);
    response_send(data, HTTP_OK, "application/json");
}

/* Turns the arguments of a write to /controls/NAME into {NAME: arguments}. A body of just `on` or
 * `32` has been parsed as a form with one name and no value, so that name is taken as the value. */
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

/* Starts an operation from the request's arguments. Returns NULL with an error if it is refused. */
typedef struct operation *operation_starter(struct http_request *request, json_t *arguments,
                                            struct error *error);

/* `control` is the name of the control in the path, or NULL if the arguments name the controls. */
static bool start_and_wait(struct http_request *request, operation_starter *start,
                           const char *control, struct error *error)
{
    usec wait = WAIT_DEFAULT;
    if (!request_duration_option(request, "wait", WAIT_MAX, &wait, error))
        return false;
    json_t *arguments = request_arguments(request, error);
    if (!arguments)
        return false;
    json_t *settings = control ? settings_for_control(control, arguments) : json_incref(arguments);
    struct operation *operation = start(request, settings, error);
    json_decref(settings);
    json_decref(arguments);
    if (operation)
        waiter_start_internal(&request->waiter, operation, wait, on_write_wait_over, request);
    return operation;
}

static bool parse_keep_mutes(const struct http_request *request, bool *keeps, struct error *error)
{
    const char *given = request_option(request, "keep_mutes");
    *keeps = text_equal(given, "true");
    return !given || *keeps || text_equal(given, "false") ||
           error_set(error, ERROR_BAD_REQUEST, "keep_mutes takes true or false");
}

static struct operation *write_projector(struct http_request *request, json_t *settings,
                                         struct error *error)
{
    struct sender_name sender = request_sender(request);
    struct write write = {settings, sender.text, request->role};
    return parse_keep_mutes(request, &write.keeps_mutes, error)
               ? projector_write(request->target.projector, &write, error)
               : NULL;
}

static struct operation *write_group(struct http_request *request, json_t *settings,
                                     struct error *error)
{
    struct sender_name sender = request_sender(request);
    struct write write = {settings, sender.text, request->role};
    return parse_keep_mutes(request, &write.keeps_mutes, error)
               ? group_write(request->http->site, request->target.group, &write, error)
               : NULL;
}

static struct operation *write_scene(struct http_request *request, json_t *arguments,
                                     struct error *error)
{
    return scene_write(request->http->site, request->target.scene, request->scope, arguments,
                       request_sender(request).text, error);
}

static struct operation *restore_backup(struct http_request *request, json_t *body,
                                        struct error *error)
{
    return restore_start(request->target.projector, body, request_sender(request).text,
                         request->role, error);
}

bool post_projector(struct http_request *request, struct error *error)
{
    return start_and_wait(request, write_projector, NULL, error);
}

bool post_projector_control(struct http_request *request, struct error *error)
{
    return start_and_wait(request, write_projector, request->wildcards[1], error);
}

bool post_group(struct http_request *request, struct error *error)
{
    return start_and_wait(request, write_group, NULL, error);
}

bool post_group_control(struct http_request *request, struct error *error)
{
    return start_and_wait(request, write_group, request->wildcards[1], error);
}

bool post_scene(struct http_request *request, struct error *error)
{
    return start_and_wait(request, write_scene, NULL, error);
}

bool post_settings(struct http_request *request, struct error *error)
{
    return start_and_wait(request, restore_backup, NULL, error);
}

static void on_stored_operation(void *data, const struct store_answer *answer)
{
    struct http_request *request = data;
    struct error error;
    request->store_query = NULL;
    if (answer->outcome &&
        scope_has_stored_operation(request->visible_projectors, answer->outcome)) {
        response_send_json(request, HTTP_OK, json_incref(answer->outcome));
        return;
    }
    if (answer->partial)
        error_set(&error, ERROR_BUSY,
                  "the database cannot be read now, and may hold this operation; try again later");
    else
        error_set(&error, ERROR_NOT_FOUND, "there is no such operation; old ones are forgotten");
    response_send_error(request, &error);
}

/* Answers with the operation that the path names, and cancels it first if `cancels` is set. `wait`
 * is the default for ?wait=. An operation that has left the operation table is looked up in the
 * store. */
static bool find_and_wait(struct http_request *request, usec wait, bool cancels,
                          struct error *error)
{
    const char *id = request->wildcards[0];
    struct operation *operation = operation_table_find(&request->http->site->operations, id);
    struct scope scope = *request->scope;
    /* An id in the scope may have belonged to another projector when the operation began. The token
     * must not see that projector's operations. */
    if (!scope.is_whole)
        scope.projectors.table = request->visible_projectors =
            inventory_ids_at_operation(request->http->store, scope.projectors.table, id);
    if (operation && !scope_has_operation(&scope, operation))
        operation = NULL;
    if (!operation && (!store_has_disk(request->http->store) || id[strspn(id, "0123456789")]))
        return error_set(error, ERROR_NOT_FOUND,
                         "there is no operation \"%.32s\"; old ones are forgotten", id);
    if (!request_duration_option(request, "wait", WAIT_MAX, &wait, error))
        return false;
    if (operation && cancels && request->role < ROLE_CONTROL &&
        !text_equal(operation->sender, request_sender(request).text))
        return error_set(error, ERROR_FORBIDDEN,
                         "to cancel another's operation needs the control role");
    if (!operation) {
        request->store_query =
            store_find_outcome(request->http->store, id, on_stored_operation, request);
        return true;
    }
    waiter_start(&request->waiter, operation, wait, on_lookup_wait_over, request);
    if (cancels)
        operation_cancel(operation);
    return true;
}

bool get_operation(struct http_request *request, struct error *error)
{
    return find_and_wait(request, 0, false, error);
}

bool post_cancel(struct http_request *request, struct error *error)
{
    return find_and_wait(request, WAIT_DEFAULT, true, error);
}
