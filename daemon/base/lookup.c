#include "base/lookup.h"

#include "base/alloc.h"

#include <event2/dns.h>
#include <event2/util.h>
#include <stdlib.h>

enum {
    MAX_ADDRESSES = 8
};

/* evdns would wait for ever if it could not make a socket for any name server. */
#define LOOKUP_TIME SECONDS(12)

struct lookup {
    struct evdns_base *resolver;
    struct evdns_getaddrinfo_request *request; /* NULL once answered */
    struct timer timer; /* the deadline; then it leaves evdns's callback before freeing it */
    struct address addresses[MAX_ADDRESSES];
    size_t count;
    int port;
    const char *problem;
    lookup_done *done; /* NULL once cancelled */
    void *data;
};

static void finish(struct lookup *lookup)
{
    if (lookup->resolver)
        evdns_base_free(lookup->resolver, 0);
    if (lookup->done)
        lookup->done(lookup->data, lookup->addresses, lookup->count, lookup->problem);
    timer_finish(&lookup->timer);
    free(lookup);
}

static void give_up(struct lookup *lookup)
{
    timer_set(&lookup->timer, NEVER);
    evdns_getaddrinfo_cancel(lookup->request); /* on_answer follows */
}

static void on_timer(void *data)
{
    struct lookup *lookup = data;
    (lookup->request ? give_up : finish)(lookup);
}

static void on_answer(int result, struct evutil_addrinfo *answers, void *data)
{
    struct lookup *lookup = data;
    for (const struct evutil_addrinfo *answer = answers; answer && lookup->count < MAX_ADDRESSES;
         answer = answer->ai_next) {
        lookup->addresses[lookup->count] = address_from_socket(answer->ai_addr);
        lookup->addresses[lookup->count++].port = lookup->port;
    }
    if (answers)
        evutil_freeaddrinfo(answers);
    lookup->problem = result == 0 || result == EVUTIL_EAI_NONAME || result == EVUTIL_EAI_NODATA
                          ? "the host name is not known; check its spelling"
                          : "no name server answers for the host name; an IP address needs none";
    lookup->request = NULL;
    timer_set_after(&lookup->timer, 0);
}

struct lookup *lookup_start(struct clock *clock, const struct endpoint *endpoint, lookup_done *done,
                            void *data)
{
    struct lookup *lookup = xcalloc(1, sizeof(*lookup));
    *lookup = (struct lookup){.port = endpoint->port, .done = done, .data = data};
    timer_init(&lookup->timer, clock, on_timer, lookup);
    if (address_parse(&lookup->addresses[0], endpoint->host, endpoint->port)) {
        lookup->count = 1;
        timer_set_after(&lookup->timer, 0);
        return lookup;
    }
    /* A resolver of its own each time, because the name servers change when the network does. */
    const struct evutil_addrinfo hints = {.ai_family = AF_UNSPEC, .ai_socktype = SOCK_STREAM};
    lookup->resolver = must(evdns_base_new(clock->events, 0));
    evdns_base_resolv_conf_parse(lookup->resolver, DNS_OPTIONS_ALL, "/etc/resolv.conf");
    timer_set_after(&lookup->timer, LOOKUP_TIME);
    lookup->request =
        evdns_getaddrinfo(lookup->resolver, endpoint->host, NULL, &hints, on_answer, lookup);
    return lookup;
}

void lookup_cancel(struct lookup *lookup)
{
    lookup->done = NULL;
    if (lookup->request)
        give_up(lookup);
}
