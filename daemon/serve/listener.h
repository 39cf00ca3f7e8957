/* Listening sockets and who is let in through them, for every front end alike. */
#pragma once

#include "control/site.h"

#include <event2/listener.h>

enum {
    CONNECTIONS_MAX = 1024
};

struct listener;

/* A front end that takes connections. */
struct service {
    const char *name;
    /* Takes over listener->acceptor, and sets its callback. */
    void (*start)(struct listener *listener);
    /* Frees the acceptor. */
    void (*stop)(struct listener *listener);
};

/* What a configuration wants at one address. The pointers lead into that configuration. */
struct listener_spec {
    const struct service *service;
    const struct listen_config *listen;
    const char *target;   /* the id of a port or projector, or "" */
    const char *password; /* or NULL; when it changes, everyone has to log in again */
    const void *settings; /* the service's own section */
    void *owner;          /* the service's own state */
};

/* A front end embeds this in each of its connections. */
struct connection {
    TAILQ_ENTRY(connection) link;
    struct listener *listener; /* NULL unless admitted */
    struct address peer;
    usec idle_since;                             /* NEVER if it is not to be taken for abandoned */
    void (*drop)(struct connection *connection); /* must lead to connection_release at once */
};

struct listener {
    LIST_ENTRY(listener) link;
    struct listeners *listeners;
    struct address address;
    int fd;                          /* -1 while it makes way for another */
    struct evconnlistener *acceptor; /* NULL until started */
    struct listener_spec spec, next_spec;
    struct timer resume_timer;
    usec warned_at;
    TAILQ_HEAD(, connection) connections; /* oldest first */
};

enum {
    THROTTLE_SLOTS = 256
};

/* A zeroed throttle holds nobody back. Hosts that share a slot share its delay. */
struct throttle {
    usec ready_at[THROTTLE_SLOTS];
};

struct listeners {
    struct site *site; /* set before the loop runs */
    struct clock *clock;
    LIST_HEAD(, listener) list;
    struct index by_address;
    size_t connection_count, connections_max;
    struct throttle wrong_passwords;
};

void listeners_init(struct listeners *listeners, struct clock *clock);
void listeners_finish(struct listeners *listeners);

/* Binds what is not bound yet, and puts the offers into force. Connections that they still allow
 * stay. On failure everything is as it was. reserved is how many descriptors others need. */
bool listeners_configure(struct listeners *listeners, const struct listener_spec *specs,
                         size_t count, size_t reserved, struct error *error);

bool listen_config_allows(const struct listen_config *listen, const struct address *peer);
/* Fails with forbidden or busy. The connection's peer and drop must be set. */
bool connection_admit(struct connection *connection, struct listener *listener,
                      struct error *error);
/* Harmless if it was not admitted. */
void connection_release(struct connection *connection);
enum password_result {
    PASSWORD_TOO_SOON, /* the host is held back: ask again at *when */
    PASSWORD_RIGHT,
    PASSWORD_WRONG, /* say so at *when, and no sooner */
};

/* Puts a client's attempt at a password through the throttle. */
enum password_result connection_check_password(struct connection *connection, bool right,
                                               usec *when);

usec throttle_add_failure(struct throttle *throttle, const struct address *peer, usec now);

/* Logs a warning about a client, at most once a minute for each listener. */
void listener_warn(struct listener *listener, const char *format, ...) PRINTF_LIKE(2, 3);
