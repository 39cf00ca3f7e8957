/* Networking that several folders share: parsing and printing addresses, setting up sockets,
 * looking up host names without blocking, and noticing changes to the machine's network. */
#pragma once

#include "base/clock.h"

#include <netinet/in.h>
#include <stdbool.h>
#include <sys/socket.h>

/* A host that may still need a lookup, and a TCP port: "host:4999", "192.0.2.1:4999" or
 * "[::1]:4999". */
struct endpoint {
    char host[256];
    int port;
};

/* Returns false if the text is malformed. With a default_port of 0, the text must have a port. */
bool endpoint_parse(struct endpoint *endpoint, const char *text, int default_port);

/* An IP address and port. IPv4 is stored in its IPv6-mapped form, so that the same comparisons work
 * for both. */
struct address {
    struct in6_addr ip;
    int port;
};

struct address_text {
    char text[INET6_ADDRSTRLEN + 8];
};

/* Returns false unless `host` is a numeric IPv4 or IPv6 address. It does no lookup. */
bool address_parse(struct address *address, const char *host, int port);
struct address address_from_socket(const struct sockaddr *socket_address);
socklen_t address_to_socket(const struct address *address, struct sockaddr_storage *storage);
/* address_host prints the IP address alone, and address_format adds the port. */
struct address_text address_host(const struct address *address);
struct address_text address_format(const struct address *address);
bool address_equal(const struct address *a, const struct address *b);
bool address_is_loopback(const struct address *address);
bool address_is_ipv4(const struct address *address);
/* True if two sockets cannot listen on both addresses at once. The wildcard [::] includes IPv4. */
bool address_collides(const struct address *a, const struct address *b);

/* A range of addresses: "192.0.2.0/24", "2001:db8::/32", a single address, or "any". */
struct network {
    struct in6_addr ip;
    int prefix;
};

bool network_parse(struct network *network, const char *text);
bool network_contains(const struct network *network, const struct address *address);

/* Returns a non-blocking socket, which is listening for SOCK_STREAM and only bound for SOCK_DGRAM;
 * or -1 with errno set. The address need not be assigned to an interface yet. */
int socket_listen(const struct address *address, int type);
/* Turns off Nagle's algorithm, and sets keepalives that detect a dead peer after about idle_seconds
 * of silence. */
void socket_tune(int fd, int idle_seconds);

/* Raises the soft limit on open descriptors to the hard limit. */
void raise_descriptor_limit(void);

/* Looking up host names */

struct lookup;

/* If `count` is 0, `problem` says why. The addresses are valid only during the call. The lookup is
 * over, so the callback must not cancel it. */
typedef void lookup_done(void *data, const struct address *addresses, size_t count,
                         const char *problem);

/* Resolves a host with getaddrinfo on another thread. The callback runs from the loop, never at
 * once, even for a numeric address. The only timeout is that of the system's resolver. */
struct lookup *lookup_start(struct clock *clock, const struct endpoint *endpoint, lookup_done *done,
                            void *data);
/* Frees the lookup without calling its callback. */
void lookup_cancel(struct lookup *lookup);

/* Watching for network changes */

struct netwatch;

/* Calls `changed` when the machine's network links, addresses or routing tables change. The
 * callback runs from the loop, once for a burst of changes, and may destroy the watch. Returns NULL
 * if a netlink socket cannot be opened. */
struct netwatch *netwatch_create(struct clock *clock, void (*changed)(void *data), void *data);
/* Accepts NULL. */
void netwatch_destroy(struct netwatch *watch);
