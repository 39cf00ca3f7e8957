#include "serve/listener.h"

#include "base/log.h"
#include "base/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#define ACCEPT_PAUSE MILLISECONDS(250)
#define COMPLAINT_INTERVAL SECONDS(60)
#define ABANDONED_AFTER SECONDS(60)

/* evhttp keeps an acceptor's callback data for itself, so an error is traced back through this. */
static struct listeners *running;

void listener_complain(struct listener *listener, const char *format, ...)
{
    usec now = clock_now(listener->all->clock);
    bool repeated = now < listener->complained_at + COMPLAINT_INTERVAL;
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    log_write(repeated ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING, "%s listener %s: %s",
              listener->offer.service->name, address_format(&listener->address).text, message);
    if (!repeated)
        listener->complained_at = now;
}

/* With no descriptor to be had, the socket stays readable: pause, or the loop would spin. */
static void on_accept_error(struct evconnlistener *acceptor, void *data)
{
    int reason = errno;
    struct listener *listener;
    LIST_FOREACH(listener, &running->list, link) {
        if (listener->acceptor != acceptor)
            continue;
        listener_complain(listener, "cannot accept a connection: %s", strerror(reason));
        evconnlistener_disable(acceptor);
        timer_set_after(&listener->resume, ACCEPT_PAUSE);
    }
}

static void on_resume(void *data)
{
    const struct listener *listener = data;
    if (listener->acceptor)
        evconnlistener_enable(listener->acceptor);
}

static void start(struct listener *listener)
{
    listener->acceptor = must(evconnlistener_new(listener->all->clock->events, NULL, NULL,
                                                 LEV_OPT_CLOSE_ON_EXEC, 0, listener->fd));
    evconnlistener_set_error_cb(listener->acceptor, on_accept_error);
    listener->offer.service->start(listener);
}

static void stop(struct listener *listener)
{
    if (listener->acceptor)
        listener->offer.service->stop(listener);
    listener->acceptor = NULL;
}

static void unbind(struct listener *listener)
{
    stop(listener);
    if (listener->fd >= 0)
        close(listener->fd);
    listener->fd = -1;
}

static bool bind_socket(struct listener *listener, struct error *error)
{
    if (listener->fd < 0)
        listener->fd = socket_listen(&listener->address, SOCK_STREAM);
    if (listener->fd >= 0)
        return true;
    int reason = errno;
    const char *mend = reason == EADDRINUSE
                           ? "; stop the program that has it, or choose another port"
                       : reason == EACCES ? "; choose a port above 1023"
                                          : "";
    return error_set(error, ERROR_BAD_REQUEST, "cannot listen on %s: %s%s",
                     address_format(&listener->address).text, strerror(reason), mend);
}

bool listen_config_allows(const struct listen_config *listen, const struct address *peer)
{
    for (size_t i = 0; i < listen->allow_names.count; i++) {
        if (network_contains(&listen->allow[i], peer))
            return true;
    }
    return listen->allow_names.count == 0;
}

/* Drops all that the offer does not allow; with no offer, all. */
static void drop_connections(struct listener *listener, const struct offer *offer)
{
    for (struct connection *connection = TAILQ_FIRST(&listener->connections), *next; connection;
         connection = next) {
        next = TAILQ_NEXT(connection, link);
        if (!offer || !listen_config_allows(offer->listen, &connection->peer))
            connection->drop(connection);
    }
}

static struct listener *listener_create(struct listeners *all, const struct address *address)
{
    struct listener *listener = xcalloc(1, sizeof(*listener));
    *listener =
        (struct listener){.all = all, .address = *address, .fd = -1, .complained_at = LONG_AGO};
    TAILQ_INIT(&listener->connections);
    timer_init(&listener->resume, all->clock, on_resume, listener);
    LIST_INSERT_HEAD(&all->list, listener, link);
    index_put(&all->by_address, address_format(address).text, listener);
    return listener;
}

static void listener_destroy(struct listener *listener)
{
    drop_connections(listener, NULL);
    unbind(listener);
    index_remove(&listener->all->by_address, address_format(&listener->address).text);
    LIST_REMOVE(listener, link);
    timer_finish(&listener->resume);
    free(listener);
}

static void take_next_offer(struct listener *listener)
{
    const struct offer *old = &listener->offer, *next = &listener->next_offer;
    bool same = old->service == next->service && text_equal(old->target, next->target) &&
                text_equal(old->password, next->password);
    drop_connections(listener, same ? next : NULL);
    if (!same) {
        stop(listener);
        log_info("%s%s%s on %s", next->service->name, next->target[0] ? " for " : "", next->target,
                 address_format(&listener->address).text);
    }
    listener->offer = *next;
}

/* Brings every listener into line with next_offer, or after a failure with its old offer. */
static void settle(struct listeners *all, bool succeeded)
{
    struct listener *listener, *next;
    for (listener = LIST_FIRST(&all->list); listener; listener = next) {
        next = LIST_NEXT(listener, link);
        if (!(succeeded ? listener->next_offer : listener->offer).service)
            listener_destroy(listener);
    }
    LIST_FOREACH(listener, &all->list, link) {
        if (succeeded)
            /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see LIST_REMOVE at work */
            take_next_offer(listener);
        listener->next_offer = (struct offer){0};
    }
    /* Only now: a service that moves must have left its old address before it takes the new one. */
    LIST_FOREACH(listener, &all->list, link) {
        struct error error;
        if (!bind_socket(listener, &error))
            log_error("%s", error.message);
        else if (!listener->acceptor)
            start(listener);
    }
}

/* Clients must never use up the descriptors that a replugged adapter needs. */
static size_t affordable_connections(size_t reserved)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= CONNECTIONS_MAX + reserved)
        return CONNECTIONS_MAX;
    return limit.rlim_cur > 2 * reserved ? limit.rlim_cur - reserved : limit.rlim_cur / 4;
}

/* 127.0.0.1:8232 has to go before 0.0.0.0:8232 can come. */
static void make_way(struct listeners *all, const struct address *address)
{
    struct listener *listener;
    LIST_FOREACH(listener, &all->list, link) {
        if (!listener->next_offer.service && address_collides(&listener->address, address))
            unbind(listener);
    }
}

bool listeners_configure(struct listeners *all, const struct offer *offers, size_t count,
                         size_t reserved, struct error *error)
{
    struct listener *listener;
    for (size_t i = 0; i < count; i++) {
        const struct address *address = &offers[i].listen->address;
        listener = index_get(&all->by_address, address_format(address).text);
        (listener ? listener : listener_create(all, address))->next_offer = offers[i];
    }
    bool bound = true;
    LIST_FOREACH(listener, &all->list, link) {
        if (!bound || !listener->next_offer.service || bind_socket(listener, error))
            continue;
        make_way(all, &listener->address);
        bound = bind_socket(listener, error);
    }
    settle(all, bound);
    if (bound)
        all->connections_max = affordable_connections(reserved + count);
    return bound;
}

void listeners_init(struct listeners *all, struct clock *clock)
{
    *all = (struct listeners){.clock = clock};
    LIST_INIT(&all->list);
    running = all;
}

void listeners_finish(struct listeners *all)
{
    settle(all, true);
    index_finish(&all->by_address);
    running = NULL;
}

static bool has_successor(const struct connection *connection)
{
    for (const struct connection *newer = TAILQ_NEXT(connection, link); newer;
         newer = TAILQ_NEXT(newer, link)) {
        if (IN6_ARE_ADDR_EQUAL(&newer->peer.ip, &connection->peer.ip))
            return true;
    }
    return false;
}

/* Some control processors reconnect without closing, and keepalive never finds those dead. */
static bool drop_abandoned(struct listeners *all)
{
    usec now = clock_now(all->clock);
    struct listener *listener;
    struct connection *connection;
    LIST_FOREACH(listener, &all->list, link) {
        TAILQ_FOREACH(connection, &listener->connections, link) {
            if (connection->idle_since + ABANDONED_AFTER <= now && has_successor(connection)) {
                connection->drop(connection);
                return true;
            }
        }
    }
    return false;
}

/* An IPv6 host has a whole /64 to choose addresses from. */
static int compare_hosts(const struct address *a, const struct address *b)
{
    return memcmp(&a->ip, &b->ip, address_is_ipv4(a) || address_is_ipv4(b) ? 16 : 8);
}

/* By host, and a host's by how long they have been idle. */
static int compare_connections(const void *first, const void *second)
{
    const struct connection *a = *(struct connection *const *)first,
                            *b = *(struct connection *const *)second;
    int order = compare_hosts(&a->peer, &b->peer);
    return order ? order : (a->idle_since > b->idle_since) - (a->idle_since < b->idle_since);
}

/* The caller frees the list. */
static struct connection **sorted_connections(const struct listeners *all)
{
    struct connection **list = xcalloc(all->connection_count, sizeof(struct connection *));
    struct connection *connection, **end = list;
    const struct listener *listener;
    LIST_FOREACH(listener, &all->list, link) {
        TAILQ_FOREACH(connection, &listener->connections, link)
            *end++ = connection;
    }
    qsort(list, all->connection_count, sizeof(struct connection *), compare_connections);
    return list;
}

/* The host that holds the most gives one up, unless the newcomer's would then hold more. */
static bool drop_from_greediest(struct listeners *all, const struct address *newcomer)
{
    struct connection **list = sorted_connections(all), *victim = NULL;
    size_t most = 0, own = 0;
    for (size_t first = 0, end = 0; first < all->connection_count; first = end) {
        while (end < all->connection_count &&
               compare_hosts(&list[first]->peer, &list[end]->peer) == 0)
            end++;
        if (compare_hosts(&list[first]->peer, newcomer) == 0)
            own = end - first;
        if (end - first > most) {
            most = end - first;
            victim = list[first];
        }
    }
    free(list);
    if (most <= own + 1)
        return false;
    listener_complain(victim->listener, "connections have run out; dropped one of the %zu from %s",
                      most, address_host(&victim->peer).text);
    victim->drop(victim);
    return true;
}

bool connection_admit(struct connection *connection, struct listener *listener, struct error *error)
{
    struct listeners *all = listener->all;
    if (!listen_config_allows(listener->offer.listen, &connection->peer)) {
        error_set(error, ERROR_FORBIDDEN, "%s is not in the allow list",
                  address_host(&connection->peer).text);
    } else if (all->connection_count >= all->connections_max && !drop_abandoned(all) &&
               !drop_from_greediest(all, &connection->peer)) {
        error_set(error, ERROR_BUSY, "there are %zu connections already", all->connection_count);
    } else {
        connection->listener = listener;
        TAILQ_INSERT_TAIL(&listener->connections, connection, link);
        all->connection_count++;
        return true;
    }
    listener_complain(listener, "refused a client: %s", error->message);
    return false;
}

void connection_release(struct connection *connection)
{
    struct listener *listener = connection->listener;
    if (!listener)
        return;
    TAILQ_REMOVE(&listener->connections, connection, link);
    listener->all->connection_count--;
    connection->listener = NULL;
}

#define PENALTY SECONDS(2)
#define TURN SECONDS(1)
#define TURNS_IN_HAND (10 * TURN)
#define TURN_WAIT_MAX SECONDS(10)

/* An IPv6 host has a whole /64 to choose addresses from. */
static size_t slot_of(const struct address *peer)
{
    size_t hash = 0;
    for (size_t i = 0; i < (address_is_ipv4(peer) ? 16 : 8); i++)
        hash = hash * 31 + peer->ip.s6_addr[i];
    return hash % THROTTLE_SLOTS;
}

usec throttle_take_turn(struct throttle *throttle, const struct address *peer, usec now)
{
    usec *ready_at = &throttle->ready_at[slot_of(peer)];
    *ready_at = earlier(later(*ready_at, now) + TURN, now + TURNS_IN_HAND + TURN_WAIT_MAX);
    return *ready_at - TURNS_IN_HAND;
}

enum guess connection_guess(struct connection *connection, bool right, usec *when)
{
    struct listeners *all = connection->listener->all;
    usec now = clock_now(all->clock);
    usec *ready_at = &all->throttle.ready_at[slot_of(&connection->peer)];
    if (now < *ready_at) {
        *when = *ready_at;
        return GUESS_TOO_SOON;
    }
    if (right) {
        *when = NEVER;
        return GUESS_RIGHT;
    }
    listener_complain(connection->listener, "wrong password from %s",
                      address_host(&connection->peer).text);
    *when = *ready_at = now + PENALTY;
    return GUESS_WRONG;
}
