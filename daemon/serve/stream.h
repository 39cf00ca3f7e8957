/* A client's TCP connection that carries frames, for raw TCP and PJLink. It hands over frames as
 * fast as they are wanted, closes on HTTP, and drops a client that does not read. */
#pragma once

#include "base/channel.h"
#include "base/telnet.h"
#include "protocol/protocol.h"
#include "serve/listener.h"

struct stream;

struct stream_handler {
    /* While this says no, the client is not read. Call stream_resume when it may say yes again. */
    bool (*is_ready)(struct stream *stream);
    /* The protocol by whose requests the next frame is cut, or NULL for a line of text. */
    const struct protocol *(*protocol)(struct stream *stream);
    void (*frame)(struct stream *stream, const struct frame *frame, enum cut_kind cut);
    /* Every frame has been handed over and no more will come. Writing may go on. */
    void (*ended)(struct stream *stream);
    /* The last call, from the loop or from a reload. The handler frees what holds the stream. */
    void (*closed)(struct stream *stream);
};

enum stream_state {
    STREAM_OPEN,
    STREAM_ENDING, /* the client has sent all it will */
    STREAM_ENDED,
    STREAM_CLOSING,
};

struct stream {
    struct connection connection;
    const struct stream_handler *handler;
    bool wants_empty_frames; /* the handler's to set: an empty line can be a password */

    enum stream_state state;
    int fd;
    struct channel *channel;
    struct timer timer;
    const struct protocol *protocol; /* of the frame that has begun */
    struct telnet telnet;
    struct framer framer;
    struct evbuffer *backlog; /* read, and not framed yet */
    usec last_input_at;
    char last_byte;
    bool got_first_frame;
};

/* Takes over the descriptor. If the client is not let in, it is closed and the result is false. */
bool stream_open(struct stream *stream, struct listener *listener, int fd,
                 const struct sockaddr *peer, const struct stream_handler *handler);
/* Both in one write. Nothing is added. */
void stream_write(struct stream *stream, const char *text);
void stream_write_frame(struct stream *stream, const struct frame *frame);
void stream_write_long_frame(struct stream *stream, const struct long_frame *frame);
/* Both act later, from the loop, so they are safe in any callback. */
void stream_resume(struct stream *stream);
void stream_close(struct stream *stream);

/* A service's stop, for those that use streams. */
void stream_stop_listener(struct listener *listener);
