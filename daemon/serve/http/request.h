/* HTTP connections, requests and responses, as the files in this folder see them.
 *
 * A connection carries one request at a time, so struct http_connection embeds its struct
 * http_request and uses it again for the next. A route handler reads the request with request_*()
 * and answers with response_*(), either at once or later from a callback.
 *
 * A handler that answers later stores what it waits for in the request. If the client disconnects
 * first, request_release() cancels that work, so no callback ever sees a request that is gone. */
#pragma once

#include "control/passthrough.h"
#include "control/read.h"
#include "serve/listener.h"
#include "store/store.h"

#include <event2/buffer.h>
#include <event2/http.h>

#define API_PREFIX "/api/v1"
#define CSV_CONTENT_TYPE "text/csv; charset=utf-8"

enum {
    SHORT_TEXT_MAX = 16 << 10, /* longer text goes into a buffer by reference, not as a copy */
    RESPONSE_SECTIONS_MAX = 24,
};

/* The HTTP front end. */
struct http {
    struct clock *clock;
    struct site *site;
    struct store *store;
    const struct scheduler *scheduler;
    struct notifier *notifier;
    struct evhttp *server;
    struct evhttp_bound_socket *socket;
    struct listener *listener; /* NULL while not listening */
    struct tls *tls;           /* NULL for plain HTTP */
    LIST_HEAD(, http_connection) connections;
    struct http_connection **connections_by_fd; /* finds the connection of an evhttp request */
    size_t fd_capacity;
    size_t refused_count; /* connections that are open only to be told why they were refused */
    struct event_stream *event_stream;
    struct throttle wrong_tokens;
};

/* The object that the first * of a route names. The route's scope says which member is set. */
union route_target {
    struct projector *projector;
    struct port *port;
    const struct group_config *group;
    const struct scene_config *scene;
};

/* Tells the producer of a streamed response that the response or its connection has ended. The
 * producer must not use the request after that. on_end may be NULL. */
struct response_stream {
    void (*on_end)(void *data);
    void *data;
};

struct http_request {
    struct http *http;
    struct http_connection *connection;
    struct evhttp_request *evhttp; /* NULL between requests, and once the response is sent */
    json_t *query;                 /* the query's parameters, or NULL if there is no query */
    enum role role;

    /* These point into the configuration, the site or the router's stack. Use them only until the
     * route handler returns: after that, a reload may free them. */
    const struct token_config *token; /* NULL if no tokens are configured */
    const struct scope *scope;        /* what the client may see */
    union route_target target;
    const char *wildcards[2]; /* the decoded path segment for each * of the route */

    /* The work that the response waits for. Each member is zero unless the route uses it. */
    struct waiter waiter;
    struct sliced_response *sliced;
    struct client_read *read;
    struct backup *backup;
    json_t *compared_settings; /* what the backup is to be compared with; see restore_preview() */
    struct passthrough *passthrough;
    const struct model *model;     /* a reference, to interpret the passthrough's reply */
    const struct control *control; /* the control in that model whose read is being tested */
    struct response_stream stream;
    struct store_query *store_query;
    struct store_filter filter; /* of the store's query; the request owns its list of projectors */
    bool is_partial;            /* the store answered without its disk */
    struct usage_report *usage;
    bool is_copying; /* store_begin_copy has succeeded */
    int64_t copied_size;
    void (*on_piece_sent)(struct http_request *request);
    struct webhook *tested_webhook;
    json_t *visible_projectors; /* the scope's projector ids, for the store's answer; NULL: all */
    json_t *visible_scenes;     /* likewise, an object that has the scope's scene ids as keys */
};

/* A connection normally cycles through IDLE, RECEIVING, perhaps WAITING, and SENDING. WAITING has
 * no deadline, and STREAMING has one only while a piece of a download is unsent. */
enum http_stage {
    HTTP_STAGE_NEW,       /* accepted, but evhttp's connection and the peer are not known yet */
    HTTP_STAGE_IDLE,      /* between requests */
    HTTP_STAGE_RECEIVING, /* part of a request has arrived */
    HTTP_STAGE_WAITING,   /* the response waits for a projector, the store or its next slice */
    HTTP_STAGE_THROTTLED, /* the token was wrong, and the 401 is delayed until the deadline */
    HTTP_STAGE_SENDING,   /* the whole response is in the output buffer */
    HTTP_STAGE_STREAMING, /* server-sent events or a download are being sent */
};

struct http_connection {
    LIST_ENTRY(http_connection) link;
    struct http *http;
    struct connection base;           /* the listener's record of this connection */
    struct evhttp_connection *evhttp; /* NULL in HTTP_STAGE_NEW */
    struct event *attach_event;       /* valid only in HTTP_STAGE_NEW */
    struct bufferevent *buffer;
    struct evbuffer_cb_entry *input_callback;
    int fd;
    bool encrypted;
    struct error *refusal; /* why the listener refused the client, or NULL if it was admitted */
    enum http_stage stage;
    usec deadline;      /* of the stage; LONG_AGO after http_connection_close_soon() */
    struct timer timer; /* for the deadline, and for the pause between slices */
    struct http_request request;
};

/* Connections (http.c) */

/* Enters a stage, and sets the deadline that goes with it. */
void http_connection_set_stage(struct http_connection *connection, enum http_stage stage);
/* Enters HTTP_STAGE_SENDING, and goes back to idle when evhttp has written this response. */
void http_connection_start_sending(struct http_connection *connection,
                                   struct evhttp_request *evhttp);
/* Closes the connection later, from the loop, so this is safe in any callback. */
void http_connection_close_soon(struct http_connection *connection);

/* Reading a request */

/* Cancels whatever the request waits for, and frees what it owns. Harmless if repeated. */
void request_release(struct http_request *request);
/* PUT and PATCH count as POST. */
bool request_is_post(const struct http_request *request);
/* These return a header or a query parameter, or NULL. The request owns the string. */
const char *request_header(const struct http_request *request, const char *name);
const char *request_option(const struct http_request *request, const char *name);
/* Leaves *value alone if the parameter is absent. Fails unless it is a duration up to max. */
bool request_duration_option(const struct http_request *request, const char *name, usec max,
                             usec *value, struct error *error);
/* Fails if the time in ?deadline= has passed. A request can sit in a stalled network long after its
 * client has given up, and only the daemon can then keep it from being carried out. */
bool request_check_deadline(const struct http_request *request, struct error *error);
/* For routes that have both formats: fails unless ?format= is absent, json or csv. */
bool request_check_json_or_csv(const struct http_request *request, struct error *error);
bool request_wants_csv(const struct http_request *request);
/* Returns the values in the body and the query as one object, which the caller owns. The query's
 * options, such as wait, are left out. Returns NULL if the body is malformed or a name comes twice.
 */
json_t *request_arguments(struct http_request *request, struct error *error);
/* Fails if the request has any arguments. `what` names the request in the error message. */
bool request_check_no_arguments(struct http_request *request, const char *what,
                                struct error *error);

struct sender_name {
    char text[64];
};

/* Names the client by its address and token, as in "http 192.0.2.7 lectern". */
struct sender_name request_sender(const struct http_request *request);

/* Responding. Each function with "send" in its name ends the request and releases it. */

void response_set_header(struct http_request *request, const char *name, const char *value);
struct evbuffer *response_body(struct http_request *request);
/* Sends what has been added to response_body(). */
void response_send(struct http_request *request, int status, const char *content_type);
/* Takes over the JSON value. */
void response_send_json(struct http_request *request, int status, json_t *json);
void response_send_error(struct http_request *request, const struct error *error);
/* Sends what has been added to response_body() as a download called NAME.csv. */
void response_send_csv(struct http_request *request, const char *name);
int http_status_for_error(enum error_code code);

/* Sends only the headers. The caller then sends the body with evhttp_send_reply_chunk(), until it
 * calls response_end_stream() or the connection closes. */
void response_start_stream(struct http_request *request, const char *content_type,
                           struct response_stream stream);
void response_end_stream(struct http_request *request);

/* Downloads
 *
 * A file that may be too large for memory is sent in pieces, and each piece is made only when the
 * client has taken the one before. */

/* Sends the headers. Returns false if that has ended the request, which was a HEAD. */
bool response_start_download(struct http_request *request, const char *content_type,
                             const char *file_name);
/* Sends what has been added to response_body(), which must not be empty. Later, from the loop,
 * `next` makes the next piece or calls response_end_stream(). A client that takes more than a
 * minute for one piece is dropped. */
void response_send_piece(struct http_request *request, void (*next)(struct http_request *request));
/* Closes the connection in mid-download, which tells the client that the file is incomplete. */
void response_abort_download(struct http_request *request);

/* Sliced responses
 *
 * Building a response about a whole site in one go would block the loop long enough to make a held
 * lens key stutter. Such a response is built an item at a time instead, in slices of a millisecond,
 * and the loop does its other work between the slices. The response is sent when it is complete. */

struct sliced_response {
    /* Adds the next item to the body or to a section, and returns true. When no item is left, it
     * sends the response and returns false. It may use the request's scope and target, because a
     * reload makes the request start again. */
    bool (*add_next)(struct http_request *request, struct sliced_response *sliced);
    unsigned config_generation; /* the site's count of configurations when the response began */

    /* These are for add_next to keep its place, and start as zero. */
    size_t position, inner_position, written_count;
    json_t *context; /* worked out once for all slices, and freed with them */
    struct evbuffer *sections[RESPONSE_SECTIONS_MAX]; /* for a body that is not built in order */
};

/* A response that fits in one slice is sent before this returns. The request must be safe to
 * repeat, because its handler runs again if a reload comes between two slices. */
void sliced_response_start(struct http_request *request,
                           bool (*add_next)(struct http_request *, struct sliced_response *));
/* Builds the next slice. Returns false if the configuration has been reloaded: the partial response
 * has then been discarded, and the caller must route the request again. */
bool sliced_response_resume(struct http_request *request);
/* Appends `end` to the body and sends it as JSON. Always returns false, for add_next to return. */
bool sliced_response_send_json(struct http_request *request, const char *end);
/* Returns a section's buffer, which is created on first use and belongs to the response. */
struct evbuffer *sliced_response_section(struct sliced_response *sliced, size_t number);

/* Building a body */

void buffer_add_text(struct evbuffer *buffer, const char *text);
/* Takes over the text, which must come from malloc. */
void buffer_take_text(struct evbuffer *buffer, char *text);
/* Takes over the JSON value. */
void buffer_add_json(struct evbuffer *buffer, json_t *json);
