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
#define WARNING_INTERVAL SECONDS(60)
#define ABANDONED_AFTER SECONDS(60)
#define PASSWORD_PENALTY SECONDS(2)
#define FAILURE_COST SECONDS(1)
#define FREE_FAILURES_COST (10 * FAILURE_COST)
#define FAILURE_DELAY_MAX SECONDS(10)

/* evhttp replaces an acceptor's callback data with its own, so on_accept_error() has to find its
 * listener through this global. */
static struct listeners *running_listeners;

void listener_warn(struct listener *listener, const char *format, ...)
{
    usec now = clock_now(listener->listeners->clock);
    bool repeated = now < listener->warned_at + WARNING_INTERVAL;
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    log_write(repeated ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING, "%s listener %s: %s",
              listener->spec.service->name, address_format(&listener->address).text, message);
    if (!repeated)
        listener->warned_at = now;
}

bool listen_config_allows(const struct listen_config *listen, const struct address *peer)
{
    for (size_t i = 0; i < listen->allow_names.count; i++) {
        if (network_contains(&listen->allow[i], peer))
            return true;
    }
    return listen->allow_names.count == 0;
}

/* Sockets and reconfiguration */

/* When file descriptors have run out, accept() fails but the socket stays readable. Stop accepting
 * for a moment, or the loop would spin. */
static void on_accept_error(struct evconnlistener *acceptor, void *data)
{
    int reason = errno;
    struct listener *listener;
    LIST_FOREACH(listener, &running_listeners->list, link) {
        if (listener->acceptor != acceptor)
            continue;
        listener_warn(listener, "cannot accept a connection: %s", strerror(reason));
        evconnlistener_disable(acceptor);
        timer_set_after(&listener->resume_timer, ACCEPT_PAUSE);
    }
}

static void on_resume_timer(void *data)
{
    const struct listener *listener = data;
    if (listener->acceptor)
        evconnlistener_enable(listener->acceptor);
}

static void listener_start(struct listener *listener)
{
    listener->acceptor = must(evconnlistener_new(listener->listeners->clock->events, NULL, NULL,
                                                 LEV_OPT_CLOSE_ON_EXEC, 0, listener->fd));
    evconnlistener_set_error_cb(listener->acceptor, on_accept_error);
    listener->spec.service->start(listener);
}

static void listener_stop(struct listener *listener)
{
    if (listener->acceptor)
        listener->spec.service->stop(listener);
    listener->acceptor = NULL;
}

static void listener_unbind(struct listener *listener)
{
    listener_stop(listener);
    if (listener->fd >= 0)
        close(listener->fd);
    listener->fd = -1;
}

static bool listener_bind(struct listener *listener, struct error *error)
{
    if (listener->fd < 0)
        listener->fd = socket_listen(&listener->address, SOCK_STREAM);
    if (listener->fd >= 0)
        return true;
    int reason = errno;
    const char *advice = reason == EADDRINUSE
                             ? "; stop the program that has it, or choose another port"
                         : reason == EACCES ? "; choose a port above 1023"
                                            : "";
    return error_set(error, ERROR_BAD_REQUEST, "cannot listen on %s: %s%s",
                     address_format(&listener->address).text, strerror(reason), advice);
}

/* Drops the connections that the spec does not allow, or all of them if spec is NULL. */
static void listener_drop_connections(struct listener *listener, const struct listener_spec *spec)
{
    for (struct connection *connection = TAILQ_FIRST(&listener->connections), *next; connection;
         connection = next) {
        next = TAILQ_NEXT(connection, link);
        if (!spec || !listen_config_allows(spec->listen, &connection->peer))
            connection->drop(connection);
    }
}

static struct listener *listener_create(struct listeners *listeners, const struct address *address)
{
    struct listener *listener = xcalloc(1, sizeof(*listener));
    *listener = (struct listener){
        .listeners = listeners, .address = *address, .fd = -1, .warned_at = LONG_AGO};
    TAILQ_INIT(&listener->connections);
    timer_init(&listener->resume_timer, listeners->clock, on_resume_timer, listener);
    LIST_INSERT_HEAD(&listeners->list, listener, link);
    index_put(&listeners->by_address, address_format(address).text, listener);
    return listener;
}

static void listener_destroy(struct listener *listener)
{
    listener_drop_connections(listener, NULL);
    listener_unbind(listener);
    index_remove(&listener->listeners->by_address, address_format(&listener->address).text);
    LIST_REMOVE(listener, link);
    timer_finish(&listener->resume_timer);
    free(listener);
}

static void listener_apply_next_spec(struct listener *listener)
{
    const struct listener_spec *old = &listener->spec, *next = &listener->next_spec;
    bool same = old->service == next->service && text_equal(old->target, next->target) &&
                text_equal(old->password, next->password);
    listener_drop_connections(listener, same ? next : NULL);
    if (!same) {
        listener_stop(listener);
        log_info("%s%s%s on %s", next->service->name, next->target[0] ? " for " : "", next->target,
                 address_format(&listener->address).text);
    }
    listener->spec = *next;
}

/* Ends a reconfiguration. After a success, every listener takes its next_spec. After a failure,
 * every listener keeps its old spec, and binds again if it had given up its socket. Either way, a
 * listener that is left without a spec is destroyed. */
static void listeners_commit_or_roll_back(struct listeners *listeners, bool succeeded)
{
    struct listener *listener, *next;
    for (listener = LIST_FIRST(&listeners->list); listener; listener = next) {
        next = LIST_NEXT(listener, link);
        if (!(succeeded ? listener->next_spec : listener->spec).service)
            listener_destroy(listener);
    }
    LIST_FOREACH(listener, &listeners->list, link) {
        if (succeeded)
            /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see LIST_REMOVE at work */
            listener_apply_next_spec(listener);
        listener->next_spec = (struct listener_spec){0};
    }
    /* Start services only now. A service that moves to another address must have been stopped at
     * the old address first. */
    LIST_FOREACH(listener, &listeners->list, link) {
        struct error error;
        if (!listener_bind(listener, &error))
            log_error("%s", error.message);
        else if (!listener->acceptor)
            listener_start(listener);
    }
}

/* Clients must never use up the file descriptors that the daemon needs, for example to reopen a
 * serial adapter that has been plugged in again. */
static size_t connection_limit(size_t reserved)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= CONNECTIONS_MAX + reserved)
        return CONNECTIONS_MAX;
    return limit.rlim_cur > 2 * reserved ? limit.rlim_cur - reserved : limit.rlim_cur / 4;
}

/* Closes the outgoing listeners that prevent a bind to this address. For example, 127.0.0.1:8232
 * must be closed before 0.0.0.0:8232 can be bound. */
static void listeners_unbind_colliding(struct listeners *listeners, const struct address *address)
{
    struct listener *listener;
    LIST_FOREACH(listener, &listeners->list, link) {
        if (!listener->next_spec.service && address_collides(&listener->address, address))
            listener_unbind(listener);
    }
}

bool listeners_configure(struct listeners *listeners, const struct listener_spec *specs,
                         size_t count, size_t reserved, struct error *error)
{
    struct listener *listener;
    for (size_t i = 0; i < count; i++) {
        const struct address *address = &specs[i].listen->address;
        listener = index_get(&listeners->by_address, address_format(address).text);
        (listener ? listener : listener_create(listeners, address))->next_spec = specs[i];
    }
    bool bound = true;
    LIST_FOREACH(listener, &listeners->list, link) {
        if (!bound || !listener->next_spec.service || listener_bind(listener, error))
            continue;
        listeners_unbind_colliding(listeners, &listener->address);
        bound = listener_bind(listener, error);
    }
    listeners_commit_or_roll_back(listeners, bound);
    if (bound)
        listeners->connections_max = connection_limit(reserved + count);
    return bound;
}

void listeners_init(struct listeners *listeners, struct clock *clock)
{
    *listeners = (struct listeners){.clock = clock};
    LIST_INIT(&listeners->list);
    running_listeners = listeners;
}

void listeners_finish(struct listeners *listeners)
{
    listeners_commit_or_roll_back(listeners, true);
    index_finish(&listeners->by_address);
    running_listeners = NULL;
}

/* Admitting connections */

static bool host_has_newer_connection(const struct connection *connection)
{
    for (const struct connection *newer = TAILQ_NEXT(connection, link); newer;
         newer = TAILQ_NEXT(newer, link)) {
        if (IN6_ARE_ADDR_EQUAL(&newer->peer.ip, &connection->peer.ip))
            return true;
    }
    return false;
}

/* Drops one connection that has been idle for a minute and whose host has connected again since.
 * Some control processors reconnect without closing the old connection, which TCP keepalive still
 * finds alive. Returns whether a connection was dropped. */
static bool listeners_drop_abandoned(struct listeners *listeners)
{
    usec now = clock_now(listeners->clock);
    struct listener *listener;
    struct connection *connection;
    LIST_FOREACH(listener, &listeners->list, link) {
        TAILQ_FOREACH(connection, &listener->connections, link) {
            if (connection->idle_since + ABANDONED_AFTER <= now &&
                host_has_newer_connection(connection)) {
                connection->drop(connection);
                return true;
            }
        }
    }
    return false;
}

/* An IPv6 host can choose any address in its /64, so a whole /64 counts as one host. */
static int compare_hosts(const struct address *a, const struct address *b)
{
    return memcmp(&a->ip, &b->ip, address_is_ipv4(a) || address_is_ipv4(b) ? 16 : 8);
}

/* Orders connections by host, and within a host puts the longest idle first. */
static int compare_connections(const void *first, const void *second)
{
    const struct connection *a = *(struct connection *const *)first,
                            *b = *(struct connection *const *)second;
    int order = compare_hosts(&a->peer, &b->peer);
    return order ? order : (a->idle_since > b->idle_since) - (a->idle_since < b->idle_since);
}

/* Returns all connections in the order of compare_connections(). The caller frees the array. */
static struct connection **listeners_sort_connections(const struct listeners *listeners)
{
    struct connection **list = xcalloc(listeners->connection_count, sizeof(struct connection *));
    struct connection *connection, **end = list;
    const struct listener *listener;
    LIST_FOREACH(listener, &listeners->list, link) {
        TAILQ_FOREACH(connection, &listener->connections, link)
            *end++ = connection;
    }
    qsort(list, listeners->connection_count, sizeof(struct connection *), compare_connections);
    return list;
}

/* Drops the longest idle connection of the host that has the most, so that one host cannot lock the
 * others out. Returns false, and drops nothing, if the newcomer's host would then have more
 * connections than that host. */
static bool listeners_drop_from_busiest_host(struct listeners *listeners,
                                             const struct address *newcomer)
{
    struct connection **list = listeners_sort_connections(listeners), *victim = NULL;
    size_t most = 0, own = 0;
    for (size_t first = 0, end = 0; first < listeners->connection_count; first = end) {
        while (end < listeners->connection_count &&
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
    listener_warn(victim->listener, "connections have run out; dropped one of the %zu from %s",
                  most, address_host(&victim->peer).text);
    victim->drop(victim);
    return true;
}

bool connection_admit(struct connection *connection, struct listener *listener, struct error *error)
{
    struct listeners *listeners = listener->listeners;
    if (!listen_config_allows(listener->spec.listen, &connection->peer)) {
        error_set(error, ERROR_FORBIDDEN, "%s is not in the allow list",
                  address_host(&connection->peer).text);
    } else if (listeners->connection_count >= listeners->connections_max &&
               !listeners_drop_abandoned(listeners) &&
               !listeners_drop_from_busiest_host(listeners, &connection->peer)) {
        error_set(error, ERROR_BUSY, "there are %zu connections already",
                  listeners->connection_count);
    } else {
        connection->listener = listener;
        TAILQ_INSERT_TAIL(&listener->connections, connection, link);
        listeners->connection_count++;
        return true;
    }
    listener_warn(listener, "refused a client: %s", error->message);
    return false;
}

void connection_release(struct connection *connection)
{
    struct listener *listener = connection->listener;
    if (!listener)
        return;
    TAILQ_REMOVE(&listener->connections, connection, link);
    listener->listeners->connection_count--;
    connection->listener = NULL;
}

/* Throttling wrong passwords and tokens */

/* As in compare_hosts(), only the first 64 bits of an IPv6 address count. */
static size_t throttle_slot(const struct address *peer)
{
    size_t hash = 0;
    for (size_t i = 0; i < (address_is_ipv4(peer) ? 16 : 8); i++)
        hash = hash * 31 + peer->ip.s6_addr[i];
    return hash % THROTTLE_SLOTS;
}

enum password_result connection_check_password(struct connection *connection, bool right,
                                               usec *when)
{
    struct listeners *listeners = connection->listener->listeners;
    usec now = clock_now(listeners->clock);
    usec *ready_at = &listeners->wrong_passwords.ready_at[throttle_slot(&connection->peer)];
    if (now < *ready_at) {
        *when = *ready_at;
        return PASSWORD_TOO_SOON;
    }
    if (right) {
        *when = NEVER;
        return PASSWORD_RIGHT;
    }
    listener_warn(connection->listener, "wrong password from %s",
                  address_host(&connection->peer).text);
    *when = *ready_at = now + PASSWORD_PENALTY;
    return PASSWORD_WRONG;
}

/* This is a leaky bucket. Each failure moves ready_at a second further into the future, and a
 * refusal is delayed by however much that lead exceeds the free allowance. */
usec throttle_add_failure(struct throttle *throttle, const struct address *peer, usec now)
{
    usec *ready_at = &throttle->ready_at[throttle_slot(peer)];
    *ready_at =
        earlier(later(*ready_at, now) + FAILURE_COST, now + FREE_FAILURES_COST + FAILURE_DELAY_MAX);
    return *ready_at - FREE_FAILURES_COST;
}
