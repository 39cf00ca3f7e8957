#include "ctl/client.h"
#include "base/encoding.h"
#include "base/text.h"
#include "ctl/tls.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/event.h>
#include <event2/http.h>
#include <netdb.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    DEFAULT_PORT = 8232
};

static bool server_set_from_uri(struct server *server, const struct evhttp_uri *uri, bool bare)
{
    static const char *const schemes[] = {"http", "https", NULL};
    const char *host = evhttp_uri_get_host(uri), *path = evhttp_uri_get_path(uri);
    int scheme = evhttp_uri_get_scheme(uri) ? text_find(schemes, evhttp_uri_get_scheme(uri)) : -1;
    int port = evhttp_uri_get_port(uri);
    size_t length = strlen(path);
    if (scheme < 0 || !host || evhttp_uri_get_userinfo(uri) || evhttp_uri_get_query(uri) ||
        evhttp_uri_get_fragment(uri) || length >= sizeof(server->prefix))
        return false;
    server->secure = scheme == 1;
    if (port < 0)
        port = bare ? DEFAULT_PORT : server->secure ? 443 : 80;
    while (length > 0 && path[length - 1] == '/')
        length--;
    text_copy(server->prefix, length + 1, path);
    text_append(server->authority, sizeof(server->authority), "%s:%d", host, port);
    text_append(server->url, sizeof(server->url), "%s://%s%s", schemes[scheme], server->authority,
                server->prefix);
    return endpoint_parse(&server->endpoint, server->authority, 0);
}

bool server_parse(struct server *server, const char *url, struct failure *failure)
{
    bool bare = !strstr(url, "://");
    char *whole = xasprintf("%s%s", bare ? "http://" : "", url);
    struct evhttp_uri *uri = evhttp_uri_parse(whole);
    *server = (struct server){0};
    bool valid = uri && server_set_from_uri(server, uri, bare);
    if (uri)
        evhttp_uri_free(uri);
    free(whole);
    /* The message does not quote the URL, because the likeliest mistake is a token in the URL. */
    return valid || failure_set(failure, EXIT_USAGE,
                                "the URL must look like http://host:8232 or https://host:8232, "
                                "with no user, password or query");
}

/* Opens a TCP connection and closes it again. Returns 0, or an errno. */
static int try_connect(const struct addrinfo *address, usec timeout)
{
    struct timeval span = timeval_from_usec(timeout);
    int fd = socket(address->ai_family, SOCK_STREAM, 0);
    if (fd < 0)
        return errno;
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &span, sizeof(span));
    int reason = connect(fd, address->ai_addr, address->ai_addrlen) == 0 ? 0 : errno;
    close(fd);
    return reason == EINPROGRESS ? ETIMEDOUT : reason;
}

/* Finds an address of the host that accepts connections, unless one is already known. Blocks.
 *
 * evhttp would try only the first address of a name, and would not say why that failed. Trying
 * the next address after a failed request could send a command twice, so the addresses are
 * tested before any request is made. */
static bool server_resolve(struct server *server, usec timeout, struct failure *failure)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *addresses;
    if (server->address.text[0])
        return true;
    int reason =
        getaddrinfo(server->endpoint.host, strrchr(server->authority, ':') + 1, &hints, &addresses);
    if (reason != 0)
        return failure_set(failure, EXIT_UNREACHABLE, "cannot find the host %s: %s",
                           server->endpoint.host, gai_strerror(reason));
    const struct addrinfo *each = addresses;
    while (each && (reason = try_connect(each, timeout)) != 0)
        each = each->ai_next;
    if (each) {
        struct address address = address_from_socket(each->ai_addr);
        server->address = address_host(&address);
    }
    freeaddrinfo(addresses);
    return reason == 0 ||
           failure_set(failure, EXIT_UNREACHABLE,
                       "cannot connect to %s: %s; is projectord running there? --url names another",
                       server->url, strerror(reason));
}

enum {
    HEADERS_MAX = 64 << 10,
    ANSWER_MAX = 64 << 20,
};

#define CONNECT_TIMEOUT SECONDS(10)
#define STREAM_TIMEOUT SECONDS(45) /* the daemon sends a keep-alive every 15 s */

struct client {
    struct server server;
    struct event_base *events;
    struct tls *tls;     /* NULL for plain HTTP */
    char *authorization; /* NULL without a token */
    usec timeout;
    struct failure *failure;
};

enum transfer_state {
    TRANSFER_WAITING,
    TRANSFER_ANSWERED,
    TRANSFER_TIMED_OUT,
    TRANSFER_LOST,
    TRANSFER_STOPPED, /* the event handler or on_chunk gave up */
};

/* One HTTP request and its response. */
struct transfer {
    struct client *client;
    enum evhttp_cmd_type method;
    usec timeout;
    enum transfer_state state;
    int status;
    struct evbuffer *answer;

    /* These fields are used only for a stream of server-sent events. */
    event_handler *handler;
    void *data;
    char event_name[32];

    /* These fields are used only for a download. */
    const char *content_type;
    FILE *out;
    bool is_downloading; /* the response is the file, and not an error */
};

static bool load_token(struct client *client, const struct client_settings *settings)
{
    struct error error;
    if (!settings->token_file && !settings->token)
        return true;
    char *text = settings->token_file ? encoding_read_file(settings->token_file, &error)
                                      : xstrdup(settings->token);
    if (!text)
        return failure_set(client->failure, EXIT_USAGE, "cannot read the token: %s", error.message);
    const char *token = text_trim(text);
    if (token[0] && !text_has_control(token))
        client->authorization = xasprintf("Bearer %s", token);
    free(text);
    return client->authorization ||
           failure_set(client->failure, EXIT_USAGE, "%s must hold a token, on one line",
                       settings->token_file ? settings->token_file : "PROJECTORD_TOKEN");
}

static bool prepare_tls(struct client *client, const struct client_settings *settings)
{
    if (!client->server.secure)
        return true;
    const char *host = client->server.endpoint.host;
    client->tls = settings->shared_tls
                      ? tls_create_shared(settings->shared_tls, host, client->failure)
                      : tls_create(host, settings->ca_file, client->failure);
    return client->tls;
}

/* A client watches only one socket. poll() does that as well as epoll, and does not use up a
 * file descriptor, which matters when `status` asks hundreds of daemons at once. */
static struct event_base *create_events(void)
{
    struct event_config *config = must(event_config_new());
    event_config_avoid_method(config, "epoll");
    event_config_set_flag(config, EVENT_BASE_FLAG_NO_CACHE_TIME | EVENT_BASE_FLAG_NOLOCK);
    struct event_base *events = must(event_base_new_with_config(config));
    event_config_free(config);
    return events;
}

struct client *client_create(const struct client_settings *settings, struct failure *failure)
{
    struct client *client = xcalloc(1, sizeof(*client));
    *client = (struct client){
        .events = create_events(), .timeout = settings->timeout, .failure = failure};
    if (server_parse(&client->server, settings->url, failure) && load_token(client, settings) &&
        prepare_tls(client, settings))
        return client;
    client_destroy(client);
    return NULL;
}

void client_destroy(struct client *client)
{
    if (!client)
        return;
    event_base_loop(client->events, EVLOOP_NONBLOCK); /* lets deferred clean-ups run */
    event_base_free(client->events);
    tls_destroy(client->tls);
    free(client->authorization);
    free(client);
}

struct path path_format(const char *pattern, ...)
{
    struct path path = {""};
    va_list arguments;
    va_start(arguments, pattern);
    for (const char *star; (star = strchr(pattern, '*')); pattern = star + 1) {
        char *escaped = must(evhttp_uriencode(va_arg(arguments, const char *), -1, 0));
        /* No valid name is 200 bytes long, so a truncated name cannot match another. */
        text_append(path.text, sizeof(path.text), "%.*s%.200s", (int)(star - pattern), pattern,
                    escaped);
        free(escaped);
    }
    va_end(arguments);
    text_append(path.text, sizeof(path.text), "%s", pattern);
    return path;
}

/* Records how the transfer ended. libevent may report several endings; the first counts. */
static void transfer_end(struct transfer *transfer, enum transfer_state state)
{
    if (transfer->state == TRANSFER_WAITING)
        transfer->state = state;
}

static bool fail_not_projectord(const struct transfer *transfer)
{
    return failure_set(transfer->client->failure, EXIT_UNEXPECTED,
                       "the answer from %s, with HTTP status %d, is not one of projectord's",
                       transfer->client->server.url, transfer->status);
}

/* Handles one line of an event stream, and returns false to stop. An event looks like this:
 *   event: state
 *   data: {"id":"hall",...} */
static bool parse_stream_line(struct transfer *transfer, const char *line)
{
    if (text_starts_with(line, "event: "))
        text_copy(transfer->event_name, sizeof(transfer->event_name), line + strlen("event: "));
    if (!text_starts_with(line, "data: "))
        return true;
    json_t *event = json_loads(line + strlen("data: "), 0, NULL);
    bool keep_going = !event ? fail_not_projectord(transfer)
                      : text_equal(transfer->event_name, "expired")
                          ? failure_from_answer(transfer->client->failure, event)
                          : transfer->handler(transfer->data, transfer->event_name, event);
    json_decref(event);
    return keep_going;
}

static bool is_streaming(const struct transfer *transfer)
{
    return transfer->handler && transfer->status == HTTP_OK;
}

/* Moves what has arrived to the file, if the response is the one that was asked for. */
static void write_download(struct transfer *transfer, struct evhttp_request *request)
{
    const char *type =
        evhttp_find_header(evhttp_request_get_input_headers(request), "Content-Type");
    size_t size = evbuffer_get_length(transfer->answer);
    transfer->is_downloading =
        transfer->status == HTTP_OK && text_equal(type, transfer->content_type);
    if (!transfer->is_downloading || size == 0)
        return;
    if (fwrite(evbuffer_pullup(transfer->answer, -1), 1, size, transfer->out) != size) {
        failure_set(transfer->client->failure, EXIT_UNEXPECTED, "cannot write the copy: %s",
                    strerror(errno));
        transfer_end(transfer, TRANSFER_STOPPED);
    }
    evbuffer_drain(transfer->answer, size);
}

static void on_chunk(struct evhttp_request *request, void *data)
{
    struct transfer *transfer = data;
    char *line;
    transfer->status = evhttp_request_get_response_code(request);
    evbuffer_add_buffer(transfer->answer, evhttp_request_get_input_buffer(request));
    if (transfer->out)
        write_download(transfer, request);
    while (is_streaming(transfer) && transfer->state == TRANSFER_WAITING &&
           (line = evbuffer_readln(transfer->answer, NULL, EVBUFFER_EOL_CRLF))) {
        if (!parse_stream_line(transfer, line))
            transfer_end(transfer, TRANSFER_STOPPED);
        free(line);
    }
    if (evbuffer_get_length(transfer->answer) > ANSWER_MAX) {
        fail_not_projectord(transfer);
        transfer_end(transfer, TRANSFER_STOPPED);
    }
}

static void on_error(enum evhttp_request_error error, void *data)
{
    transfer_end(data, error == EVREQ_HTTP_TIMEOUT ? TRANSFER_TIMED_OUT : TRANSFER_LOST);
}

static void on_done(struct evhttp_request *request, void *data)
{
    bool answered = request && evhttp_request_get_response_code(request) != 0;
    if (answered)
        on_chunk(request, data);
    transfer_end(data, answered ? TRANSFER_ANSWERED : TRANSFER_LOST);
}

static struct evhttp_request *make_request(struct transfer *transfer, const json_t *body)
{
    const struct client *client = transfer->client;
    struct evhttp_request *request = must(evhttp_request_new(on_done, transfer));
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_request_set_chunked_cb(request, on_chunk);
    evhttp_request_set_error_cb(request, on_error);
    evhttp_add_header(headers, "Host", client->server.authority);
    evhttp_add_header(headers, "User-Agent", "projectorctl/" VERSION);
    if (client->authorization)
        evhttp_add_header(headers, "Authorization", client->authorization);
    if (body) {
        char *text = must(json_dumps(body, JSON_COMPACT));
        evhttp_add_header(headers, "Content-Type", "application/json");
        evbuffer_add(evhttp_request_get_output_buffer(request), text, strlen(text));
        free(text);
    }
    return request;
}

/* Returns the time on the clock that libevent uses for its timeouts. */
static usec events_now(struct event_base *events)
{
    struct timeval now;
    event_gettime_monotonic(events, &now);
    return SECONDS(now.tv_sec) + now.tv_usec;
}

static void transfer_send_and_wait(struct transfer *transfer, struct path path, const json_t *body)
{
    const struct client *client = transfer->client;
    struct event_base *events = client->events;
    struct timeval timeout = timeval_from_usec(transfer->timeout);
    struct evhttp_connection *connection = must(evhttp_connection_base_bufferevent_new(
        events, NULL, client->tls ? tls_create_bufferevent(client->tls, events) : NULL,
        client->server.address.text, (uint16_t)client->server.endpoint.port));
    evhttp_connection_set_timeout_tv(connection, &timeout);
#if LIBEVENT_VERSION_NUMBER >= 0x02020000 /* since 2.2 the call above does not cover connecting */
    evhttp_connection_set_connect_timeout_tv(connection, &timeout);
#endif
    evhttp_connection_set_max_headers_size(connection, HEADERS_MAX);
    char *target = xasprintf("%s/api/v1%s", client->server.prefix, path.text);
    usec deadline = events_now(events) + transfer->timeout;
    if (evhttp_make_request(connection, make_request(transfer, body), transfer->method, target))
        transfer_end(transfer, TRANSFER_LOST);
    while (transfer->state == TRANSFER_WAITING) {
        if (event_base_loop(events, EVLOOP_ONCE) != 0)
            transfer_end(transfer, TRANSFER_LOST);
    }
    /* evhttp reports a TLS handshake that timed out as a lost connection, so check the time. */
    if (transfer->state == TRANSFER_LOST && !transfer->status && events_now(events) >= deadline)
        transfer->state = TRANSFER_TIMED_OUT;
    evhttp_connection_free(connection);
    /* Run libevent's deferred clean-up now, before the descriptor's number is used again. */
    event_base_loop(events, EVLOOP_NONBLOCK);
    free(target);
}

static void fail_unanswered(const struct transfer *transfer)
{
    const struct client *client = transfer->client;
    const char *tls_error = client->tls ? tls_last_error(client->tls) : NULL;
    const char *advice = transfer->method == EVHTTP_REQ_POST
                             ? "; the command may or may not have been carried out"
                         : !client->tls && !transfer->status && transfer->state == TRANSFER_LOST
                             ? "; if the daemon has http.tls, use https://"
                             : "";
    if (tls_error && transfer->state == TRANSFER_TIMED_OUT)
        failure_set(client->failure, EXIT_UNREACHABLE, "%s was silent for %s: %s",
                    client->server.url, text_from_duration(transfer->timeout).text, tls_error);
    else if (tls_error)
        failure_set(client->failure, EXIT_UNREACHABLE, "%s: %s", client->server.url, tls_error);
    else if (transfer->state == TRANSFER_TIMED_OUT)
        failure_set(client->failure, EXIT_UNREACHABLE, "%s was silent for %s%s", client->server.url,
                    text_from_duration(transfer->timeout).text, advice);
    else
        failure_set(client->failure, EXIT_UNREACHABLE, "%s closed the connection%s",
                    client->server.url, advice);
}

static void fail_refused(const struct transfer *transfer, json_t *answer)
{
    struct failure *failure = transfer->client->failure;
    failure_from_answer(failure, answer);
    if (transfer->status == 401 && !transfer->client->authorization)
        text_copy(failure->message, sizeof(failure->message),
                  "the daemon wants a token; give --token-file, or set PROJECTORD_TOKEN_FILE");
}

static json_t *parse_answer(const struct transfer *transfer, const char *expected)
{
    size_t size = evbuffer_get_length(transfer->answer);
    json_t *answer = json_loadb((char *)evbuffer_pullup(transfer->answer, -1), size, 0, NULL);
    if (expected && json_object_get(answer, expected))
        return answer;
    if (json_object_get(json_object_get(answer, "error"), "message"))
        fail_refused(transfer, answer);
    else
        fail_not_projectord(transfer);
    json_decref(answer);
    return NULL;
}

static json_t *transfer_run(struct transfer *transfer, struct path path, const json_t *body,
                            const char *expected)
{
    struct client *client = transfer->client;
    json_t *answer = NULL;
    if (!server_resolve(&client->server, earlier(client->timeout, CONNECT_TIMEOUT),
                        client->failure))
        return NULL;
    transfer->answer = must(evbuffer_new());
    transfer_send_and_wait(transfer, path, body);
    if (transfer->state == TRANSFER_ANSWERED && transfer->is_downloading)
        answer = json_true();
    else if (transfer->state == TRANSFER_ANSWERED && !transfer->event_name[0])
        answer = parse_answer(transfer, expected);
    else if (transfer->state != TRANSFER_STOPPED)
        fail_unanswered(transfer);
    evbuffer_free(transfer->answer);
    return answer;
}

json_t *client_get(struct client *client, struct path path, const char *expected)
{
    struct transfer transfer = {client, EVHTTP_REQ_GET, client->timeout};
    return transfer_run(&transfer, path, NULL, expected);
}

json_t *client_post(struct client *client, struct path path, json_t *body, const char *expected)
{
    struct transfer transfer = {client, EVHTTP_REQ_POST, client->timeout};
    json_t *answer = transfer_run(&transfer, path, body, expected);
    json_decref(body);
    return answer;
}

bool client_download(struct client *client, struct path path, const char *content_type, FILE *out)
{
    struct transfer transfer = {client, EVHTTP_REQ_GET, client->timeout,
                                .content_type = content_type, .out = out};
    return json_is_true(transfer_run(&transfer, path, NULL, NULL));
}

void client_stream_events(struct client *client, struct path path, event_handler *handler,
                          void *data)
{
    struct transfer transfer = {client, EVHTTP_REQ_GET, later(client->timeout, STREAM_TIMEOUT),
                                .handler = handler, .data = data};
    transfer_run(&transfer, path, NULL, NULL);
}
