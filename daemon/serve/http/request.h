#pragma once

#include "control/passthrough.h"
#include "control/read.h"
#include "serve/listener.h"
#include "store/store.h"

#include <event2/buffer.h>
#include <event2/http.h>
#include <stdbool.h>

struct call;

enum {
    INSTALMENT_PARTS_MAX = 24
};

struct instalments {
    /* Adds an item to the body or the parts; or, when there is none left, sends the answer and
     * returns false. The call's scope and subject are valid. */
    bool (*add_next)(struct call *call, struct instalments *instalments);
    unsigned configuration; /* the site's, when it began */

    /* For add_next, all zero at first. */
    size_t position, inner, written;
    struct evbuffer *parts[INSTALMENT_PARTS_MAX]; /* of a body that is not written in order */
};

/* A short answer is sent before this returns. The request must be one that changes nothing, or
 * nothing more when it is repeated. */
void instalments_start(struct call *call, bool (*add_next)(struct call *, struct instalments *));
/* When the pause is over. False means that a reload has come between, and that the request is as it
 * was received, and must be routed again. */
bool instalments_resume(struct call *call);

/* Sends the body as JSON, with this at its end. Returns false, for add_next to return. */
bool instalments_end_json(struct call *call, const char *end);
/* Made at its first use. */
struct evbuffer *instalments_part(struct instalments *instalments, size_t number);

#define API_PREFIX "/api/v1"
#define REQUEST_TIME SECONDS(10) /* to send one, and to take its answer */

enum {
    SHORT_TEXT_MAX = 16 << 10 /* what is longer is not copied */
};

enum call_stage {
    CALL_NEW,  /* accepted, and not yet known to be anyone */
    CALL_IDLE, /* between requests */
    CALL_RECEIVING,
    CALL_HELD,      /* the answer depends on the projector or the store, or is long */
    CALL_PENALIZED, /* its token is wrong, and it is told so at the deadline */
    CALL_SENDING,
    CALL_STREAMING, /* events */
};

struct http {
    struct clock *clock;
    struct site *site;
    struct store *store;
    const struct scheduler *scheduler;
    struct evhttp *server;
    struct evhttp_bound_socket *socket;
    struct listener *listener;
    struct tls *tls;
    LIST_HEAD(, call) calls;
    struct call **calls_by_fd;
    size_t fd_capacity, refusing;
    struct events *events;
    struct throttle wrong_tokens;
};

/* Whoever feeds an answer that has no end. */
struct call_stream {
    void (*ended)(void *data); /* the connection is going, and the call must not be used again */
    void *data;
};

/* What the first * of a route names. reach.h says which it is. */
union subject {
    struct projector *projector;
    struct port *port;
    const struct group_config *group;
    const struct scene_config *scene;
};

struct call {
    LIST_ENTRY(call) link;
    struct http *http;
    struct connection connection;
    struct bufferevent *buffer;
    bool encrypted;
    struct evbuffer_cb_entry *on_input;
    struct evhttp_connection *peer;
    struct event *adoption; /* while it is new */
    int fd;
    struct error *refusal; /* it was not let in, and is only kept to be told so */
    enum call_stage stage;
    usec deadline; /* of the stage */
    struct timer timer;

    /* The present request. */
    struct evhttp_request *request;   /* NULL once answered */
    const struct token_config *token; /* NULL without tokens; valid only while routing */
    enum role role;
    const struct scope *scope; /* valid only while routing, */
    union subject subject;     /* and so is this */
    const char *places[2];     /* what stood for each * of the route; valid only while routing */
    json_t *query;             /* NULL if there is none */

    /* What it is held for. */
    struct waiter waiter;
    struct instalments *instalments;
    struct client_read *fetch;
    struct backup *backup;
    struct passthrough *relay;
    const struct model *model;     /* of the relay's projector */
    const struct control *control; /* of that model, whose read is being tried */
    struct call_stream stream;
    struct store_query *store_query;
    json_t *visible; /* the ids in the scope, for an answer from the store; NULL for all */
};

void call_enter(struct call *call, enum call_stage stage);
/* Moves an idle call on if its input holds the start of a request. */
void call_notice_request(struct call *call);
/* Ends the connection soon, from the loop. */
void call_drop(struct call *call);
/* Lets go of whatever the request was held for. */
void call_release(struct call *call);

/* PUT and PATCH count as POST. */
bool call_is_post(const struct call *call);
const char *call_header(const struct call *call, const char *name);
void call_set_header(struct call *call, const char *name, const char *value);
/* A parameter of the query, or NULL. */
const char *call_option(const struct call *call, const char *name);
bool call_duration_option(const struct call *call, const char *name, usec max, usec *value,
                          struct error *error);
/* The body and the query together, less the query's own options. The caller owns the object. */
json_t *call_arguments(struct call *call, struct error *error);
/* Fails if there are any. `what` names the request in the error. */
bool call_check_no_arguments(struct call *call, const char *what, struct error *error);

struct sender {
    char text[64];
};

/* "http 192.0.2.7 lectern" */
struct sender call_sender(const struct call *call);

/* Each of these ends the request. Put the body into call_body first for call_send. */
struct evbuffer *call_body(struct call *call);
void call_send(struct call *call, int status, const char *content_type);
/* Takes over the value. */
void call_send_json(struct call *call, int status, json_t *json);
void call_send_error(struct call *call, const struct error *error);

/* Sends the headers only. The body follows in chunks until the stream or the connection ends. */
void call_start_stream(struct call *call, const char *content_type, struct call_stream stream);
void call_end_stream(struct call *call);

int status_of(enum error_code code);
void buffer_add_text(struct evbuffer *buffer, const char *text);
/* Each takes over what it is given. */
void buffer_take_text(struct evbuffer *buffer, char *text);
void buffer_add_json(struct evbuffer *buffer, json_t *json);

/* Checks ?format= on a route that has both JSON and CSV. */
bool csv_check_format(const struct call *call, struct error *error);
bool csv_is_wanted(const struct call *call);

/* Ends the request, whose body holds a sheet, as the file NAME.csv. */
void csv_end(struct call *call, const char *name);
