/* The UDP side of PJLink class 2, where clients are called controllers.
 *
 * Search: a controller sends %2SRCH, and each projector answers %2ACKN= with a MAC address.
 *
 * Notification: each configured controller is sent %2LKUP= with a MAC address once it can be
 * reached, and then POWR, ERST and INPT whenever they change.
 *
 * The MAC address is that of this machine's network adapter, so finding the adapter comes first. */
#include "serve/pjlink/pjlink.h"

#include "base/log.h"
#include "base/net.h"
#include "base/text.h"
#include "serve/pjlink/commands.h"

#include <ctype.h>
#include <errno.h>
#include <event2/event.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netpacket/packet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MAC_SIZE = 6,
    CONTROLLER_PORT = 4352,
    PENDING_ANSWERS_MAX =
        /* The most answers that may wait at one socket. This limits the traffic and memory that
         * searches with forged sender addresses can cause. */
        16,
};

/* The specification delays each answer by a random time up to this, so that the projectors of a
 * network do not all answer at once. */
#define ANSWER_DELAY_MAX SECONDS(10)

/* The network adapter through which a PJLink listener reaches a peer. */
struct net_adapter {
    char mac[sizeof("00:00:00:00:00:00")]; /* all zeros if no MAC address was found */
    bool peer_is_neighbor;                 /* The peer is on the subnet of the local address. */
    bool is_down; /* There is no carrier, or the address is not assigned yet. */
};

/* Returns the source address that a datagram to the peer would have. Connecting a UDP socket
 * makes the kernel choose that address, and sends nothing. */
static struct address source_toward(const struct address *local, const struct address *peer)
{
    struct address source = {local->ip, 0};
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(peer, &storage), room = sizeof(storage);
    int fd = socket_listen(&source, SOCK_DGRAM);
    if (fd < 0)
        return source;
    if (connect(fd, (struct sockaddr *)&storage, size) == 0 &&
        getsockname(fd, (struct sockaddr *)&storage, &room) == 0)
        source = address_from_socket((struct sockaddr *)&storage);
    close(fd);
    return source;
}

static bool has_family(const struct ifaddrs *entry, int family)
{
    return entry->ifa_addr && entry->ifa_addr->sa_family == family;
}

static bool subnet_contains(const struct ifaddrs *entry, const struct address *address)
{
    if (!entry->ifa_netmask || !has_family(entry, address_is_ipv4(address) ? AF_INET : AF_INET6))
        return false;
    struct address own = address_from_socket(entry->ifa_addr);
    struct address mask = address_from_socket(entry->ifa_netmask);
    for (size_t i = 0; i < sizeof(own.ip.s6_addr); i++) {
        if ((own.ip.s6_addr[i] ^ address->ip.s6_addr[i]) & mask.ip.s6_addr[i])
            return false;
    }
    return true;
}

/* Finds the interface that has this address, or else an interface whose subnet contains the
 * address. The second case is for loopback, which answers on all of 127.0.0.0/8. */
static const struct ifaddrs *find_entry(const struct ifaddrs *all, const struct address *address)
{
    const struct ifaddrs *found = NULL;
    for (const struct ifaddrs *entry = all; entry; entry = entry->ifa_next) {
        if (!subnet_contains(entry, address))
            continue;
        struct address own = address_from_socket(entry->ifa_addr);
        if (!found || IN6_ARE_ADDR_EQUAL(&own.ip, &address->ip))
            found = entry;
    }
    return found;
}

/* Returns the MAC address of an interface, or NULL. An alias such as eth0:1 has the MAC address
 * of eth0. */
static const unsigned char *find_mac(const struct ifaddrs *all, const char *name)
{
    size_t length = strcspn(name, ":");
    for (const struct ifaddrs *entry = all; entry; entry = entry->ifa_next) {
        const struct sockaddr_ll *link = (const struct sockaddr_ll *)entry->ifa_addr;
        if (has_family(entry, AF_PACKET) && link->sll_halen == MAC_SIZE &&
            strncmp(entry->ifa_name, name, length) == 0 && !entry->ifa_name[length])
            return link->sll_addr;
    }
    return NULL;
}

/* If local is a wildcard address, the result is the adapter that leads to the peer. */
static struct net_adapter net_adapter_find(const struct address *local, const struct address *peer)
{
    struct net_adapter adapter = {"00:00:00:00:00:00", false};
    struct address source = source_toward(local, peer);
    struct ifaddrs *all;
    if (getifaddrs(&all) != 0)
        return adapter;
    const struct ifaddrs *entry = find_entry(all, &source);
    const unsigned char *mac = entry ? find_mac(all, entry->ifa_name) : NULL;
    if (mac)
        snprintf(adapter.mac, sizeof(adapter.mac), "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1],
                 mac[2], mac[3], mac[4], mac[5]);
    adapter.peer_is_neighbor = entry && subnet_contains(entry, peer);
    /* With IPv4, sending from an address that the machine lacks fails and is noticed then. With
     * IPv6 the send does not fail, so the missing address has to be reported here. */
    adapter.is_down = entry ? !(entry->ifa_flags & IFF_RUNNING) : !address_is_ipv4(&source);
    freeifaddrs(all);
    return adapter;
}

/* A search that has been received, and whose answer waits for its random delay. */
struct pending_answer {
    LIST_ENTRY(pending_answer) link;
    struct search_socket *sock;
    struct address address;
    struct timer timer;
};

/* A socket on which one projector receives searches. */
struct search_socket {
    struct search_socket *next;
    struct listeners *listeners;
    const struct listen_config *listen;
    int fd;
    /* Answers leave through the socket that is bound to the projector's own address, because the
     * controller notes where an answer comes from. This differs from fd on the broadcast socket. */
    int answer_fd;
    struct event *readable;
    LIST_HEAD(, pending_answer) answers;
};

struct pjlink_search {
    struct search_socket *sockets;
    size_t count;
};

static struct listener *listener_of(const struct search_socket *sock)
{
    return index_get(&sock->listeners->by_address, address_format(&sock->listen->address).text);
}

static void pending_answer_destroy(struct pending_answer *answer)
{
    LIST_REMOVE(answer, link);
    timer_finish(&answer->timer);
    free(answer);
}

static void send_answer(const struct search_socket *sock, const struct address *to, const char *mac)
{
    char text[32] = "";
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(to, &storage);
    text_append(text, sizeof(text), "%%2ACKN=%s\r", mac);
    if (sendto(sock->answer_fd, text, strlen(text), 0, (struct sockaddr *)&storage, size) < 0) {
        int reason = errno;
        listener_warn(listener_of(sock), "cannot answer the search of %s: %s",
                      address_host(to).text, strerror(reason));
    }
}

/* The specification sends the answer to port 4352. A controller that searched from another port
 * may be listening on either port, so it gets both. A search that arrived on the broadcast
 * socket is answered only if the controller is on the projector's subnet. */
static void on_answer_due(void *data)
{
    struct pending_answer *answer = data;
    const struct search_socket *sock = answer->sock;
    struct net_adapter adapter = net_adapter_find(&sock->listen->address, &answer->address);
    if (sock->fd == sock->answer_fd || adapter.peer_is_neighbor) {
        send_answer(sock, &(struct address){answer->address.ip, CONTROLLER_PORT}, adapter.mac);
        if (answer->address.port != CONTROLLER_PORT)
            send_answer(sock, &answer->address, adapter.mac);
    }
    pending_answer_destroy(answer);
}

/* A host that searches again while its answer is waiting gets only one answer. */
static void schedule_answer(struct search_socket *sock, const struct address *peer)
{
    struct pending_answer *answer;
    size_t count = 0;
    LIST_FOREACH(answer, &sock->answers, link) {
        if (IN6_ARE_ADDR_EQUAL(&answer->address.ip, &peer->ip)) {
            answer->address = *peer;
            return;
        }
        if (++count == PENDING_ANSWERS_MAX)
            return;
    }
    uint32_t random_bits;
    evutil_secure_rng_get_bytes(&random_bits, sizeof(random_bits));
    answer = xcalloc(1, sizeof(*answer));
    *answer = (struct pending_answer){.sock = sock, .address = *peer};
    LIST_INSERT_HEAD(&sock->answers, answer, link);
    timer_init(&answer->timer, sock->listeners->clock, on_answer_due, answer);
    timer_set_after(&answer->timer, random_bits % ANSWER_DELAY_MAX);
}

static void on_readable(evutil_socket_t fd, short what, void *data)
{
    struct search_socket *sock = data;
    char text[16] = "";
    struct sockaddr_storage storage;
    socklen_t size = sizeof(storage);
    if (recvfrom(fd, text, sizeof(text) - 1, 0, (struct sockaddr *)&storage, &size) < 0 ||
        strcasecmp(text_trim(text), "%2SRCH") != 0)
        return;
    struct address peer = address_from_socket((struct sockaddr *)&storage);
    if (listen_config_allows(sock->listen, &peer))
        schedule_answer(sock, &peer);
    else
        listener_warn(listener_of(sock), "ignored a search: %s is not in the allow list",
                      address_host(&peer).text);
}

static struct search_socket *search_socket_create(struct pjlink_search *search,
                                                  struct listeners *listeners,
                                                  const struct listen_config *listen,
                                                  const struct address *address,
                                                  struct error *error)
{
    int fd = socket_listen(address, SOCK_DGRAM);
    if (fd < 0) {
        int reason = errno;
        error_set(error, ERROR_BAD_REQUEST, "cannot listen for PJLink searches on UDP %s: %s",
                  address_format(address).text, strerror(reason));
        return NULL;
    }
    struct search_socket *sock = xcalloc(1, sizeof(*sock));
    *sock = (struct search_socket){search->sockets, listeners, listen, .fd = fd, .answer_fd = fd};
    sock->readable =
        must(event_new(listeners->clock->events, fd, EV_READ | EV_PERSIST, on_readable, sock));
    event_add(sock->readable, NULL);
    search->sockets = sock;
    search->count++;
    return sock;
}

/* Opens the sockets of one projector. A socket that is bound to a single address receives no
 * broadcasts, so a projector with its own address gets a second socket on the wildcard address. */
static bool add_projector(struct pjlink_search *search, struct listeners *listeners,
                          const struct listen_config *listen, struct error *error)
{
    const struct address *address = &listen->address;
    const struct search_socket *own =
        search_socket_create(search, listeners, listen, address, error);
    struct address wildcard;
    address_parse(&wildcard, address_is_ipv4(address) ? "0.0.0.0" : "::", address->port);
    if (!own || address_is_loopback(address) || address_equal(address, &wildcard))
        return own != NULL;
    struct search_socket *broadcast =
        search_socket_create(search, listeners, listen, &wildcard, error);
    if (broadcast)
        broadcast->answer_fd = own->fd;
    return broadcast != NULL;
}

struct pjlink_search *pjlink_search_create(struct listeners *listeners, const struct config *config,
                                           struct error *error)
{
    struct pjlink_search *search = xcalloc(1, sizeof(*search));
    for (size_t i = 0; i < config->projector_count; i++) {
        const struct pjlink_config *pjlink = config->projectors[i].pjlink;
        if (pjlink && pjlink->search && !add_projector(search, listeners, &pjlink->listen, error)) {
            pjlink_search_destroy(search);
            return NULL;
        }
    }
    return search;
}

static void search_socket_destroy(struct search_socket *sock)
{
    for (struct pending_answer *answer = LIST_FIRST(&sock->answers), *next; answer; answer = next) {
        next = LIST_NEXT(answer, link);
        pending_answer_destroy(answer);
    }
    event_free(sock->readable);
    close(sock->fd);
    free(sock);
}

void pjlink_search_destroy(struct pjlink_search *search)
{
    while (search && search->sockets) {
        struct search_socket *sock = search->sockets;
        search->sockets = sock->next;
        search_socket_destroy(sock);
    }
    free(search);
}

size_t pjlink_search_socket_count(const struct pjlink_search *search)
{
    return search->count;
}

enum link_state {
    /* Nothing has been sent yet. */
    LINK_NEW,
    LINK_UP,   /* LKUP has been sent. */
    LINK_DOWN, /* Sending failed, and the failure has been logged. */
};

/* One controller that is notified about one projector. */
struct recipient {
    struct recipient *next; /* the next recipient of the same projector */
    struct address from, to;
    /* The values that were last sent. */
    struct pjlink_value power, errors, input;
    enum link_state link_state;
};

struct pjlink_notifier {
    struct site *site;
    struct subscriber subscriber;
    struct index recipients; /* each projector's first recipient, by projector id */
    struct arena arena;
    /* Watches for network changes while a recipient cannot be reached, and is NULL otherwise. */
    struct netwatch *netwatch;
};

static void mark_unreachable(struct recipient *recipient, int reason)
{
    if (recipient->link_state != LINK_DOWN)
        log_warning("PJLink listener %s: cannot notify %s: %s",
                    address_format(&recipient->from).text, address_format(&recipient->to).text,
                    strerror(reason));
    recipient->link_state = LINK_DOWN;
}

/* Sends from the IP address of the projector's listener, because a controller tells projectors
 * apart by the source address. Marks the recipient unreachable if sending fails. */
static bool send_datagram(struct recipient *recipient, const char *body, const char *value)
{
    char text[32] = "";
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(&recipient->to, &storage);
    text_append(text, sizeof(text), "%%2%s=%s\r", body, value);
    int fd = socket_listen(&(struct address){recipient->from.ip, 0}, SOCK_DGRAM);
    bool failed =
        fd < 0 || sendto(fd, text, strlen(text), 0, (struct sockaddr *)&storage, size) < 0;
    if (failed)
        mark_unreachable(recipient, errno);
    if (fd >= 0)
        close(fd);
    return !failed;
}

/* Sends LKUP, which announces the projector. The adapter is checked first, because without a
 * carrier the kernel would accept the datagram and silently lose it. */
static void send_link_up(struct recipient *recipient)
{
    struct net_adapter adapter = net_adapter_find(&recipient->from, &recipient->to);
    if (adapter.is_down)
        mark_unreachable(recipient, ENETDOWN);
    else if (send_datagram(recipient, "LKUP", adapter.mac))
        recipient->link_state = LINK_UP;
}

/* Sends a value that differs from the last value sent. Error answers such as ERR3 are never
 * sent. If sending fails, last_sent stays as it is, so the value is sent after the next LKUP. */
static void send_if_changed(struct recipient *recipient, const char *body,
                            struct pjlink_value *last_sent, const char *value)
{
    if (recipient->link_state == LINK_UP && isdigit((unsigned char)value[0]) &&
        strcmp(last_sent->text, value) != 0 && send_datagram(recipient, body, value))
        text_copy(last_sent->text, sizeof(last_sent->text), value);
}

/* Sends a projector's changes to its recipients. Returns false if any of them is unreachable. */
static bool notify_projector(const struct pjlink_notifier *notifier, struct projector *projector)
{
    struct recipient *recipient = index_get(&notifier->recipients, projector->config->id);
    if (!recipient)
        return true;
    const struct pjlink_status status = pjlink_status_of(projector);
    enum power power = projector->state.power;
    /* While a port is reopening no faults are known, which does not mean that they have cleared. */
    bool errors_known = projector->state.presence != PRESENCE_UNKNOWN;
    bool reached = true;
    for (; recipient; recipient = recipient->next) {
        if (recipient->link_state != LINK_UP)
            send_link_up(recipient);
        if (power != POWER_UNKNOWN)
            send_if_changed(recipient, "POWR", &recipient->power, power_is_lit(power) ? "1" : "0");
        if (errors_known)
            send_if_changed(recipient, "ERST", &recipient->errors, status.errors.text);
        if (!status.input_pending)
            send_if_changed(recipient, "INPT", &recipient->input, status.input.text);
        reached = reached && recipient->link_state == LINK_UP;
    }
    return reached;
}

/* Notifies the recipients of all projectors. The network watch is started before sending, so
 * that a network that comes up just after a failed send is not missed. The watch ends once every
 * recipient has been reached. */
static void notify_all(void *data)
{
    struct pjlink_notifier *notifier = data;
    const struct site *site = notifier->site;
    if (!notifier->netwatch && notifier->recipients.table)
        notifier->netwatch = netwatch_create(site->clock, notify_all, notifier);
    bool reached = true;
    for (size_t i = 0; i < site->config->projector_count; i++)
        reached = notify_projector(notifier, site->projectors[i]) && reached;
    if (reached) {
        netwatch_destroy(notifier->netwatch);
        notifier->netwatch = NULL;
    }
}

static void on_state(void *data, struct projector *projector)
{
    struct pjlink_notifier *notifier = data;
    if (notify_projector(notifier, projector) || notifier->netwatch)
        return;
    notifier->netwatch = netwatch_create(notifier->site->clock, notify_all, notifier);
    /* Try again, in case the network came up just before the watch began. */
    notify_projector(notifier, projector);
}

/* Sets up a recipient. If the list from before the reload has the same addresses, the state is
 * copied from there, so that a reload repeats no datagram. */
static void recipient_init(struct recipient *recipient, const struct recipient *old,
                           const struct address *from, const struct address *to)
{
    for (; old; old = old->next) {
        if (address_equal(&old->from, from) && address_equal(&old->to, to)) {
            *recipient = *old;
            return;
        }
    }
    *recipient = (struct recipient){.from = *from, .to = *to, .errors = {"000000"}};
}

static void add_recipients(struct pjlink_notifier *notifier, const struct index *old,
                           const struct projector_config *projector)
{
    const struct pjlink_config *pjlink = projector->pjlink;
    for (size_t i = 0; pjlink && i < pjlink->notify_count; i++) {
        struct recipient *recipient = arena_alloc(&notifier->arena, 1, sizeof(*recipient));
        recipient_init(recipient, index_get(old, projector->id), &pjlink->listen.address,
                       &pjlink->notify[i]);
        recipient->next = index_get(&notifier->recipients, projector->id);
        index_put(&notifier->recipients, projector->id, recipient);
    }
}

static void on_reconfigured(void *data)
{
    struct pjlink_notifier *notifier = data;
    const struct site *site = notifier->site;
    struct index old = notifier->recipients;
    struct arena old_arena = notifier->arena;
    notifier->recipients = (struct index){0};
    notifier->arena = (struct arena){0};
    for (size_t i = 0; i < site->config->projector_count; i++)
        add_recipients(notifier, &old, &site->config->projectors[i]);
    notify_all(notifier);
    index_finish(&old);
    arena_finish(&old_arena);
}

static void on_site_event(void *data, const struct site_event *event)
{
    if (event->kind == EVENT_STATE)
        on_state(data, event->projector);
    else if (event->kind == EVENT_RECONFIGURED)
        on_reconfigured(data);
}

struct pjlink_notifier *pjlink_notifier_create(struct site *site)
{
    struct pjlink_notifier *notifier = xcalloc(1, sizeof(*notifier));
    notifier->site = site;
    events_subscribe(&site->events, &notifier->subscriber, on_site_event, notifier);
    on_reconfigured(notifier);
    return notifier;
}

void pjlink_notifier_destroy(struct pjlink_notifier *notifier)
{
    if (!notifier)
        return;
    events_unsubscribe(&notifier->subscriber);
    netwatch_destroy(notifier->netwatch);
    index_finish(&notifier->recipients);
    arena_finish(&notifier->arena);
    free(notifier);
}
