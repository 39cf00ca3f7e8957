#include "serve/stream.h"

#include "protocol/frame.h"

#include <event2/buffer.h>
#include <string.h>
#include <unistd.h>

enum {
    /* An idle client is kept for as long as it answers TCP keepalive. */
    DEAD_AFTER_SECONDS = 120,
    SOCKET_BUFFER = 16384,
    /* This limit on unread replies does not count what the sockets' buffers hold. */
    UNSENT_MAX = 16384,
};

/* An incomplete frame is discarded after this much silence, as a projector would discard it, so
 * that it does not corrupt the next frame. */
#define FRAME_TIME_MAX SECONDS(10)

static void stream_finish(struct stream *stream)
{
    connection_release(&stream->connection);
    channel_destroy(stream->channel);
    close(stream->fd);
    evbuffer_free(stream->backlog);
    timer_finish(&stream->timer);
    stream->handler->closed(stream);
}

static void on_drop(struct connection *connection)
{
    stream_finish(CONTAINER_OF(connection, struct stream, connection));
}

/* Any web page can make a browser send an HTTP request to this port, with projector commands in its
 * body. "\x16\x03" is the start of a TLS handshake. */
static bool looks_like_http(const char *first_frame)
{
    static const char *const methods[] = {"GET ",  "POST ",    "PUT ",     "PATCH ",  "DELETE ",
                                          "HEAD ", "OPTIONS ", "CONNECT ", "\x16\x03"};
    for (size_t i = 0; i < COUNT_OF(methods); i++) {
        if (text_starts_with(first_frame, methods[i]))
            return true;
    }
    return strstr(first_frame, " HTTP/") != NULL;
}

static void deliver_frame(struct stream *stream, const struct frame *frame, enum cut_kind cut)
{
    struct wire_text text;
    frame_to_text(frame, 0, 0, &text);
    if (!stream->got_first_frame && looks_like_http(text.text)) {
        listener_warn(stream->connection.listener, "%s speaks HTTP, and this is not the HTTP port",
                      address_host(&stream->connection.peer).text);
        stream_close(stream);
        return;
    }
    stream->got_first_frame = true;
    stream->handler->frame(stream, frame, cut);
}

/* Adds a byte to the framer, and delivers any frames that it completes. The framer yields nothing
 * for an empty line, so that case is detected here, with CR LF counting as one line end. */
static void frame_byte(struct stream *stream, char byte)
{
    const struct framing *framing = stream->protocol ? &stream->protocol->requests : &plain_lines;
    bool ends_line = byte == '\r' || (byte == '\n' && stream->last_byte != '\r');
    bool empty = ends_line && !stream->framer.skipping;
    struct frame frame;
    stream->last_byte = byte;
    framer_push(&stream->framer, byte);
    for (enum cut_kind kind; stream->state != STREAM_CLOSING &&
                             (kind = framer_take(&stream->framer, framing, &frame));) {
        empty = false;
        deliver_frame(stream, &frame, kind);
    }
    if (empty && stream->wants_empty_frames) {
        frame = lines_wrap("");
        stream->handler->frame(stream, &frame, CUT_FRAME);
    }
}

/* The protocol is chosen anew before each frame, because a login or a reload can change it. Telnet
 * negotiation is filtered only out of text: in a binary frame, 0xff is data. */
static void consume_byte(struct stream *stream, char byte)
{
    char data[2] = {byte};
    if (!framer_has_partial_frame(&stream->framer) && stream->handler->protocol)
        stream->protocol = stream->handler->protocol(stream);
    bool is_text = !stream->protocol || stream->protocol->is_text;
    size_t count = is_text ? telnet_filter(&stream->telnet, byte, data) : 1;
    for (size_t i = 0; i < count; i++)
        frame_byte(stream, data[i]);
}

/* Consumes bytes for as long as the handler is ready, and returns how many. A frame that has begun
 * is never interrupted. */
static size_t consume_bytes(struct stream *stream, const char *bytes, size_t size)
{
    size_t consumed = 0;
    while (consumed < size && stream->state != STREAM_CLOSING &&
           (framer_has_partial_frame(&stream->framer) || stream->handler->is_ready(stream)))
        consume_byte(stream, bytes[consumed++]);
    stream->connection.idle_since = stream->last_input_at = clock_now(stream->timer.clock);
    return consumed;
}

/* Does the work that was deferred to the loop: closing, delivering the backlog, and reporting the
 * end of the input. */
static void on_timer(void *data)
{
    struct stream *stream = data;
    size_t size = evbuffer_get_length(stream->backlog);
    if (stream->state == STREAM_CLOSING) {
        stream_finish(stream);
        return;
    }
    if (size > 0)
        evbuffer_drain(stream->backlog,
                       consume_bytes(stream, (char *)evbuffer_pullup(stream->backlog, -1), size));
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
    if (clock_now(stream->timer.clock) > stream->last_input_at + FRAME_TIME_MAX &&
        !stream->framer.skipping)
        stream->framer.pending.size = 0;
    size_t consumed = consume_bytes(stream, bytes, size);
    if (consumed < size) {
        evbuffer_add(stream->backlog, bytes + consumed, size - consumed);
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
    struct clock *clock = listener->listeners->clock;
    struct error error;
    *stream = (struct stream){.handler = handler, .fd = fd};
    stream->connection = (struct connection){
        .peer = address_from_socket(peer), .idle_since = clock_now(clock), .drop = on_drop};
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

static void write_bytes(struct stream *stream, const char *bytes, size_t size)
{
    if (stream->state == STREAM_CLOSING)
        return;
    channel_write(stream->channel, bytes, size);
    if (channel_unsent(stream->channel) > UNSENT_MAX) {
        listener_warn(stream->connection.listener, "dropped %s, which does not read its replies",
                      address_host(&stream->connection.peer).text);
        stream_close(stream);
    }
}

void stream_write(struct stream *stream, const char *text)
{
    write_bytes(stream, text, strlen(text));
}

void stream_write_frame(struct stream *stream, const struct frame *frame)
{
    write_bytes(stream, frame->bytes, frame->size);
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
