#include "base/net.h"

#include "base/alloc.h"
#include "base/task.h"
#include "base/text.h"

#include <arpa/inet.h>
#include <errno.h>
#include <event2/event.h>
#include <linux/rtnetlink.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    IPV4_OFFSET = 12
};

bool endpoint_parse(struct endpoint *endpoint, const char *text, int default_port)
{
    bool bracketed = text[0] == '[';
    const char *host = text + bracketed;
    size_t length = strcspn(host, bracketed ? "]" : ":/ @");
    if (length == 0 || length >= sizeof(endpoint->host) || (bracketed && host[length] != ']'))
        return false;
    const char *suffix = host + length + bracketed;
    long port = default_port;
    if (*suffix && (*suffix != ':' || !text_to_integer(suffix + 1, &port)))
        return false;
    text_copy(endpoint->host, length + 1, host);
    endpoint->port = (int)port;
    return port >= 1 && port <= 65535;
}

static struct in6_addr map_ipv4(struct in_addr ip)
{
    struct in6_addr mapped = {.s6_addr = {[10] = 0xff, [11] = 0xff}};
    memcpy(mapped.s6_addr + IPV4_OFFSET, &ip, sizeof(ip));
    return mapped;
}

bool address_parse(struct address *address, const char *host, int port)
{
    struct in_addr ipv4;
    address->port = port;
    if (inet_pton(AF_INET, host, &ipv4) != 1)
        return inet_pton(AF_INET6, host, &address->ip) == 1;
    address->ip = map_ipv4(ipv4);
    return true;
}

struct address address_from_socket(const struct sockaddr *socket_address)
{
    if (socket_address->sa_family == AF_INET) {
        const struct sockaddr_in *ipv4 = (const struct sockaddr_in *)socket_address;
        return (struct address){map_ipv4(ipv4->sin_addr), ntohs(ipv4->sin_port)};
    }
    const struct sockaddr_in6 *ipv6 = (const struct sockaddr_in6 *)socket_address;
    return (struct address){ipv6->sin6_addr, ntohs(ipv6->sin6_port)};
}

bool address_is_ipv4(const struct address *address)
{
    return IN6_IS_ADDR_V4MAPPED(&address->ip);
}

socklen_t address_to_socket(const struct address *address, struct sockaddr_storage *storage)
{
    uint16_t port = htons((uint16_t)address->port);
    if (address_is_ipv4(address)) {
        struct sockaddr_in ipv4 = {.sin_family = AF_INET, .sin_port = port};
        memcpy(&ipv4.sin_addr, address->ip.s6_addr + IPV4_OFFSET, sizeof(ipv4.sin_addr));
        memcpy(storage, &ipv4, sizeof(ipv4));
        return sizeof(ipv4);
    }
    struct sockaddr_in6 ipv6 = {
        .sin6_family = AF_INET6, .sin6_port = port, .sin6_addr = address->ip};
    memcpy(storage, &ipv6, sizeof(ipv6));
    return sizeof(ipv6);
}

struct address_text address_host(const struct address *address)
{
    struct address_text host;
    if (address_is_ipv4(address))
        inet_ntop(AF_INET, address->ip.s6_addr + IPV4_OFFSET, host.text, sizeof(host.text));
    else
        inet_ntop(AF_INET6, &address->ip, host.text, sizeof(host.text));
    return host;
}

struct address_text address_format(const struct address *address)
{
    struct address_text result;
    snprintf(result.text, sizeof(result.text), address_is_ipv4(address) ? "%s:%d" : "[%s]:%d",
             address_host(address).text, address->port);
    return result;
}

bool address_equal(const struct address *a, const struct address *b)
{
    return a->port == b->port && memcmp(a->ip.s6_addr, b->ip.s6_addr, sizeof(a->ip.s6_addr)) == 0;
}

bool address_is_loopback(const struct address *address)
{
    return address_is_ipv4(address) ? address->ip.s6_addr[IPV4_OFFSET] == 127
                                    : IN6_IS_ADDR_LOOPBACK(&address->ip);
}

static bool wildcard_covers(const struct address *wildcard, const struct address *other)
{
    struct address any_ipv4 = {map_ipv4((struct in_addr){INADDR_ANY}), other->port};
    return wildcard->port == other->port &&
           (IN6_IS_ADDR_UNSPECIFIED(&wildcard->ip) ||
            (address_equal(wildcard, &any_ipv4) && address_is_ipv4(other)));
}

bool address_collides(const struct address *a, const struct address *b)
{
    return address_equal(a, b) || wildcard_covers(a, b) || wildcard_covers(b, a);
}

bool network_parse(struct network *network, const char *text)
{
    *network = (struct network){0};
    if (strcasecmp(text, "any") == 0)
        return true;
    char host[INET6_ADDRSTRLEN];
    struct address address;
    size_t length = strcspn(text, "/");
    if (length >= sizeof(host))
        return false;
    text_copy(host, length + 1, text);
    long width = strchr(host, ':') ? 128 : 32;
    long prefix = width;
    if (!address_parse(&address, host, 0) ||
        (text[length] && !text_to_integer(text + length + 1, &prefix)) || prefix < 0 ||
        prefix > width)
        return false;
    *network = (struct network){address.ip, (int)(128 - width + prefix)};
    return true;
}

bool network_contains(const struct network *network, const struct address *address)
{
    size_t bytes = (size_t)network->prefix / 8;
    int bits = network->prefix % 8;
    return memcmp(network->ip.s6_addr, address->ip.s6_addr, bytes) == 0 &&
           (bits == 0 ||
            (network->ip.s6_addr[bytes] ^ address->ip.s6_addr[bytes]) >> (8 - bits) == 0);
}

static void set_option(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof(value));
}

int socket_listen(const struct address *address, int type)
{
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(address, &storage);
    int fd = socket(storage.ss_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    set_option(fd, IPPROTO_IP, IP_FREEBIND, 1);
    if (storage.ss_family == AF_INET6)
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    if (bind(fd, (struct sockaddr *)&storage, size) == 0 &&
        (type != SOCK_STREAM || listen(fd, SOMAXCONN) == 0))
        return fd;
    int reason = errno;
    close(fd);
    errno = reason;
    return -1;
}

void socket_tune(int fd, int idle_seconds)
{
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, idle_seconds / 2);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, (idle_seconds + 5) / 6);
    set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, 3);
    set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, idle_seconds * 1000);
}

void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* Looking up host names */

enum {
    MAX_ADDRESSES = 8
};

struct lookup_result {
    struct address addresses[MAX_ADDRESSES];
    size_t count;
    int status, system_error; /* getaddrinfo's result, and errno */
};

/* One call of getaddrinfo. All lookups of the same name that start while it runs share it, so a
 * name that hangs takes only one thread, however many ports use that name. */
struct host_query {
    char *host;
    struct lookup_result result; /* only the thread uses it until the task is done */
    struct task *task;
    LIST_HEAD(, lookup) lookups;
};

struct lookup {
    LIST_ENTRY(lookup) link;
    struct host_query *query; /* NULL once the result is known */
    struct lookup_result result;
    struct timer timer; /* delivers the result from the loop */
    int port;
    lookup_done *done;
    void *data;
};

static const char *describe_failure(const struct lookup_result *result)
{
    if (result->status == EAI_SYSTEM && result->system_error != 0)
        return strerror(result->system_error);
    return result->status == EAI_AGAIN || result->status == EAI_FAIL
               ? "no name server answers for the host name; an IP address needs none"
               : "the host name is not known; check its spelling";
}

static void deliver_result(void *data)
{
    struct lookup *lookup = data;
    struct lookup_result *result = &lookup->result;
    for (size_t i = 0; i < result->count; i++)
        result->addresses[i].port = lookup->port;
    lookup->done(lookup->data, result->addresses, result->count, describe_failure(result));
    timer_finish(&lookup->timer);
    free(lookup);
}

static void resolve(void *data)
{
    struct host_query *query = data;
    struct lookup_result *result = &query->result;
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *found;
    result->status = getaddrinfo(query->host, NULL, &hints, &found);
    result->system_error = errno;
    if (result->status != 0)
        return;
    for (const struct addrinfo *each = found; each && result->count < MAX_ADDRESSES;
         each = each->ai_next)
        result->addresses[result->count++] = address_from_socket(each->ai_addr);
    freeaddrinfo(found);
}

static void query_destroy(struct host_query *query)
{
    free(query->host);
    free(query);
}

static void on_resolved(void *data)
{
    struct host_query *query = data;
    struct lookup *lookup;
    LIST_FOREACH(lookup, &query->lookups, link) {
        lookup->query = NULL;
        lookup->result = query->result;
        timer_set_after(&lookup->timer, 0);
    }
    query_destroy(query);
}

static struct host_query *get_or_start_query(struct tasks *tasks, const char *host)
{
    static const struct task_type type = {resolve, on_resolved};
    char *key = xasprintf("host %s", host);
    struct host_query *query = tasks_find(tasks, key);
    if (!query) {
        query = xcalloc(1, sizeof(*query));
        query->host = xstrdup(host);
        query->task = task_start(tasks, &type, key, query);
    }
    free(key);
    return query;
}

struct lookup *lookup_start(struct clock *clock, const struct endpoint *endpoint, lookup_done *done,
                            void *data)
{
    struct lookup *lookup = xcalloc(1, sizeof(*lookup));
    *lookup = (struct lookup){.port = endpoint->port, .done = done, .data = data};
    timer_init(&lookup->timer, clock, deliver_result, lookup);
    if (address_parse(&lookup->result.addresses[0], endpoint->host, endpoint->port)) {
        lookup->result.count = 1;
        timer_set_after(&lookup->timer, 0);
    } else {
        lookup->query = get_or_start_query(clock->tasks, endpoint->host);
        LIST_INSERT_HEAD(&lookup->query->lookups, lookup, link);
    }
    return lookup;
}

void lookup_cancel(struct lookup *lookup)
{
    struct host_query *query = lookup->query;
    if (query)
        LIST_REMOVE(lookup, link);
    if (query && LIST_EMPTY(&query->lookups) && task_try_cancel(query->task))
        query_destroy(query);
    timer_finish(&lookup->timer);
    free(lookup);
}

/* Watching for network changes */

#define BURST_TIME MILLISECONDS(250)

struct netwatch {
    int fd;
    struct event *readable;
    struct timer timer;
};

/* Only the fact that something changed matters. So the message is discarded, and an overflow of the
 * socket's buffer does no harm. */
static void on_netlink_readable(evutil_socket_t fd, short what, void *data)
{
    struct netwatch *watch = data;
    char byte;
    recv(fd, &byte, sizeof(byte), 0);
    timer_advance(&watch->timer, clock_now(watch->timer.clock) + BURST_TIME);
}

struct netwatch *netwatch_create(struct clock *clock, void (*changed)(void *data), void *data)
{
    const struct sockaddr_nl groups = {.nl_family = AF_NETLINK,
                                       .nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR |
                                                    RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_IFADDR |
                                                    RTMGRP_IPV6_ROUTE};
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (fd < 0)
        return NULL;
    if (bind(fd, (const struct sockaddr *)&groups, sizeof(groups)) != 0) {
        close(fd);
        return NULL;
    }
    struct netwatch *watch = xcalloc(1, sizeof(*watch));
    watch->fd = fd;
    watch->readable =
        must(event_new(clock->events, fd, EV_READ | EV_PERSIST, on_netlink_readable, watch));
    event_add(watch->readable, NULL);
    timer_init(&watch->timer, clock, changed, data);
    return watch;
}

void netwatch_destroy(struct netwatch *watch)
{
    if (!watch)
        return;
    timer_finish(&watch->timer);
    event_free(watch->readable);
    close(watch->fd);
    free(watch);
}
