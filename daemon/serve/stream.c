#include "serve/stream.h"

#include "base/text.h"

#include <event2/buffer.h>
#include <string.h>
#include <unistd.h>

enum {
    DEAD_AFTER_SECONDS = 120,
    SOCKET_BUFFER = 16384,
    UNSENT_MAX = 16384,
};

/* Half a frame this old is dropped, as a projector would drop it, so that it spoils no later one.
 */
#define FRAME_TIME_MAX SECONDS(10)

static void finish(struct stream *stream)
{
    connection_release(&stream->connection);
    channel_destroy(stream->channel);
    close(stream->fd);
    evbuffer_free(stream->backlog);
    timer_finish(&stream->timer);
    stream->handler->closed(stream);
}

static void drop(struct connection *connection)
{
    finish(CONTAINER_OF(connection, struct stream, connection));
}

/* A web page can make a browser send a request here, with commands in its body. */
static bool is_http(const char *first_frame)
{
    static const char *const methods[] = {"GET ",  "POST ",    "PUT ",     "PATCH ",  "DELETE ",
                                          "HEAD ", "OPTIONS ", "CONNECT ", "\x16\x03"};
    for (size_t i = 0; i < COUNT_OF(methods); i++) {
        if (text_starts_with(first_frame, methods[i]))
            return true;
    }
    return strstr(first_frame, " HTTP/") != NULL;
}

static void take_byte(struct stream *stream, char byte)
{
    bool ends_line = byte == '\r' || (byte == '\n' && stream->last_byte != '\r');
    bool was_too_long = stream->framer.skipping;
    enum framer_result result = framer_push_request(&stream->framer, byte);
    bool empty = ends_line && result == FRAMER_MORE && !was_too_long;
    stream->last_byte = byte;
    if (empty && stream->wants_empty_frames)
        stream->handler->frame(stream, "");
    if (result == FRAMER_MORE)
        return;
    if (!stream->has_spoken && is_http(stream->framer.text)) {
        listener_complain(stream->connection.listener,
                          "%s speaks HTTP, and this is not the HTTP port",
                          address_host(&stream->connection.peer).text);
        stream_close(stream);
        return;
    }
    stream->has_spoken = true;
    stream->handler->frame(stream, result == FRAMER_FRAME ? stream->framer.text : NULL);
}

/* Returns how many bytes were taken. It stops between frames only. */
static size_t take_bytes(struct stream *stream, const char *bytes, size_t size)
{
    size_t taken = 0;
    while (taken < size && stream->state != STREAM_CLOSING &&
           (framer_is_midway(&stream->framer) || stream->handler->is_ready(stream)))
        take_byte(stream, bytes[taken++]);
    stream->connection.idle_since = stream->framed_at = clock_now(stream->timer.clock);
    return taken;
}

static void on_timer(void *data)
{
    struct stream *stream = data;
    size_t size = evbuffer_get_length(stream->backlog);
    if (stream->state == STREAM_CLOSING) {
        finish(stream);
        return;
    }
    if (size > 0)
        evbuffer_drain(stream->backlog,
                       take_bytes(stream, (char *)evbuffer_pullup(stream->backlog, -1), size));
    if (evbuffer_get_length(stream->backlog) > 0 || stream->state == STREAM_CLOSING)
        return;
    channel_set_reading(stream->channel, true);
    if (stream->state == STREAM_ENDING) {
        stream->state = STREAM_ENDED;
        stream->handler->ended(stream);
    }
}

static void on_input(void *data, const char *bytes, size_t size)
{
    struct stream *stream = data;
    if (clock_now(stream->timer.clock) > stream->framed_at + FRAME_TIME_MAX &&
        !stream->framer.skipping)
        stream->framer.length = 0;
    size_t taken = take_bytes(stream, bytes, size);
    if (taken < size) {
        evbuffer_add(stream->backlog, bytes + taken, size - taken);
        channel_set_reading(stream->channel, false);
    }
}

static void on_ended(void *data, int error)
{
    struct stream *stream = data;
    if (stream->state == STREAM_OPEN)
        stream->state = STREAM_ENDING;
    timer_set_after(&stream->timer, 0);
}

bool stream_open(struct stream *stream, struct listener *listener, int fd,
                 const struct sockaddr *peer, const struct stream_handler *handler)
{
    static const struct channel_handler channel_handler = {on_input, on_ended};
    struct clock *clock = listener->all->clock;
    struct error error;
    *stream = (struct stream){.handler = handler, .fd = fd};
    stream->connection = (struct connection){
        .peer = address_from_socket(peer), .idle_since = clock_now(clock), .drop = drop};
    if (!connection_admit(&stream->connection, listener, &error)) {
        close(fd);
        return false;
    }
    socket_tune(fd, DEAD_AFTER_SECONDS);
    setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){SOCKET_BUFFER}, sizeof(int));
    stream->channel = channel_create(clock->events, fd, &channel_handler, stream);
    stream->backlog = must(evbuffer_new());
    timer_init(&stream->timer, clock, on_timer, stream);
    return true;
}

void stream_write(struct stream *stream, const char *text)
{
    if (stream->state == STREAM_CLOSING)
        return;
    channel_write(stream->channel, text, strlen(text));
    if (channel_unsent(stream->channel) > UNSENT_MAX) {
        listener_complain(stream->connection.listener,
                          "dropped %s, which does not read its replies",
                          address_host(&stream->connection.peer).text);
        stream_close(stream);
    }
}

void stream_resume(struct stream *stream)
{
    if (evbuffer_get_length(stream->backlog) > 0)
        timer_set_after(&stream->timer, 0);
}

void stream_close(struct stream *stream)
{
    stream->state = STREAM_CLOSING;
    channel_set_reading(stream->channel, false);
    timer_set_after(&stream->timer, 0);
}

void stream_stop_listener(struct listener *listener)
{
    evconnlistener_free(listener->acceptor);
}
