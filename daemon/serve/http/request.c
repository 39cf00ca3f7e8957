#include "serve/http/request.h"

#include "base/text.h"
#include "model/value.h"
#include "rooms/backup.h"
#include "serve/arguments.h"

#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define IDLE_TIME SECONDS(60)

/* The timer is only ever moved earlier here, which keeps it off the path of a busy connection. */
void call_enter(struct call *call, enum call_stage stage)
{
    bool timed = stage != CALL_HELD && stage != CALL_STREAMING;
    call->stage = stage;
    call->deadline =
        timed ? clock_now(call->http->clock) + (stage == CALL_IDLE ? IDLE_TIME : REQUEST_TIME)
              : NEVER;
    timer_advance(&call->timer, call->deadline);
}

void call_notice_request(struct call *call)
{
    /* Panels end a body with a line end that its length leaves out, and evhttp would answer that
     * with a 400 of its own. */
    struct evbuffer *input = bufferevent_get_input(call->buffer);
    for (char byte; evbuffer_copyout(input, &byte, 1) == 1; evbuffer_drain(input, 1)) {
        if (byte != '\r' && byte != '\n' && byte != '\0') {
            call_enter(call, CALL_RECEIVING);
            return;
        }
    }
}

void call_drop(struct call *call)
{
    call->deadline = LONG_AGO;
    timer_set_after(&call->timer, 0);
}

static void instalments_destroy(struct instalments *instalments)
{
    for (size_t i = 0; instalments && i < INSTALMENT_PARTS_MAX; i++) {
        if (instalments->parts[i])
            evbuffer_free(instalments->parts[i]);
    }
    free(instalments);
}

void call_release(struct call *call)
{
    instalments_destroy(call->instalments);
    call->instalments = NULL;
    waiter_finish(&call->waiter);
    if (call->fetch)
        client_read_cancel(call->fetch);
    if (call->backup)
        backup_cancel(call->backup);
    if (call->relay)
        passthrough_destroy(call->relay);
    if (call->stream.ended)
        call->stream.ended(call->stream.data);
    if (call->store_query)
        store_query_cancel(call->store_query);
    model_unref(call->model);
    json_decref(call->query);
    json_decref(call->visible);
    call->visible = NULL;
    call->fetch = NULL;
    call->backup = NULL;
    call->relay = NULL;
    call->stream = (struct call_stream){0};
    call->store_query = NULL;
    call->model = NULL;
    call->query = NULL;
    call->request = NULL;
}

bool call_is_post(const struct call *call)
{
    return evhttp_request_get_command(call->request) &
           (EVHTTP_REQ_POST | EVHTTP_REQ_PUT | EVHTTP_REQ_PATCH);
}

const char *call_header(const struct call *call, const char *name)
{
    return evhttp_find_header(evhttp_request_get_input_headers(call->request), name);
}

void call_set_header(struct call *call, const char *name, const char *value)
{
    evhttp_add_header(evhttp_request_get_output_headers(call->request), name, value);
}

const char *call_option(const struct call *call, const char *name)
{
    return json_string_value(json_object_get(call->query, name));
}

bool call_duration_option(const struct call *call, const char *name, usec max, usec *value,
                          struct error *error)
{
    const char *text = call_option(call, name);
    return !text || (text_to_duration(text, value) && *value <= max) ||
           error_set(error, ERROR_BAD_REQUEST,
                     "%s takes a duration with its unit, such as 500ms or 30s, up to %s", name,
                     text_from_duration(max).text);
}

static bool check_length(struct call *call, struct error *error)
{
    bool unframed = call_is_post(call) && !call_header(call, "Content-Length") &&
                    !call_header(call, "Transfer-Encoding");
    if (!unframed)
        return true;
    call_set_header(call, "Connection", "close"); /* or a body would be read as the next request */
    bool has_body = evbuffer_get_length(bufferevent_get_input(call->buffer)) > 0 ||
                    (call_header(call, "Content-Type") && !call->query);
    return !has_body ||
           error_set(
               error, ERROR_BAD_REQUEST,
               "a body needs a Content-Length; or put the values in the query, as in ?power=on");
}

json_t *call_arguments(struct call *call, struct error *error)
{
    static const char *const options[] = {"wait", "token", "_", NULL};
    struct evbuffer *body = evhttp_request_get_input_buffer(call->request);
    size_t size = evbuffer_get_length(body);
    if (!check_length(call, error))
        return NULL;
    json_t *arguments = size ? arguments_from_body((char *)evbuffer_pullup(body, -1), size, error)
                             : json_object(),
           *value;
    const char *name;
    json_object_foreach(call->query, name, value) {
        if (arguments && text_find(options, name) < 0 &&
            !arguments_put(arguments, name, json_incref(value), error)) {
            json_decref(arguments);
            return NULL;
        }
    }
    return arguments;
}

bool call_check_no_arguments(struct call *call, const char *what, struct error *error)
{
    json_t *arguments = call_arguments(call, error);
    bool none = arguments && (json_object_size(arguments) == 0 ||
                              error_set(error, ERROR_BAD_REQUEST, "%s takes no values", what));
    json_decref(arguments);
    return none;
}

struct sender call_sender(const struct call *call)
{
    struct sender sender;
    snprintf(sender.text, sizeof(sender.text), "http %s%s%s",
             address_host(&call->connection.peer).text, call->token ? " " : "",
             call->token ? call->token->name : "");
    text_sanitize(sender.text); /* it may have been cut within a character */
    return sender;
}

void buffer_add_text(struct evbuffer *buffer, const char *text)
{
    evbuffer_add(buffer, text, strlen(text));
}

static void free_text(const void *text, size_t size, void *data)
{
    free(data);
}

void buffer_take_text(struct evbuffer *buffer, char *text)
{
    size_t size = strlen(text);
    if (size > SHORT_TEXT_MAX) {
        evbuffer_add_reference(buffer, text, size, free_text, text);
        return;
    }
    evbuffer_add(buffer, text, size);
    free(text);
}

void buffer_add_json(struct evbuffer *buffer, json_t *json)
{
    buffer_take_text(buffer, value_to_text(json));
    json_decref(json);
}

struct evbuffer *call_body(struct call *call)
{
    return evhttp_request_get_output_buffer(call->request);
}

static void on_sent(struct evhttp_request *request, void *data)
{
    struct call *call = data;
    call_enter(call, CALL_IDLE);
    call_notice_request(call);
}

void call_send(struct call *call, int status, const char *content_type)
{
    struct evhttp_request *request = call->request;
    struct evbuffer *body = call_body(call);
    char length[24], date[32];
    snprintf(length, sizeof(length), "%zu", evbuffer_get_length(body));
    evutil_date_rfc1123(date, sizeof(date), NULL);
    call_set_header(call, "Content-Type", content_type);
    call_set_header(call, "Content-Length", length);
    call_set_header(call, "Cache-Control", "no-store");
    call_set_header(call, "Date", date);
    if (strcmp(content_type, "application/json") != 0)
        call_set_header(call, "X-Content-Type-Options", "nosniff");
    if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD)
        evbuffer_drain(body, evbuffer_get_length(body));
    call_release(call);
    call_enter(call, CALL_SENDING);
    evhttp_request_set_on_complete_cb(request, on_sent, call);
    evhttp_send_reply(request, status, status == 429 ? "Too Many Requests" : NULL, NULL);
    /* evhttp would take a half-close for a hang-up, and drop what is unsent. */
    bufferevent_disable(call->buffer, EV_READ);
}

void call_send_json(struct call *call, int status, json_t *json)
{
    buffer_add_json(call_body(call), json);
    buffer_add_text(call_body(call), "\n");
    call_send(call, status, "application/json");
}

int status_of(enum error_code code)
{
    static const int statuses[] = {
        [ERROR_NONE] = 200,          [ERROR_BAD_REQUEST] = 400,
        [ERROR_INVALID_VALUE] = 400, [ERROR_UNAUTHORIZED] = 401,
        [ERROR_FORBIDDEN] = 403,     [ERROR_NOT_FOUND] = 404,
        [ERROR_UNSUPPORTED] = 404,   [ERROR_WRONG_STATE] = 409,
        [ERROR_SUPERSEDED] = 409,    [ERROR_CANCELLED] = 409,
        [ERROR_BUSY] = 429,          [ERROR_REJECTED] = 502,
        [ERROR_NOT_APPLIED] = 502,   [ERROR_PORT_DOWN] = 503,
        [ERROR_NO_REPLY] = 504,      [ERROR_UNEXPECTED_REPLY] = 502,
    };
    return statuses[code];
}

void call_send_error(struct call *call, const struct error *error)
{
    call_send_json(call, status_of(error->code), json_pack("{so}", "error", error_to_json(error)));
}

void call_start_stream(struct call *call, const char *content_type, struct call_stream stream)
{
    call->stream = stream;
    call_enter(call, CALL_STREAMING);
    call_set_header(call, "Content-Type", content_type);
    call_set_header(call, "Cache-Control", "no-store");
    call_set_header(call, "X-Accel-Buffering", "no");
    /* Else evhttp would promise an HTTP/1.0 client a body of length 0. */
    evhttp_remove_header(evhttp_request_get_input_headers(call->request), "Connection");
    evhttp_send_reply_start(call->request, HTTP_OK, NULL);
}

void call_end_stream(struct call *call)
{
    struct evhttp_request *request = call->request;
    call_release(call);
    call_enter(call, CALL_SENDING);
    evhttp_request_set_on_complete_cb(request, on_sent, call);
    evhttp_send_reply_end(request);
}

bool csv_is_wanted(const struct call *call)
{
    const char *format = call_option(call, "format");
    return format && strcasecmp(format, "csv") == 0;
}

bool csv_check_format(const struct call *call, struct error *error)
{
    const char *format = call_option(call, "format");
    return !format || strcasecmp(format, "json") == 0 || csv_is_wanted(call) ||
           error_set(error, ERROR_BAD_REQUEST, "format takes json or csv");
}

void csv_end(struct call *call, const char *name)
{
    char disposition[80] = "";
    text_append(disposition, sizeof(disposition), "attachment; filename=\"%s.csv\"", name);
    call_set_header(call, "Content-Disposition", disposition);
    call_send(call, HTTP_OK, "text/csv; charset=utf-8");
}

#define INSTALMENT_TIME MILLISECONDS(1)
/* A timer that is due at once could run before the loop has looked for input. */
#define PAUSE (MILLISECONDS(1) / 10)

static void write_instalment(struct call *call)
{
    struct clock *clock = call->http->clock;
    usec end = clock_now(clock) + INSTALMENT_TIME;
    while (call->instalments->add_next(call, call->instalments)) {
        if (clock_now(clock) >= end) {
            call_enter(call, CALL_HELD);
            timer_set_after(&call->timer, PAUSE);
            return;
        }
    }
}

void instalments_start(struct call *call, bool (*add_next)(struct call *, struct instalments *))
{
    call->instalments = xcalloc(1, sizeof(*call->instalments));
    *call->instalments = (struct instalments){add_next, call->http->site->configurations};
    write_instalment(call);
}

bool instalments_resume(struct call *call)
{
    struct evhttp_request *request = call->request;
    if (call->instalments->configuration == call->http->site->configurations) {
        write_instalment(call);
        return true;
    }
    evbuffer_drain(call_body(call), evbuffer_get_length(call_body(call)));
    evhttp_clear_headers(evhttp_request_get_output_headers(request));
    call_release(call);
    call->request = request;
    return false;
}

bool instalments_end_json(struct call *call, const char *end)
{
    buffer_add_text(call_body(call), end);
    call_send(call, HTTP_OK, "application/json");
    return false;
}

struct evbuffer *instalments_part(struct instalments *instalments, size_t number)
{
    if (!instalments->parts[number])
        instalments->parts[number] = must(evbuffer_new());
    return instalments->parts[number];
}
