#include "base/lookup.h"

#include "base/alloc.h"
#include "base/task.h"

#include <errno.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum {
    MAX_ADDRESSES = 8
};

struct answer {
    struct address addresses[MAX_ADDRESSES];
    size_t count;
    int status, system_error; /* getaddrinfo's result, and errno */
};

/* One call of getaddrinfo. All who want the name meanwhile share it, so a name that hangs takes up
 * one thread however many ports have it. */
struct query {
    char *host;
    struct answer answer; /* the thread's until the task is done */
    struct task *task;
    LIST_HEAD(, lookup) lookups;
};

struct lookup {
    LIST_ENTRY(lookup) link;
    struct query *query; /* NULL once there is an answer */
    struct answer answer;
    struct timer timer; /* delivers the answer */
    int port;
    lookup_done *done;
    void *data;
};

static const char *problem_of(const struct answer *answer)
{
    if (answer->status == EAI_SYSTEM && answer->system_error != 0)
        return strerror(answer->system_error);
    return answer->status == EAI_AGAIN || answer->status == EAI_FAIL
               ? "no name server answers for the host name; an IP address needs none"
               : "the host name is not known; check its spelling";
}

static void deliver(void *data)
{
    struct lookup *lookup = data;
    struct answer *answer = &lookup->answer;
    for (size_t i = 0; i < answer->count; i++)
        answer->addresses[i].port = lookup->port;
    lookup->done(lookup->data, answer->addresses, answer->count, problem_of(answer));
    timer_finish(&lookup->timer);
    free(lookup);
}

static void resolve(void *data)
{
    struct query *query = data;
    struct answer *answer = &query->answer;
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *found;
    answer->status = getaddrinfo(query->host, NULL, &hints, &found);
    answer->system_error = errno;
    if (answer->status != 0)
        return;
    for (const struct addrinfo *each = found; each && answer->count < MAX_ADDRESSES;
         each = each->ai_next)
        answer->addresses[answer->count++] = address_from_socket(each->ai_addr);
    freeaddrinfo(found);
}

static void query_destroy(struct query *query)
{
    free(query->host);
    free(query);
}

static void on_resolved(void *data)
{
    struct query *query = data;
    struct lookup *lookup;
    LIST_FOREACH(lookup, &query->lookups, link) {
        lookup->query = NULL;
        lookup->answer = query->answer;
        timer_set_after(&lookup->timer, 0);
    }
    query_destroy(query);
}

static struct query *query_for(struct tasks *tasks, const char *host)
{
    static const struct task_type type = {resolve, on_resolved};
    char *key = xasprintf("host %s", host);
    struct query *query = tasks_find(tasks, key);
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
    timer_init(&lookup->timer, clock, deliver, lookup);
    if (address_parse(&lookup->answer.addresses[0], endpoint->host, endpoint->port)) {
        lookup->answer.count = 1;
        timer_set_after(&lookup->timer, 0);
    } else {
        lookup->query = query_for(clock->tasks, endpoint->host);
        LIST_INSERT_HEAD(&lookup->query->lookups, lookup, link);
    }
    return lookup;
}

void lookup_cancel(struct lookup *lookup)
{
    struct query *query = lookup->query;
    if (query)
        LIST_REMOVE(lookup, link);
    if (query && LIST_EMPTY(&query->lookups) && task_withdraw(query->task))
        query_destroy(query);
    timer_finish(&lookup->timer);
    free(lookup);
}
