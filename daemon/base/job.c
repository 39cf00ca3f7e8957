#include "base/job.h"

#include "base/alloc.h"

#include <event2/event.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

enum {
    STACK_SIZE = 512 << 10
};

static const struct timeval at_next_poll = {0}, retry_time = {.tv_usec = 200000},
                            farewell_time = {.tv_sec = 1};

enum job_stage {
    JOB_DELAYED, /* until its timer fires */
    JOB_WAITING, /* for a thread, or for an older job with its key */
    JOB_BEGUN,
};

struct job {
    TAILQ_ENTRY(job) link;
    struct jobs *jobs;
    const struct job_type *type;
    char *key;
    void *data;
    enum job_stage stage;
    struct event *timer;
    bool finished; /* under the lock */
};

struct jobs {
    struct event_base *events;
    TAILQ_HEAD(, job) list; /* oldest first; only the loop's thread uses it */
    pthread_mutex_t lock;
    int wake_fd; /* the event base takes no locks, so this is how a thread reaches it */
    struct event *woken;
};

static void *run(void *data)
{
    struct job *job = data;
    struct jobs *jobs = job->jobs;
    job->type->work(job->data);
    pthread_mutex_lock(&jobs->lock);
    job->finished = true;
    eventfd_write(jobs->wake_fd, 1);
    pthread_mutex_unlock(&jobs->lock);
    return NULL;
}

static bool create_thread(struct job *job)
{
    pthread_t thread;
    pthread_attr_t attributes;
    sigset_t all, before;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool created = pthread_create(&thread, &attributes, run, job) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return created;
}

static struct job *find(const struct jobs *jobs, const char *key)
{
    struct job *job;
    TAILQ_FOREACH(job, &jobs->list, link) {
        if (strcmp(job->key, key) == 0)
            break;
    }
    return job;
}

static size_t count_threads(const struct jobs *jobs, const struct job_type *type)
{
    size_t count = 0;
    const struct job *job;
    TAILQ_FOREACH(job, &jobs->list, link)
        count += job->type == type && job->stage == JOB_BEGUN;
    return count;
}

static void begin_if_first(struct job *job)
{
    if (job->stage != JOB_WAITING || find(job->jobs, job->key) != job)
        return;
    job->stage = create_thread(job) ? JOB_BEGUN : JOB_DELAYED;
    if (job->stage == JOB_DELAYED)
        event_add(job->timer, &retry_time);
}

static void fill_threads(struct jobs *jobs, const struct job_type *type)
{
    size_t threads = count_threads(jobs, type);
    for (struct job *job = TAILQ_FIRST(&jobs->list); job && threads < JOB_THREADS_MAX;
         job = TAILQ_NEXT(job, link)) {
        if (job->type == type && job->stage == JOB_WAITING) {
            begin_if_first(job);
            threads += job->stage == JOB_BEGUN;
        }
    }
}

/* Frees the job, and begins those that it kept waiting. */
static void retire(struct job *job)
{
    struct jobs *jobs = job->jobs;
    TAILQ_REMOVE(&jobs->list, job, link);
    const struct job *heir = find(jobs, job->key);
    if (heir)
        fill_threads(jobs, heir->type);
    if (job->stage == JOB_BEGUN)
        fill_threads(jobs, job->type);
    event_free(job->timer);
    free(job->key);
    free(job);
}

static struct job *find_finished(struct jobs *jobs)
{
    struct job *job;
    pthread_mutex_lock(&jobs->lock);
    TAILQ_FOREACH(job, &jobs->list, link) {
        if (job->finished)
            break;
    }
    pthread_mutex_unlock(&jobs->lock);
    return job;
}

/* The descriptor is a semaphore: one job a turn, so that a crowd of them keeps no timer out. */
static void on_woken(evutil_socket_t fd, short what, void *data)
{
    eventfd_t one;
    if (eventfd_read(fd, &one) != 0)
        return;
    struct job *job = find_finished(data);
    const struct job ended = *job;
    retire(job);
    ended.type->done(ended.data);
}

static void on_delay_over(evutil_socket_t fd, short what, void *data)
{
    struct job *job = data;
    job->stage = JOB_WAITING;
    fill_threads(job->jobs, job->type);
}

struct job *job_start(struct jobs *jobs, const struct job_type *type, const char *key, void *data)
{
    struct job *job = xcalloc(1, sizeof(*job));
    *job = (struct job){.jobs = jobs, .type = type, .key = xstrdup(key), .data = data};
    job->timer = must(evtimer_new(jobs->events, on_delay_over, job));
    event_add(job->timer, &at_next_poll);
    TAILQ_INSERT_TAIL(&jobs->list, job, link);
    return job;
}

void *jobs_find(const struct jobs *jobs, const char *key)
{
    const struct job *job = find(jobs, key);
    return job ? job->data : NULL;
}

bool job_withdraw(struct job *job)
{
    if (job->stage == JOB_BEGUN)
        return false;
    retire(job);
    return true;
}

struct jobs *jobs_create(struct event_base *events)
{
    struct jobs *jobs = xcalloc(1, sizeof(*jobs));
    jobs->events = events;
    TAILQ_INIT(&jobs->list);
    pthread_mutex_init(&jobs->lock, NULL);
    jobs->wake_fd = eventfd(0, EFD_SEMAPHORE | EFD_NONBLOCK | EFD_CLOEXEC);
    jobs->woken = must(
        jobs->wake_fd < 0 ? NULL
                          : event_new(events, jobs->wake_fd, EV_READ | EV_PERSIST, on_woken, jobs));
    event_add(jobs->woken, NULL);
    return jobs;
}

static bool has_awaited(const struct jobs *jobs)
{
    const struct job *job;
    TAILQ_FOREACH(job, &jobs->list, link) {
        if (job->type->awaited)
            return true;
    }
    return false;
}

static void on_farewell_over(evutil_socket_t fd, short what, void *data)
{
    /* It only ends a turn of the loop. */
}

static void await_jobs(struct jobs *jobs)
{
    struct event *deadline = must(evtimer_new(jobs->events, on_farewell_over, NULL));
    event_add(deadline, &farewell_time);
    while (has_awaited(jobs) && evtimer_pending(deadline, NULL))
        event_base_loop(jobs->events, EVLOOP_ONCE);
    event_free(deadline);
}

/* Threads that cannot be stopped use it until the program ends. This tells leak checkers so. */
static struct jobs *abandoned __attribute__((used));

void jobs_destroy(struct jobs *jobs)
{
    await_jobs(jobs);
    event_free(jobs->woken);
    struct job *job;
    TAILQ_FOREACH(job, &jobs->list, link)
        event_free(job->timer);
    if (!TAILQ_EMPTY(&jobs->list)) {
        abandoned = jobs;
        return;
    }
    close(jobs->wake_fd);
    pthread_mutex_destroy(&jobs->lock);
    free(jobs);
}
