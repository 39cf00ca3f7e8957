/* Where the daemon is. */
#pragma once

#include "base/clock.h"
#include "base/net.h"
#include "ctl/failure.h"

struct server {
    bool secure;
    struct endpoint endpoint;
    char authority[272]; /* host and port, as a Host header has them */
    char prefix[256];    /* the path under which a proxy has put the daemon, or empty */
    char url[544];       /* for messages */

    struct address_text address; /* the one that takes connections; empty until that is known */
};

/* Takes http[s]://HOST[:PORT][/PREFIX], or a bare HOST[:PORT] with the daemon's usual port. */
bool server_parse(struct server *server, const char *url, struct failure *failure);

struct client;
struct tls;

enum {
    /* The most that a client has open: libevent's pipe, and a socket for each of three name
     * servers. libevent ends the program if it cannot have its pipe. */
    CLIENT_DESCRIPTORS = 5
};

struct client_settings {
    const char *url;
    const char *token, *token_file; /* the file wins; both may be NULL */
    const char *ca_file;            /* or NULL */
    const struct tls *shared_tls;   /* one that has read ca_file already, or NULL */
    usec timeout;
};

/* Connects to nothing yet. Later requests report into the same failure. */
struct client *client_create(const struct client_settings *settings, struct failure *failure);
void client_destroy(struct client *client);

struct path {
    char text[640];
};

/* A path under the prefix of the API. Each * of the pattern takes one string, and escapes it. */
struct path path_format(const char *pattern, ...);

/* Both return the answer for the caller to own, or NULL on a failure. An answer without the
 * expected key is one. An operation is an answer even if it has failed. */
json_t *client_get(struct client *client, struct path path, const char *expected);
/* Takes over the body. */
json_t *client_post(struct client *client, struct path path, json_t *body, const char *expected);

/* Returns false to stop, with the failure set unless all is well. The event's data is lent. */
typedef bool event_handler(void *data, const char *name, json_t *event);

/* Hands over server-sent events until the handler stops or something fails. */
void client_stream_events(struct client *client, struct path path, event_handler *handler,
                          void *data);
