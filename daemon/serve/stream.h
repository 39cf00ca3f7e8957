/* A client's TCP connection that carries frames, as raw TCP and PJLink use it.
 *
 * The stream cuts the input into frames and delivers them only as fast as its handler is ready for
 * them. It filters telnet negotiation out of text, closes a connection that starts with HTTP or
 * TLS, and drops a client that does not read its replies. A front end embeds the stream in its
 * session. */
#pragma once

#include "base/channel.h"
#include "base/telnet.h"
#include "protocol/protocol.h"
#include "serve/listener.h"

struct stream;

struct stream_handler {
    /* While this returns false, no frame is delivered and the client is not read. Call
     * stream_resume() when it may return true again. */
    bool (*is_ready)(struct stream *stream);
    /* Returns the protocol whose request framing applies to the next frame, or NULL for a line of
     * text. This member may be NULL if all frames are lines. */
    const struct protocol *(*protocol)(struct stream *stream);
    void (*frame)(struct stream *stream, const struct frame *frame, enum cut_kind cut);
    /* The client has closed its side, and every frame has been delivered. Writing may go on. */
    void (*ended)(struct stream *stream);
    /* The stream is closed, and no other callback follows. The handler frees the session that
     * embeds the stream. This runs from the loop, or when the listener drops the connection. */
    void (*closed)(struct stream *stream);
};

enum stream_state {
    STREAM_OPEN,
    STREAM_ENDING,  /* the client's input has ended, but frames may remain to be delivered */
    STREAM_ENDED,   /* the handler has been told of the end */
    STREAM_CLOSING, /* stream_close() has been called */
};

struct stream {
    struct connection connection;
    const struct stream_handler *handler;
    bool wants_empty_frames; /* the handler sets this while an empty line can be a password */

    enum stream_state state;
    int fd;
    struct channel *channel;
    struct timer timer;
    const struct protocol *protocol; /* of the frame that is arriving; NULL for a line */
    struct telnet telnet;
    struct framer framer;
    struct evbuffer *backlog; /* input that has been read, but that the handler was not ready for */
    usec last_input_at;
    char last_byte;
    bool got_first_frame;
};

/* Takes over the descriptor. If the listener refuses the client, this closes the descriptor and
 * returns false. No callback runs before this returns. */
bool stream_open(struct stream *stream, struct listener *listener, int fd,
                 const struct sockaddr *peer, const struct stream_handler *handler);
/* Each of these sends exactly the given bytes, in one write. If too much is left unsent, the stream
 * closes. */
void stream_write(struct stream *stream, const char *text);
void stream_write_frame(struct stream *stream, const struct frame *frame);
/* These two take effect later, from the loop, so they are safe in any callback. */
void stream_resume(struct stream *stream);
void stream_close(struct stream *stream);

/* The stop function of struct service, for the front ends that use streams. */
void stream_stop_listener(struct listener *listener);
