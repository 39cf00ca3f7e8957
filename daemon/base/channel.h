/* A channel is a byte stream on a non-blocking descriptor, such as a socket or a serial port. A
 * libevent bufferevent would delay each write until the next turn of the loop. A channel writes at
 * once, so that a frame leaves in one piece and at the time that was planned for it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct channel;
struct event_base;

/* Both callbacks run from the loop, never from within a channel_* call, and may destroy the
 * channel. */
struct channel_handler {
    void (*input)(void *data, const char *bytes, size_t size);
    /* Reading has stopped. `error` is an errno, or 0 at the end of input; in that case the channel
     * can still be written to. */
    void (*ended)(void *data, int error);
};

/* Starts reading. The handler must outlive the channel. The caller still owns the descriptor, and
 * closes it after destroying the channel. */
struct channel *channel_create(struct event_base *events, int fd,
                               const struct channel_handler *handler, void *data);
void channel_destroy(struct channel *channel);

/* Writes as much as the descriptor accepts now, and buffers the remaining bytes to send later. The
 * buffer has no limit; channel_unsent returns its size. */
void channel_write(struct channel *channel, const char *bytes, size_t size);
size_t channel_unsent(const struct channel *channel);
/* Pauses or resumes the input callback. Reading cannot be resumed once the input has ended. */
void channel_set_reading(struct channel *channel, bool reading);
