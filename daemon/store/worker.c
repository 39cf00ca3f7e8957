#include "store/worker.h"

#include "base/alloc.h"

#include <errno.h>
#include <event2/event.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct worker {
    struct clock *clock;
    void (*work)(void *), (*done)(void *);
    void *data;
    pthread_t thread;
    int fd;
    struct event *event;

    pthread_mutex_t lock; /* over what follows */
    pthread_cond_t changed;
    bool busy;
    void (*release)(void *); /* set when the thread is to end */
    bool abandoned;          /* nobody will join it */
};

static void worker_free(struct worker *worker)
{
    pthread_mutex_destroy(&worker->lock);
    pthread_cond_destroy(&worker->changed);
    close(worker->fd);
    free(worker);
}

static void *run(void *data)
{
    struct worker *worker = data;
    pthread_mutex_lock(&worker->lock);
    while (worker->busy || !worker->release) {
        if (!worker->busy) {
            pthread_cond_wait(&worker->changed, &worker->lock);
            continue;
        }
        pthread_mutex_unlock(&worker->lock);
        worker->work(worker->data);
        pthread_mutex_lock(&worker->lock);
        worker->busy = false;
        eventfd_write(worker->fd, 1);
    }
    pthread_mutex_unlock(&worker->lock);
    worker->release(worker->data);
    if (worker->abandoned)
        worker_free(worker);
    return NULL;
}

static void on_readable(evutil_socket_t fd, short what, void *data)
{
    struct worker *worker = data;
    eventfd_t count;
    pthread_mutex_lock(&worker->lock); /* which also makes the thread's writes visible */
    bool over = eventfd_read(worker->fd, &count) == 0;
    pthread_mutex_unlock(&worker->lock);
    if (over)
        worker->done(worker->data);
}

/* Signals are the loop's. */
static int start_thread(struct worker *worker)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int problem = pthread_create(&worker->thread, NULL, run, worker);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return problem;
}

struct worker *worker_create(struct clock *clock, void (*work)(void *), void (*done)(void *),
                             void *data)
{
    int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (fd < 0)
        return NULL;
    struct worker *worker = xcalloc(1, sizeof(*worker));
    *worker = (struct worker){clock, work, done, data, .fd = fd};
    pthread_mutex_init(&worker->lock, NULL);
    pthread_cond_init(&worker->changed, NULL);
    int problem = start_thread(worker);
    if (problem) {
        worker_free(worker);
        errno = problem;
        return NULL;
    }
    worker->event = must(event_new(clock->events, fd, EV_READ | EV_PERSIST, on_readable, worker));
    event_add(worker->event, NULL);
    return worker;
}

void worker_destroy(struct worker *worker, void (*release)(void *))
{
    pthread_t thread = worker->thread;
    event_free(worker->event);
    pthread_mutex_lock(&worker->lock);
    bool abandoned = worker->abandoned = worker->busy;
    worker->release = release;
    pthread_cond_signal(&worker->changed);
    pthread_mutex_unlock(&worker->lock);
    if (abandoned) {
        pthread_detach(thread);
    } else {
        pthread_join(thread, NULL);
        worker_free(worker);
    }
}

void worker_start(struct worker *worker)
{
    pthread_mutex_lock(&worker->lock);
    worker->busy = true;
    pthread_cond_signal(&worker->changed);
    pthread_mutex_unlock(&worker->lock);
}

bool worker_await(struct worker *worker, usec *patience)
{
    struct pollfd wanted = {.fd = worker->fd, .events = POLLIN};
    usec deadline = clock_now(worker->clock) + *patience;
    int ready;
    do {
        ready = poll(&wanted, 1, (int)(*patience / MILLISECONDS(1)));
        *patience = later(0, deadline - clock_now(worker->clock));
    } while (ready < 0 && errno == EINTR);
    if (ready > 0)
        on_readable(worker->fd, EV_READ, worker);
    return ready > 0;
}
