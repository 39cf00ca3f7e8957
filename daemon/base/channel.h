/* A byte stream on a non-blocking descriptor. Unlike a bufferevent it writes at once, so a frame
 * leaves when it was timed to and in one piece. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct channel;
struct event_base;

/* Both run from the loop, and may destroy the channel. */
struct channel_handler {
    void (*input)(void *data, const char *bytes, size_t size);
    /* error is an errno, or 0 at the end of input, after which writing may go on. */
    void (*ended)(void *data, int error);
};

/* The descriptor stays the caller's, to close after the channel is destroyed. */
struct channel *channel_create(struct event_base *events, int fd,
                               const struct channel_handler *handler, void *data);
void channel_destroy(struct channel *channel);

/* Keeps what the descriptor does not take, and sends it later. */
void channel_write(struct channel *channel, const char *bytes, size_t size);
size_t channel_unsent(const struct channel *channel);
void channel_set_reading(struct channel *channel, bool reading);
