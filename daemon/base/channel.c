#include "base/channel.h"

#include "base/alloc.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

struct channel {
    int fd;
    struct event *readable, *writable;
    struct evbuffer *unsent;
    bool input_ended;
    const struct channel_handler *handler;
    void *data;
};

static bool is_transient(int error)
{
    return error == EAGAIN || error == EINTR;
}

static void on_readable(evutil_socket_t fd, short what, void *data)
{
    struct channel *channel = data;
    char bytes[1024];
    ssize_t size = read(fd, bytes, sizeof(bytes));
    if (size > 0) {
        channel->handler->input(channel->data, bytes, (size_t)size);
    } else if (size == 0 || !is_transient(errno)) {
        /* An unplugged USB adapter also shows up as a read of zero bytes. */
        int error = size == 0 ? 0 : errno;
        channel_set_reading(channel, false);
        channel->input_ended = true;
        channel->handler->ended(channel->data, error);
    }
}

static void on_writable(evutil_socket_t fd, short what, void *data)
{
    struct channel *channel = data;
    /* A write error only discards the unsent bytes. on_readable reports the broken descriptor,
     * after it has delivered any input that is still waiting. */
    if (evbuffer_write(channel->unsent, fd) < 0 && !is_transient(errno))
        evbuffer_drain(channel->unsent, channel_unsent(channel));
    else if (channel_unsent(channel) > 0)
        event_add(channel->writable, NULL);
}

struct channel *channel_create(struct event_base *events, int fd,
                               const struct channel_handler *handler, void *data)
{
    struct channel *channel = xcalloc(1, sizeof(*channel));
    *channel = (struct channel){
        .fd = fd,
        .readable = must(event_new(events, fd, EV_READ | EV_PERSIST, on_readable, channel)),
        .writable = must(event_new(events, fd, EV_WRITE, on_writable, channel)),
        .unsent = must(evbuffer_new()),
        .handler = handler,
        .data = data,
    };
    channel_set_reading(channel, true);
    return channel;
}

void channel_destroy(struct channel *channel)
{
    event_free(channel->readable);
    event_free(channel->writable);
    evbuffer_free(channel->unsent);
    free(channel);
}

void channel_write(struct channel *channel, const char *bytes, size_t size)
{
    ssize_t taken = channel_unsent(channel) == 0 ? write(channel->fd, bytes, size) : 0;
    size_t done = taken > 0 ? (size_t)taken : 0;
    if (done < size) {
        evbuffer_add(channel->unsent, bytes + done, size - done);
        event_add(channel->writable, NULL);
    }
}

size_t channel_unsent(const struct channel *channel)
{
    return evbuffer_get_length(channel->unsent);
}

void channel_set_reading(struct channel *channel, bool reading)
{
    if (reading && !channel->input_ended)
        event_add(channel->readable, NULL);
    else
        event_del(channel->readable);
}
