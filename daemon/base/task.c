#include "base/task.h"

#include "base/alloc.h"

#include <event2/event.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <time.h>
#include <unistd.h>

enum {
    STACK_SIZE = 512 << 10
};

#define THREAD_RETRY_DELAY MILLISECONDS(200)

static const struct timeval at_next_poll = {0}, retry_time = {.tv_usec = THREAD_RETRY_DELAY},
                            shutdown_time = {.tv_sec = 1};

enum task_stage {
    TASK_DELAYED, /* waiting for the next poll, or to retry creating a thread */
    TASK_WAITING, /* waiting for a free thread, or for an older task with the same key */
    TASK_RUNNING,
};

struct task {
    TAILQ_ENTRY(task) link;
    struct tasks *tasks;
    const struct task_type *type;
    char *key;
    void *data;
    enum task_stage stage;
    struct event *timer;
    bool work_done; /* guarded by tasks->lock */
};

struct tasks {
    struct event_base *events;
    TAILQ_HEAD(, task) list; /* oldest first; only the loop's thread uses it */
    pthread_mutex_t lock;
    int wake_fd; /* how threads wake the loop, as the event base is not thread-safe */
    struct event *woken;
    struct tasks *next_abandoned;
};

static void *thread_main(void *data)
{
    struct task *task = data;
    struct tasks *tasks = task->tasks;
    task->type->work(task->data);
    pthread_mutex_lock(&tasks->lock);
    task->work_done = true;
    eventfd_write(tasks->wake_fd, 1);
    pthread_mutex_unlock(&tasks->lock);
    return NULL;
}

static bool create_thread(struct task *task)
{
    pthread_t thread;
    pthread_attr_t attributes;
    sigset_t all, before;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool created = pthread_create(&thread, &attributes, thread_main, task) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return created;
}

static struct task *find_by_key(const struct tasks *tasks, const char *key)
{
    struct task *task;
    TAILQ_FOREACH(task, &tasks->list, link) {
        if (strcmp(task->key, key) == 0)
            break;
    }
    return task;
}

static size_t count_threads(const struct tasks *tasks, const struct task_type *type)
{
    size_t count = 0;
    const struct task *task;
    TAILQ_FOREACH(task, &tasks->list, link)
        count += task->type == type && task->stage == TASK_RUNNING;
    return count;
}

static void start_if_oldest(struct task *task)
{
    if (task->stage != TASK_WAITING || find_by_key(task->tasks, task->key) != task)
        return;
    task->stage = create_thread(task) ? TASK_RUNNING : TASK_DELAYED;
    if (task->stage == TASK_DELAYED)
        event_add(task->timer, &retry_time);
}

static void start_waiting(struct tasks *tasks, const struct task_type *type)
{
    size_t threads = count_threads(tasks, type);
    for (struct task *task = TAILQ_FIRST(&tasks->list); task && threads < TASK_THREADS_MAX;
         task = TAILQ_NEXT(task, link)) {
        if (task->type == type && task->stage == TASK_WAITING) {
            start_if_oldest(task);
            threads += task->stage == TASK_RUNNING;
        }
    }
}

/* Frees the task, and starts any tasks that were waiting for its key or its thread. */
static void task_destroy(struct task *task)
{
    struct tasks *tasks = task->tasks;
    TAILQ_REMOVE(&tasks->list, task, link);
    const struct task *next_with_key = find_by_key(tasks, task->key);
    if (next_with_key)
        start_waiting(tasks, next_with_key->type);
    if (task->stage == TASK_RUNNING)
        start_waiting(tasks, task->type);
    event_free(task->timer);
    free(task->key);
    free(task);
}

static struct task *find_work_done(struct tasks *tasks)
{
    struct task *task;
    pthread_mutex_lock(&tasks->lock);
    TAILQ_FOREACH(task, &tasks->list, link) {
        if (task->work_done)
            break;
    }
    pthread_mutex_unlock(&tasks->lock);
    return task;
}

/* The eventfd is a semaphore, so each turn of the loop completes one task. Many tasks that end
 * together therefore cannot delay the timers. */
static void on_woken(evutil_socket_t fd, short what, void *data)
{
    eventfd_t one;
    if (eventfd_read(fd, &one) != 0)
        return;
    struct task *task = find_work_done(data);
    const struct task ended = *task;
    task_destroy(task);
    ended.type->done(ended.data);
}

static void on_delay_over(evutil_socket_t fd, short what, void *data)
{
    struct task *task = data;
    task->stage = TASK_WAITING;
    start_waiting(task->tasks, task->type);
}

struct task *task_start(struct tasks *tasks, const struct task_type *type, const char *key,
                        void *data)
{
    struct task *task = xcalloc(1, sizeof(*task));
    *task = (struct task){.tasks = tasks, .type = type, .key = xstrdup(key), .data = data};
    task->timer = must(evtimer_new(tasks->events, on_delay_over, task));
    event_add(task->timer, &at_next_poll);
    TAILQ_INSERT_TAIL(&tasks->list, task, link);
    return task;
}

void *tasks_find(const struct tasks *tasks, const char *key)
{
    const struct task *task = find_by_key(tasks, key);
    return task ? task->data : NULL;
}

bool task_try_cancel(struct task *task)
{
    if (task->stage == TASK_RUNNING)
        return false;
    task_destroy(task);
    return true;
}

bool tasks_wait(struct tasks *tasks, usec timeout)
{
    struct pollfd wake = {.fd = tasks->wake_fd, .events = POLLIN};
    /* The wait is cut into slices, so that a thread that could not be created is tried again. */
    do {
        struct task *task;
        TAILQ_FOREACH(task, &tasks->list, link) {
            if (task->stage == TASK_DELAYED) {
                event_del(task->timer);
                on_delay_over(-1, EV_TIMEOUT, task);
            }
        }
        usec slice = earlier(later(timeout, 0), THREAD_RETRY_DELAY);
        if (poll(&wake, 1, (int)(slice / MILLISECONDS(1))) > 0) {
            on_woken(tasks->wake_fd, EV_READ, tasks);
            return true;
        }
        timeout -= slice;
    } while (timeout > 0);
    return false;
}

struct tasks *tasks_create(struct event_base *events)
{
    struct tasks *tasks = xcalloc(1, sizeof(*tasks));
    tasks->events = events;
    TAILQ_INIT(&tasks->list);
    pthread_mutex_init(&tasks->lock, NULL);
    tasks->wake_fd = eventfd(0, EFD_SEMAPHORE | EFD_NONBLOCK | EFD_CLOEXEC);
    tasks->woken = must(tasks->wake_fd < 0 ? NULL
                                           : event_new(events, tasks->wake_fd, EV_READ | EV_PERSIST,
                                                       on_woken, tasks));
    event_add(tasks->woken, NULL);
    return tasks;
}

static bool has_awaited(const struct tasks *tasks)
{
    const struct task *task;
    TAILQ_FOREACH(task, &tasks->list, link) {
        if (task->type->awaited)
            return true;
    }
    return false;
}

static void on_shutdown_timeout(evutil_socket_t fd, short what, void *data)
{
    /* The timeout only has to make event_base_loop return. */
}

static void await_tasks(struct tasks *tasks)
{
    struct event *deadline = must(evtimer_new(tasks->events, on_shutdown_timeout, NULL));
    event_add(deadline, &shutdown_time);
    for (bool loop_ok = true; loop_ok && has_awaited(tasks) && evtimer_pending(deadline, NULL);)
        loop_ok = event_base_loop(tasks->events, EVLOOP_ONCE) == 0;
    event_free(deadline);
}

/* Threads that cannot be stopped use their set of tasks until the program ends. This list keeps
 * those sets reachable, so that leak checkers do not report them. */
static struct tasks *abandoned __attribute__((used));

void tasks_destroy(struct tasks *tasks)
{
    await_tasks(tasks);
    event_free(tasks->woken);
    struct task *task;
    TAILQ_FOREACH(task, &tasks->list, link)
        event_free(task->timer);
    if (!TAILQ_EMPTY(&tasks->list)) {
        tasks->next_abandoned = abandoned;
        abandoned = tasks;
        return;
    }
    close(tasks->wake_fd);
    pthread_mutex_destroy(&tasks->lock);
    free(tasks);
}

#ifndef sigev_notify_thread_id /* glibc lacks the documented name */
#define sigev_notify_thread_id _sigev_un._tid
#endif

static void on_signal(int number)
{
    /* The handler exists only so that the signal interrupts a system call. */
}

void call_interrupted(void (*function)(void *data), void *data, usec interval)
{
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGRTMIN};
    event.sigev_notify_thread_id = gettid();
    sigaction(SIGRTMIN, &(struct sigaction){.sa_handler = on_signal}, NULL);
    timer_t timer;
    if (timer_create(CLOCK_MONOTONIC, &event, &timer) != 0) {
        function(data);
        return;
    }
    const struct timespec span = {interval / SECONDS(1), (long)(interval % SECONDS(1)) * 1000};
    sigset_t signals, before;
    sigemptyset(&signals);
    sigaddset(&signals, SIGRTMIN);
    pthread_sigmask(SIG_UNBLOCK, &signals, &before);
    timer_settime(timer, 0, &(struct itimerspec){span, span}, NULL);
    function(data);
    timer_delete(timer);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}
