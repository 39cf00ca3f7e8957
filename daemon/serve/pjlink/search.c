#include "serve/pjlink/search.h"

#include "base/text.h"
#include "serve/pjlink/adapter.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    CONTROLLER_PORT = 4352,
    SEARCHERS_MAX = 16, /* waiting at one socket, which bounds what forged senders can cause */
};

/* The specification spreads the answers of a whole network over this time. */
#define ANSWER_DELAY_MAX SECONDS(10)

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
