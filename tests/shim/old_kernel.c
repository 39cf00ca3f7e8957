/* Preloaded, it is a kernel that lacks the call with which libevent waits. */
#include <errno.h>
#include <sys/epoll.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved */
int epoll_wait(int fd, struct epoll_event *events, int count, int timeout)
{
    errno = ENOSYS;
    return -1;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int epoll_pwait2(int fd, struct epoll_event *events, int count, const struct timespec *timeout,
                 const sigset_t *mask)
{
    return epoll_wait(fd, events, count, 0);
}
