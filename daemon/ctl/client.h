/* The HTTP client for the daemon's API. Every request blocks until it is answered, and uses a
 * connection of its own. A request is never retried, because a retry could make a projector
 * carry out a command twice. */
#pragma once

#include "base/clock.h"
#include "base/net.h"
#include "ctl/failure.h"

#include <stdio.h>

/* The parsed URL of a daemon. */
struct server {
    bool secure;
    struct endpoint endpoint;
    char authority[272]; /* host and port, as a Host header has them */
    char prefix[256];    /* the path under which a proxy has put the daemon, or empty */
    char url[544];       /* for messages */

    /* The IP address that accepts connections. It is empty until the first request. */
    struct address_text address;
};

/* Parses http[s]://HOST[:PORT][/PREFIX], or a bare HOST[:PORT] whose port defaults to 8232.
 * Returns false and sets the failure if the URL is not valid. */
bool server_parse(struct server *server, const char *url, struct failure *failure);

struct client;
struct tls;

enum {
    /* The most file descriptors that a client has open at once: libevent's pipe, and a socket
     * for each of three name servers. libevent ends the program if it cannot create its pipe. */
    CLIENT_DESCRIPTORS = 5
};

struct client_settings {
    const char *url;
    const char *token, *token_file; /* the file wins; both may be NULL */
    const char *ca_file;            /* or NULL */
    const struct tls *shared_tls;   /* has already loaded ca_file; or NULL */
    usec timeout;
};

/* Creates a client without connecting. Returns NULL if the URL, the token or the CA file cannot
 * be used. This call and all later requests report to `failure`, which must outlive the client. */
struct client *client_create(const struct client_settings *settings, struct failure *failure);
void client_destroy(struct client *client);

struct path {
    char text[640];
};

/* Builds a path below /api/v1. Each * in the pattern is replaced by the next string argument,
 * URL-encoded. */
struct path path_format(const char *pattern, ...);

/* Returns the JSON response, which the caller owns, if it has the key `expected`. Otherwise
 * returns NULL and sets the failure. The HTTP status is not what decides, so a failed operation
 * is returned like any other. */
json_t *client_get(struct client *client, struct path path, const char *expected);
/* Like client_get, but posts `body` and takes over the caller's reference to it. */
json_t *client_post(struct client *client, struct path path, json_t *body, const char *expected);

/* Writes a response of this content type to `out` as it arrives. On failure, `out` may have got a
 * part of it. */
bool client_download(struct client *client, struct path path, const char *content_type, FILE *out);

/* Receives one server-sent event, which is valid only during the call. Returns false to stop the
 * stream; a handler that stops because of an error sets the failure first. */
typedef bool event_handler(void *data, const char *name, json_t *event);

/* Calls the handler for each server-sent event. Blocks until the handler stops the stream, or
 * until the stream fails or ends, in which case the failure is set. */
void client_stream_events(struct client *client, struct path path, event_handler *handler,
                          void *data);
