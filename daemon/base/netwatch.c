#include "base/netwatch.h"

#include "base/alloc.h"

#include <event2/event.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#define BURST_TIME MILLISECONDS(250)

struct netwatch {
    int fd;
    struct event *readable;
    struct timer timer;
};

/* What has changed does not matter, and so neither does an overflow. */
static void on_readable(evutil_socket_t fd, short what, void *data)
{
    struct netwatch *watch = data;
    char byte;
    recv(fd, &byte, sizeof(byte), 0);
    timer_advance(&watch->timer, clock_now(watch->timer.clock) + BURST_TIME);
}

struct netwatch *netwatch_create(struct clock *clock, void (*changed)(void *data), void *data)
{
    const struct sockaddr_nl groups = {.nl_family = AF_NETLINK,
                                       .nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR |
                                                    RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_IFADDR |
                                                    RTMGRP_IPV6_ROUTE};
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (fd < 0)
        return NULL;
    if (bind(fd, (const struct sockaddr *)&groups, sizeof(groups)) != 0) {
        close(fd);
        return NULL;
    }
    struct netwatch *watch = xcalloc(1, sizeof(*watch));
    watch->fd = fd;
    watch->readable = must(event_new(clock->events, fd, EV_READ | EV_PERSIST, on_readable, watch));
    event_add(watch->readable, NULL);
    timer_init(&watch->timer, clock, changed, data);
    return watch;
}

void netwatch_destroy(struct netwatch *watch)
{
    if (!watch)
        return;
    timer_finish(&watch->timer);
    event_free(watch->readable);
    close(watch->fd);
    free(watch);
}
