/* Listening TCP sockets, and the rules on who may connect, for every front end alike.
 *
 * The server describes what the configuration wants as a list of specs. There is one listener for
 * each address, and it survives a reload for as long as some spec names that address. A front end
 * accepts its own connections, and passes each to connection_admit(), which applies the allow list
 * and the limit on connections that all listeners share. */
#pragma once

#include "base/net.h"
#include "control/site.h"

#include <event2/listener.h>

enum {
    CONNECTIONS_MAX = 1024,
    THROTTLE_SLOTS = 256,
};

struct listener;

/* A front end that accepts TCP connections. */
struct service {
    const char *name;
    /* Takes over listener->acceptor, and sets its callback. */
    void (*start)(struct listener *listener);
    /* Frees listener->acceptor. The socket itself stays with the listener. */
    void (*stop)(struct listener *listener);
};

/* What a configuration wants to serve at one address. `listen`, `target`, `password` and `settings`
 * point into that configuration. */
struct listener_spec {
    const struct service *service;
    const struct listen_config *listen;
    const char *target;   /* the id of a port or projector, or "" */
    const char *password; /* or NULL; a reload that changes it disconnects every client */
    const void *settings; /* the service's section of the configuration */
    void *owner;          /* the service's state, if it has any */
};

/* A front end embeds this in each of its connections. */
struct connection {
    TAILQ_ENTRY(connection) link;
    struct listener *listener; /* NULL unless admitted */
    struct address peer;
    usec idle_since; /* NEVER if the front end times out idle clients itself */
    /* Closes the connection. It must call connection_release() before it returns. */
    void (*drop)(struct connection *connection);
};

struct listener {
    LIST_ENTRY(listener) link;
    struct listeners *listeners;
    struct address address;
    int fd;                          /* -1 while unbound */
    struct evconnlistener *acceptor; /* NULL until the service has been started */
    struct listener_spec spec;
    struct listener_spec next_spec;       /* set only during listeners_configure() */
    struct timer resume_timer;            /* ends the pause after accept() has failed */
    usec warned_at;                       /* when listener_warn() last logged a warning */
    TAILQ_HEAD(, connection) connections; /* oldest first */
};

/* Slows down the guessing of secrets. It counts by host, so opening more connections does not help
 * a guesser. Hosts that hash to the same slot share a delay. A zeroed throttle delays nobody. */
struct throttle {
    usec ready_at[THROTTLE_SLOTS];
};

struct listeners {
    struct site *site; /* the server sets this before the loop runs */
    struct clock *clock;
    LIST_HEAD(, listener) list;
    struct index by_address;
    size_t connection_count, connections_max;
    struct throttle wrong_passwords;
};

/* A process can have only one set of listeners at a time. */
void listeners_init(struct listeners *listeners, struct clock *clock);
/* Drops every connection and closes every socket. */
void listeners_finish(struct listeners *listeners);

/* Makes the listeners match the specs, which are copied. Connections stay open if their spec still
 * allows them. Fails if an address cannot be bound, and the old specs then stay in force.
 * `reserved` is the number of file descriptors to leave for the other parts of the daemon. */
bool listeners_configure(struct listeners *listeners, const struct listener_spec *specs,
                         size_t count, size_t reserved, struct error *error);

/* Logs a warning about a client. Further warnings from the same listener within a minute are logged
 * at debug level, so that a client cannot flood the log. */
void listener_warn(struct listener *listener, const char *format, ...) PRINTF_LIKE(2, 3);

/* True if the peer is in the allow list, or there is no allow list. */
bool listen_config_allows(const struct listen_config *listen, const struct address *peer);

/* Registers a new connection, whose `peer` and `drop` must be set. At the limit, this may drop
 * another connection to make room. Fails with forbidden or busy, and logs the refusal. */
bool connection_admit(struct connection *connection, struct listener *listener,
                      struct error *error);
/* Unregisters a connection. Harmless if the connection was never admitted. */
void connection_release(struct connection *connection);

enum password_result {
    PASSWORD_TOO_SOON, /* the host failed a moment ago: check this password again at *when */
    PASSWORD_RIGHT,    /* *when is NEVER */
    PASSWORD_WRONG,    /* tell the client at *when, and no sooner */
};

/* Throttles a raw or PJLink login. `right` says whether the password matched. After a wrong
 * password, the host learns nothing for 2 s about any password, even a right one. */
enum password_result connection_check_password(struct connection *connection, bool right,
                                               usec *when);

/* A gentler policy, which HTTP uses for tokens. Records a wrong guess, and returns the time at
 * which to tell the host. The first ten failures are told at once. Each further one is told a
 * second after the previous one, but waits at most 10 s. Use a separate throttle for this. */
usec throttle_add_failure(struct throttle *throttle, const struct address *peer, usec now);
