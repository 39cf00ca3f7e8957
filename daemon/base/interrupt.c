#include "base/interrupt.h"

#include <signal.h>
#include <time.h>
#include <unistd.h>

#ifndef sigev_notify_thread_id /* glibc lacks the documented name */
#define sigev_notify_thread_id _sigev_un._tid
#endif

static void on_signal(int number)
{
    /* Being caught is all that it is for. */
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
    sigset_t ours, before;
    sigemptyset(&ours);
    sigaddset(&ours, SIGRTMIN);
    pthread_sigmask(SIG_UNBLOCK, &ours, &before);
    timer_settime(timer, 0, &(struct itimerspec){span, span}, NULL);
    function(data);
    timer_delete(timer);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}
