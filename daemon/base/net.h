/* Network addresses as people write them, and the socket options that every connection gets. */
#pragma once

#include "base/clock.h"

#include <netinet/in.h>
#include <stdbool.h>
#include <sys/socket.h>

/* "host:4999", "192.0.2.1:4999" or "[::1]:4999". */
struct endpoint {
    char host[256];
    int port;
};

/* A default_port of 0 makes the port required. */
bool endpoint_parse(struct endpoint *endpoint, const char *text, int default_port);

/* IPv4 is held in its IPv6 form, so that one comparison serves both. */
struct address {
    struct in6_addr ip;
    int port;
};

struct address_text {
    char text[INET6_ADDRSTRLEN + 8];
};

/* Takes a numeric host only. */
bool address_parse(struct address *address, const char *host, int port);
struct address address_from_socket(const struct sockaddr *socket_address);
socklen_t address_to_socket(const struct address *address, struct sockaddr_storage *storage);
struct address_text address_host(const struct address *address);
struct address_text address_format(const struct address *address);
bool address_equal(const struct address *a, const struct address *b);
bool address_is_loopback(const struct address *address);
bool address_is_ipv4(const struct address *address);
/* Whether listening on one rules out listening on the other. [::] takes IPv4 too. */
bool address_collides(const struct address *a, const struct address *b);

/* "192.0.2.0/24", "2001:db8::/32", one address, or "any". */
struct network {
    struct in6_addr ip;
    int prefix;
};

bool network_parse(struct network *network, const char *text);
bool network_contains(const struct network *network, const struct address *address);

/* Returns a listening, non-blocking TCP socket or a bound UDP one, or -1 with errno set. The
 * address need not be up yet. */
int socket_listen(const struct address *address, int type);
/* Sends without delay, and notices a dead peer after about idle_seconds of silence. */
void socket_tune(int fd, int idle_seconds);

/* Raises the limit on open descriptors as far as it goes. */
void raise_descriptor_limit(void);

/* Looking up host names */

struct lookup;

/* With no addresses, problem says why. The lookup is over, and freed, when this is called. */
typedef void lookup_done(void *data, const struct address *addresses, size_t count,
                         const char *problem);

/* The callback runs from the loop, never at once. How long it may take is the system's setting. */
struct lookup *lookup_start(struct clock *clock, const struct endpoint *endpoint, lookup_done *done,
                            void *data);
void lookup_cancel(struct lookup *lookup);

/* Watching for network changes */

struct netwatch;

/* The callback runs from the loop, once for a burst of changes, and may destroy the watch.
 * Returns NULL where the kernel will not tell. */
struct netwatch *netwatch_create(struct clock *clock, void (*changed)(void *data), void *data);
/* Takes NULL too. */
void netwatch_destroy(struct netwatch *watch);
