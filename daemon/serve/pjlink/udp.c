#include "serve/pjlink/pjlink.h"

#include "base/log.h"
#include "base/netwatch.h"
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
    SEARCHERS_MAX = 16, /* waiting at one socket, which bounds what forged senders can cause */
};

/* The specification spreads the answers of a whole network over this time. */
#define ANSWER_DELAY_MAX SECONDS(10)

struct pjlink_adapter {
    char mac[sizeof("00:00:00:00:00:00")]; /* all zeros if it has none, or none was found */
    bool peer_is_neighbor;                 /* on the subnet of the local address */
    bool is_down;                          /* it has no carrier, or the address is not there yet */
};

/* Connecting a datagram socket makes the kernel choose a source address. */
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

static bool subnet_holds(const struct ifaddrs *entry, const struct address *address)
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

/* Loopback answers to its whole subnet, so failing the address itself, its subnet will do. */
static const struct ifaddrs *find_entry(const struct ifaddrs *all, const struct address *address)
{
    const struct ifaddrs *found = NULL;
    for (const struct ifaddrs *entry = all; entry; entry = entry->ifa_next) {
        if (!subnet_holds(entry, address))
            continue;
        struct address own = address_from_socket(entry->ifa_addr);
        if (!found || IN6_ARE_ADDR_EQUAL(&own.ip, &address->ip))
            found = entry;
    }
    return found;
}

/* An alias may be called eth0:1. */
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

static struct pjlink_adapter pjlink_adapter_find(const struct address *local,
                                                 const struct address *peer)
{
    struct pjlink_adapter adapter = {"00:00:00:00:00:00", false};
    struct address source = source_toward(local, peer);
    struct ifaddrs *all;
    if (getifaddrs(&all) != 0)
        return adapter;
    const struct ifaddrs *entry = find_entry(all, &source);
    const unsigned char *mac = entry ? find_mac(all, entry->ifa_name) : NULL;
    if (mac)
        snprintf(adapter.mac, sizeof(adapter.mac), "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1],
                 mac[2], mac[3], mac[4], mac[5]);
    adapter.peer_is_neighbor = entry && subnet_holds(entry, peer);
    /* Sending from an absent address fails by itself with IPv4 only. */
    adapter.is_down = entry ? !(entry->ifa_flags & IFF_RUNNING) : !address_is_ipv4(&source);
    freeifaddrs(all);
    return adapter;
}

struct searcher {
    LIST_ENTRY(searcher) link;
    struct ear *ear;
    struct address address;
    struct timer timer;
};

/* A socket on which one projector hears searches. */
struct ear {
    struct ear *next;
    struct listeners *listeners;
    const struct listen_config *listen;
    int fd;
    int answer_fd; /* the socket at the projector's own address, which is what a controller notes */
    struct event *readable;
    LIST_HEAD(, searcher) searchers;
};

struct pjlink_search {
    struct ear *ears;
    size_t count;
};

static struct listener *listener_of(const struct ear *ear)
{
    return index_get(&ear->listeners->by_address, address_format(&ear->listen->address).text);
}

static void searcher_destroy(struct searcher *searcher)
{
    LIST_REMOVE(searcher, link);
    timer_finish(&searcher->timer);
    free(searcher);
}

static void send_answer(const struct ear *ear, const struct address *to, const char *mac)
{
    char text[32] = "";
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(to, &storage);
    text_append(text, sizeof(text), "%%2ACKN=%s\r", mac);
    if (sendto(ear->answer_fd, text, strlen(text), 0, (struct sockaddr *)&storage, size) < 0) {
        int reason = errno;
        listener_warn(listener_of(ear), "cannot answer the search of %s: %s", address_host(to).text,
                      strerror(reason));
    }
}

/* The specification has the answer go to port 4352. A controller that asked from another port may
 * be listening on either. */
static void on_answer_due(void *data)
{
    struct searcher *searcher = data;
    const struct ear *ear = searcher->ear;
    struct pjlink_adapter adapter = pjlink_adapter_find(&ear->listen->address, &searcher->address);
    if (ear->fd == ear->answer_fd || adapter.peer_is_neighbor) {
        send_answer(ear, &(struct address){searcher->address.ip, CONTROLLER_PORT}, adapter.mac);
        if (searcher->address.port != CONTROLLER_PORT)
            send_answer(ear, &searcher->address, adapter.mac);
    }
    searcher_destroy(searcher);
}

static void admit(struct ear *ear, const struct address *peer)
{
    struct searcher *searcher;
    size_t count = 0;
    LIST_FOREACH(searcher, &ear->searchers, link) {
        if (IN6_ARE_ADDR_EQUAL(&searcher->address.ip, &peer->ip)) {
            searcher->address = *peer;
            return;
        }
        if (++count == SEARCHERS_MAX)
            return;
    }
    uint32_t chance;
    evutil_secure_rng_get_bytes(&chance, sizeof(chance));
    searcher = xcalloc(1, sizeof(*searcher));
    *searcher = (struct searcher){.ear = ear, .address = *peer};
    LIST_INSERT_HEAD(&ear->searchers, searcher, link);
    timer_init(&searcher->timer, ear->listeners->clock, on_answer_due, searcher);
    timer_set_after(&searcher->timer, chance % ANSWER_DELAY_MAX);
}

static void on_readable(evutil_socket_t fd, short what, void *data)
{
    struct ear *ear = data;
    char text[16] = "";
    struct sockaddr_storage storage;
    socklen_t size = sizeof(storage);
    if (recvfrom(fd, text, sizeof(text) - 1, 0, (struct sockaddr *)&storage, &size) < 0 ||
        strcasecmp(text_trim(text), "%2SRCH") != 0)
        return;
    struct address peer = address_from_socket((struct sockaddr *)&storage);
    if (listen_config_allows(ear->listen, &peer))
        admit(ear, &peer);
    else
        listener_warn(listener_of(ear), "ignored a search: %s is not in the allow list",
                      address_host(&peer).text);
}

static struct ear *add_ear(struct pjlink_search *search, struct listeners *listeners,
                           const struct listen_config *listen, const struct address *address,
                           struct error *error)
{
    int fd = socket_listen(address, SOCK_DGRAM);
    if (fd < 0) {
        int reason = errno;
        error_set(error, ERROR_BAD_REQUEST, "cannot listen for PJLink searches on UDP %s: %s",
                  address_format(address).text, strerror(reason));
        return NULL;
    }
    struct ear *ear = xcalloc(1, sizeof(*ear));
    *ear = (struct ear){search->ears, listeners, listen, .fd = fd, .answer_fd = fd};
    ear->readable =
        must(event_new(listeners->clock->events, fd, EV_READ | EV_PERSIST, on_readable, ear));
    event_add(ear->readable, NULL);
    search->ears = ear;
    search->count++;
    return ear;
}

/* A socket that is bound to one address hears no broadcast. So a projector with an address of its
 * own gets a second, on the wildcard, and there answers those who are on its subnet. */
static bool add_projector(struct pjlink_search *search, struct listeners *listeners,
                          const struct listen_config *listen, struct error *error)
{
    const struct address *address = &listen->address;
    const struct ear *own = add_ear(search, listeners, listen, address, error);
    struct address wildcard;
    address_parse(&wildcard, address_is_ipv4(address) ? "0.0.0.0" : "::", address->port);
    if (!own || address_is_loopback(address) || address_equal(address, &wildcard))
        return own != NULL;
    struct ear *wide = add_ear(search, listeners, listen, &wildcard, error);
    if (wide)
        wide->answer_fd = own->fd;
    return wide != NULL;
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

static void ear_destroy(struct ear *ear)
{
    for (struct searcher *searcher = LIST_FIRST(&ear->searchers), *next; searcher;
         searcher = next) {
        next = LIST_NEXT(searcher, link);
        searcher_destroy(searcher);
    }
    event_free(ear->readable);
    close(ear->fd);
    free(ear);
}

void pjlink_search_destroy(struct pjlink_search *search)
{
    while (search && search->ears) {
        struct ear *ear = search->ears;
        search->ears = ear->next;
        ear_destroy(ear);
    }
    free(search);
}

size_t pjlink_search_socket_count(const struct pjlink_search *search)
{
    return search->count;
}

enum contact {
    CONTACT_NEW,
    CONTACT_MADE, /* LKUP has gone out */
    CONTACT_LOST, /* and the log says so */
};

/* What one controller has been told about one projector. */
struct subscription {
    struct subscription *next; /* of the same projector */
    struct address from, to;
    struct pjlink_value power, errors, input;
    enum contact contact;
};

struct pjlink_notifier {
    struct site *site;
    struct site_watcher watcher;
    struct index subscriptions; /* the first of each projector, by its id */
    struct arena arena;
    struct netwatch *netwatch; /* while a contact is lost */
};

static void lose_contact(struct subscription *subscription, int reason)
{
    if (subscription->contact != CONTACT_LOST)
        log_warning("PJLink listener %s: cannot notify %s: %s",
                    address_format(&subscription->from).text,
                    address_format(&subscription->to).text, strerror(reason));
    subscription->contact = CONTACT_LOST;
}

/* A controller tells projectors apart by the address that a datagram comes from. */
static bool send_datagram(struct subscription *subscription, const char *body, const char *value)
{
    char text[32] = "";
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(&subscription->to, &storage);
    text_append(text, sizeof(text), "%%2%s=%s\r", body, value);
    int fd = socket_listen(&(struct address){subscription->from.ip, 0}, SOCK_DGRAM);
    bool failed =
        fd < 0 || sendto(fd, text, strlen(text), 0, (struct sockaddr *)&storage, size) < 0;
    if (failed)
        lose_contact(subscription, errno);
    if (fd >= 0)
        close(fd);
    return !failed;
}

/* Says that the projector is there. With no carrier the kernel would take that and lose it. */
static void introduce(struct subscription *subscription)
{
    struct pjlink_adapter adapter = pjlink_adapter_find(&subscription->from, &subscription->to);
    if (adapter.is_down)
        lose_contact(subscription, ENETDOWN);
    else if (send_datagram(subscription, "LKUP", adapter.mac))
        subscription->contact = CONTACT_MADE;
}

/* Only news is sent, and an error code is none. What cannot be sent remains news. */
static void tell(struct subscription *subscription, const char *body, struct pjlink_value *told,
                 const char *value)
{
    if (subscription->contact == CONTACT_MADE && isdigit((unsigned char)value[0]) &&
        strcmp(told->text, value) != 0 && send_datagram(subscription, body, value))
        text_copy(told->text, sizeof(told->text), value);
}

/* Brings a projector's controllers up to date. Returns whether it has reached them all. */
static bool update(const struct pjlink_notifier *notifier, struct projector *projector)
{
    struct subscription *each = index_get(&notifier->subscriptions, projector->config->id);
    if (!each)
        return true;
    const struct pjlink_status status = pjlink_status_of(projector);
    enum power power = projector->state.power;
    /* While a port reopens, that no fault is known does not mean that it has cleared. */
    bool errors_known = projector->state.presence != PRESENCE_UNKNOWN;
    bool reached = true;
    for (; each; each = each->next) {
        if (each->contact != CONTACT_MADE)
            introduce(each);
        if (power != POWER_UNKNOWN)
            tell(each, "POWR", &each->power, power_is_lit(power) ? "1" : "0");
        if (errors_known)
            tell(each, "ERST", &each->errors, status.errors.text);
        if (!status.input_pending)
            tell(each, "INPT", &each->input, status.input.text);
        reached = reached && each->contact == CONTACT_MADE;
    }
    return reached;
}

/* The watch comes first, so that no change can fall between a failure and it. */
static void update_all(void *data)
{
    struct pjlink_notifier *notifier = data;
    const struct site *site = notifier->site;
    if (!notifier->netwatch && notifier->subscriptions.table)
        notifier->netwatch = netwatch_create(site->clock, update_all, notifier);
    bool reached = true;
    for (size_t i = 0; i < site->config->projector_count; i++)
        reached = update(notifier, site->projectors[i]) && reached;
    if (reached) {
        netwatch_destroy(notifier->netwatch);
        notifier->netwatch = NULL;
    }
}

static void on_state(void *data, struct projector *projector)
{
    struct pjlink_notifier *notifier = data;
    if (update(notifier, projector) || notifier->netwatch)
        return;
    notifier->netwatch = netwatch_create(notifier->site->clock, update_all, notifier);
    update(notifier, projector); /* in case the network came just before the watch */
}

/* Goes on from the like one among the old, if there is one. */
static void subscribe(struct subscription *subscription, const struct subscription *old,
                      const struct address *from, const struct address *to)
{
    for (; old; old = old->next) {
        if (address_equal(&old->from, from) && address_equal(&old->to, to)) {
            *subscription = *old;
            return;
        }
    }
    *subscription = (struct subscription){.from = *from, .to = *to, .errors = {"000000"}};
}

static void subscribe_all(struct pjlink_notifier *notifier, const struct index *old,
                          const struct projector_config *projector)
{
    const struct pjlink_config *pjlink = projector->pjlink;
    for (size_t i = 0; pjlink && i < pjlink->notify_count; i++) {
        struct subscription *subscription = arena_alloc(&notifier->arena, 1, sizeof(*subscription));
        subscribe(subscription, index_get(old, projector->id), &pjlink->listen.address,
                  &pjlink->notify[i]);
        subscription->next = index_get(&notifier->subscriptions, projector->id);
        index_put(&notifier->subscriptions, projector->id, subscription);
    }
}

static void on_reconfigured(void *data)
{
    struct pjlink_notifier *notifier = data;
    const struct site *site = notifier->site;
    struct index old = notifier->subscriptions;
    struct arena old_arena = notifier->arena;
    notifier->subscriptions = (struct index){0};
    notifier->arena = (struct arena){0};
    for (size_t i = 0; i < site->config->projector_count; i++)
        subscribe_all(notifier, &old, &site->config->projectors[i]);
    update_all(notifier);
    index_finish(&old);
    arena_finish(&old_arena);
}

struct pjlink_notifier *pjlink_notifier_create(struct site *site)
{
    struct pjlink_notifier *notifier = xcalloc(1, sizeof(*notifier));
    notifier->site = site;
    notifier->watcher =
        (struct site_watcher){.state = on_state, .reconfigured = on_reconfigured, .data = notifier};
    site_watch(site, &notifier->watcher);
    on_reconfigured(notifier);
    return notifier;
}

void pjlink_notifier_destroy(struct pjlink_notifier *notifier)
{
    if (!notifier)
        return;
    site_unwatch(&notifier->watcher);
    netwatch_destroy(notifier->netwatch);
    index_finish(&notifier->subscriptions);
    arena_finish(&notifier->arena);
    free(notifier);
}
