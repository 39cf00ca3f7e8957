/* Reads requests, and sends responses whole, streamed or in slices. See request.h. */
#include "serve/http/request.h"

#include "base/quantity.h"
#include "base/text.h"
#include "model/value.h"
#include "notify/webhook.h"
#include "rooms/backup.h"
#include "serve/arguments.h"

#include <event2/bufferevent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SLICE_TIME MILLISECONDS(1)
/* The pause is not zero, because a timer that is already due could fire before the loop has polled
 * for input. */
#define SLICE_PAUSE (MILLISECONDS(1) / 10)

#define PIECE_TIMEOUT SECONDS(60) /* for a client to take one piece of a download */

/* Reading a request */

static void sliced_response_destroy(struct sliced_response *sliced)
{
    for (size_t i = 0; sliced && i < RESPONSE_SECTIONS_MAX; i++) {
        if (sliced->sections[i])
            evbuffer_free(sliced->sections[i]);
    }
    if (sliced)
        json_decref(sliced->context);
    free(sliced);
}

void request_release(struct http_request *request)
{
    sliced_response_destroy(request->sliced);
    request->sliced = NULL;
    waiter_finish(&request->waiter);
    if (request->read)
        client_read_cancel(request->read);
    if (request->backup)
        backup_cancel(request->backup);
    if (request->passthrough)
        passthrough_destroy(request->passthrough);
    if (request->stream.on_end)
        request->stream.on_end(request->stream.data);
    if (request->store_query)
        store_query_cancel(request->store_query);
    if (request->tested_webhook)
        webhook_abandon_test(request->tested_webhook);
    if (request->is_copying)
        store_end_copy(request->http->store);
    json_decref(request->filter.projectors);
    usage_report_destroy(request->usage);
    model_unref(request->model);
    json_decref(request->query);
    json_decref(request->visible_projectors);
    json_decref(request->visible_scenes);
    json_decref(request->compared_settings);
    request->visible_projectors = NULL;
    request->visible_scenes = NULL;
    request->compared_settings = NULL;
    request->read = NULL;
    request->backup = NULL;
    request->passthrough = NULL;
    request->stream = (struct response_stream){0};
    request->store_query = NULL;
    request->filter = (struct store_filter){0};
    request->usage = NULL;
    request->is_copying = false;
    request->on_piece_sent = NULL;
    request->tested_webhook = NULL;
    request->model = NULL;
    request->query = NULL;
    request->evhttp = NULL;
}

bool request_is_post(const struct http_request *request)
{
    return evhttp_request_get_command(request->evhttp) &
           (EVHTTP_REQ_POST | EVHTTP_REQ_PUT | EVHTTP_REQ_PATCH);
}

const char *request_header(const struct http_request *request, const char *name)
{
    return evhttp_find_header(evhttp_request_get_input_headers(request->evhttp), name);
}

const char *request_option(const struct http_request *request, const char *name)
{
    return json_string_value(json_object_get(request->query, name));
}

bool request_duration_option(const struct http_request *request, const char *name, usec max,
                             usec *value, struct error *error)
{
    const char *text = request_option(request, name);
    struct hint hint = {""};
    return !text || (text_to_duration(text, value, &hint) && *value <= max) ||
           error_set(error, ERROR_BAD_REQUEST,
                     "%s takes a duration with its unit, such as 500ms or 30s, up to %s%s", name,
                     text_from_duration(max).text, hint.text);
}

bool request_check_deadline(const struct http_request *request, struct error *error)
{
    const char *text = request_option(request, "deadline");
    usec deadline;
    if (!json_object_get(request->query, "deadline"))
        return true;
    if (!text || !text_to_time(text, &deadline))
        return error_set(error, ERROR_BAD_REQUEST,
                         "deadline takes a time such as 2026-01-05T09:30:00.250Z");
    return wall_time() <= deadline ||
           error_set(error, ERROR_CANCELLED,
                     "the request arrived after its deadline, and was not carried out");
}

bool request_wants_csv(const struct http_request *request)
{
    const char *format = request_option(request, "format");
    return format && strcasecmp(format, "csv") == 0;
}

bool request_check_json_or_csv(const struct http_request *request, struct error *error)
{
    const char *format = request_option(request, "format");
    return !format || strcasecmp(format, "json") == 0 || request_wants_csv(request) ||
           error_set(error, ERROR_BAD_REQUEST, "format takes json or csv");
}

/* evhttp reads no body for a POST that has neither Content-Length nor Transfer-Encoding. Close such
 * a connection after the response, or a body would be read as the next request. Fail if the client
 * seems to have meant to send a body. */
static bool check_body_framing(struct http_request *request, struct error *error)
{
    bool unframed = request_is_post(request) && !request_header(request, "Content-Length") &&
                    !request_header(request, "Transfer-Encoding");
    if (!unframed)
        return true;
    response_set_header(request, "Connection", "close");
    bool has_body = evbuffer_get_length(bufferevent_get_input(request->connection->buffer)) > 0 ||
                    (request_header(request, "Content-Type") && !request->query);
    return !has_body ||
           error_set(
               error, ERROR_BAD_REQUEST,
               "a body needs a Content-Length; or put the values in the query, as in ?power=on");
}

json_t *request_arguments(struct http_request *request, struct error *error)
{
    /* "_" is the parameter that browser libraries add to defeat caches. */
    static const char *const options[] = {"wait", "deadline", "keep_mutes", "token", "_", NULL};
    struct evbuffer *body = evhttp_request_get_input_buffer(request->evhttp);
    size_t size = evbuffer_get_length(body);
    if (!check_body_framing(request, error))
        return NULL;
    json_t *arguments = size ? arguments_from_body((char *)evbuffer_pullup(body, -1), size, error)
                             : json_object(),
           *value;
    const char *name;
    json_object_foreach(request->query, name, value) {
        if (arguments && text_find(options, name) < 0 &&
            !arguments_put(arguments, name, json_incref(value), error)) {
            json_decref(arguments);
            return NULL;
        }
    }
    return arguments;
}

bool request_check_no_arguments(struct http_request *request, const char *what, struct error *error)
{
    json_t *arguments = request_arguments(request, error);
    bool none = arguments && (json_object_size(arguments) == 0 ||
                              error_set(error, ERROR_BAD_REQUEST, "%s takes no values", what));
    json_decref(arguments);
    return none;
}

struct sender_name request_sender(const struct http_request *request)
{
    struct sender_name sender;
    snprintf(sender.text, sizeof(sender.text), "http %s%s%s",
             address_host(&request->connection->base.peer).text, request->token ? " " : "",
             request->token ? request->token->name : "");
    text_sanitize(sender.text); /* snprintf may have cut a UTF-8 character in two */
    return sender;
}

/* Responding */

void response_set_header(struct http_request *request, const char *name, const char *value)
{
    evhttp_add_header(evhttp_request_get_output_headers(request->evhttp), name, value);
}

struct evbuffer *response_body(struct http_request *request)
{
    return evhttp_request_get_output_buffer(request->evhttp);
}

void response_send(struct http_request *request, int status, const char *content_type)
{
    struct evhttp_request *evhttp = request->evhttp;
    struct evbuffer *body = response_body(request);
    /* evhttp adds neither Content-Length nor Date for an HTTP/1.0 client. */
    char length[24], date[32];
    snprintf(length, sizeof(length), "%zu", evbuffer_get_length(body));
    evutil_date_rfc1123(date, sizeof(date), NULL);
    response_set_header(request, "Content-Type", content_type);
    response_set_header(request, "Content-Length", length);
    response_set_header(request, "Cache-Control", "no-store");
    response_set_header(request, "Date", date);
    /* A client reckons ?deadline= from this. Date is too coarse, and a proxy may replace it. */
    response_set_header(request, "Projectord-Time", timestamp_precise(wall_time()).text);
    if (strcmp(content_type, "application/json") != 0)
        response_set_header(request, "X-Content-Type-Options", "nosniff");
    if (evhttp_request_get_command(evhttp) == EVHTTP_REQ_HEAD)
        evbuffer_drain(body, evbuffer_get_length(body));
    request_release(request);
    http_connection_start_sending(request->connection, evhttp);
    evhttp_send_reply(evhttp, status, status == 429 ? "Too Many Requests" : NULL, NULL);
    /* Stop reading until the response is written. evhttp would take a half-close for a hang-up, and
     * discard what is unsent. */
    bufferevent_disable(request->connection->buffer, EV_READ);
}

void response_send_json(struct http_request *request, int status, json_t *json)
{
    buffer_add_json(response_body(request), json);
    buffer_add_text(response_body(request), "\n");
    response_send(request, status, "application/json");
}

int http_status_for_error(enum error_code code)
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

void response_send_error(struct http_request *request, const struct error *error)
{
    response_send_json(request, http_status_for_error(error->code),
                       json_pack("{so}", "error", error_to_json(error)));
}

static void set_file_name(struct http_request *request, const char *name, const char *suffix)
{
    char disposition[80] = "";
    text_append(disposition, sizeof(disposition), "attachment; filename=\"%s%s\"", name, suffix);
    response_set_header(request, "Content-Disposition", disposition);
}

void response_send_csv(struct http_request *request, const char *name)
{
    set_file_name(request, name, ".csv");
    response_send(request, HTTP_OK, CSV_CONTENT_TYPE);
}

void response_start_stream(struct http_request *request, const char *content_type,
                           struct response_stream stream)
{
    request->stream = stream;
    http_connection_set_stage(request->connection, HTTP_STAGE_STREAMING);
    response_set_header(request, "Content-Type", content_type);
    response_set_header(request, "Cache-Control", "no-store");
    response_set_header(request, "X-Accel-Buffering", "no");
    /* If an HTTP/1.0 client asked for keep-alive, evhttp would announce a Content-Length of 0. */
    evhttp_remove_header(evhttp_request_get_input_headers(request->evhttp), "Connection");
    evhttp_send_reply_start(request->evhttp, HTTP_OK, NULL);
}

void response_end_stream(struct http_request *request)
{
    struct evhttp_request *evhttp = request->evhttp;
    request_release(request);
    http_connection_start_sending(request->connection, evhttp);
    evhttp_send_reply_end(evhttp);
}

/* Downloads */

bool response_start_download(struct http_request *request, const char *content_type,
                             const char *file_name)
{
    set_file_name(request, file_name, "");
    response_set_header(request, "X-Content-Type-Options", "nosniff");
    response_start_stream(request, content_type, (struct response_stream){0});
    bufferevent_disable(request->connection->buffer, EV_READ); /* as in response_send() */
    if (evhttp_request_get_command(request->evhttp) != EVHTTP_REQ_HEAD)
        return true;
    response_end_stream(request);
    return false;
}

/* evhttp calls this whenever its output has drained, which may be more than once for a piece. */
static void on_output_drained(struct evhttp_connection *evhttp, void *data)
{
    struct http_request *request = data;
    void (*next)(struct http_request *) = request->on_piece_sent;
    if (!next)
        return;
    request->on_piece_sent = NULL;
    http_connection_set_stage(request->connection, HTTP_STAGE_STREAMING);
    next(request);
}

void response_send_piece(struct http_request *request, void (*next)(struct http_request *request))
{
    struct http_connection *connection = request->connection;
    request->on_piece_sent = next;
    connection->deadline = clock_now(request->http->clock) + PIECE_TIMEOUT;
    timer_advance(&connection->timer, connection->deadline);
    evhttp_send_reply_chunk_with_cb(request->evhttp, response_body(request), on_output_drained,
                                    request);
}

void response_abort_download(struct http_request *request)
{
    http_connection_close_soon(request->connection);
}

/* Sliced responses */

static void write_slice(struct http_request *request)
{
    struct clock *clock = request->http->clock;
    usec end = clock_now(clock) + SLICE_TIME;
    while (request->sliced->add_next(request, request->sliced)) {
        if (clock_now(clock) >= end) {
            http_connection_set_stage(request->connection, HTTP_STAGE_WAITING);
            timer_set_after(&request->connection->timer, SLICE_PAUSE);
            return;
        }
    }
}

void sliced_response_start(struct http_request *request,
                           bool (*add_next)(struct http_request *, struct sliced_response *))
{
    request->sliced = xcalloc(1, sizeof(*request->sliced));
    *request->sliced = (struct sliced_response){add_next, request->http->site->configurations};
    write_slice(request);
}

bool sliced_response_resume(struct http_request *request)
{
    struct evhttp_request *evhttp = request->evhttp;
    if (request->sliced->config_generation == request->http->site->configurations) {
        write_slice(request);
        return true;
    }
    evbuffer_drain(response_body(request), evbuffer_get_length(response_body(request)));
    evhttp_clear_headers(evhttp_request_get_output_headers(evhttp));
    request_release(request);
    request->evhttp = evhttp;
    return false;
}

bool sliced_response_send_json(struct http_request *request, const char *end)
{
    buffer_add_text(response_body(request), end);
    response_send(request, HTTP_OK, "application/json");
    return false;
}

struct evbuffer *sliced_response_section(struct sliced_response *sliced, size_t number)
{
    if (!sliced->sections[number])
        sliced->sections[number] = must(evbuffer_new());
    return sliced->sections[number];
}

/* Building a body */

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
