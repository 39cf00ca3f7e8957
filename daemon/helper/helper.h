/* Runs projectord-helper, the short-lived program that makes the daemon's HTTP requests and reads
 * its calendar feeds. libcurl and libical would double the daemon's memory and hold its loop, and a
 * bad feed can keep libical busy for ever, so they run in a process that can be killed.
 *
 * Each call below starts one process, and copies its arguments. Its callback runs exactly once,
 * from the loop and within 30 s, unless the helper is cancelled first. The handle is invalid by
 * then, and the result is valid only during the callback. No error contains the URL. The caller
 * limits how many helpers run at once. */
#pragma once

#include "base/clock.h"

#include <jansson.h>

struct helper;

/* Kills the helper, and calls no callback. NULL is ignored. */
void helper_cancel(struct helper *helper);

struct post_result {
    const char *error; /* NULL if the status is 2xx; else a cause such as "HTTP 404 no_service" */
    int status;        /* 0 if no answer came */
    usec retry_after;  /* the pause that the server asked for, or 0 */
};

typedef void post_callback(void *data, const struct post_result *result);

/* Posts JSON, and follows no redirect. */
struct helper *helper_post(struct clock *clock, const char *url, const json_t *body,
                           post_callback *callback, void *data);

/* Selects the events of one room from a feed. */
struct feed_room {
    const char *location; /* NULL for every event */
    usec join;            /* bookings that are closer than this become one, as do adjoining ones */
};

struct feed_request {
    const char *url, *file; /* exactly one of the two */
    const char *user_agent; /* or NULL */
    /* A file to replace with the feed if that proves good, or NULL. To run on without the network,
     * ask for it as `file`. */
    const char *copy;
    /* The times of day between which events count. An event that crosses either is given whole. */
    usec from, until;
    const struct feed_room *rooms;
    size_t room_count;
};

struct booking {
    usec start, end;
};

/* The bookings of one room, in order. */
struct bookings {
    struct booking *at;
    size_t count;
};

struct feed_result {
    const char *error; /* NULL for a good feed */
    /* One for each of the request's rooms, or NULL after an error. The callback may take a list
     * over by putting an empty one in its place, and must then free its `at`. */
    struct bookings *rooms;
};

typedef void feed_callback(void *data, const struct feed_result *result);

/* Fetches an iCalendar feed once, and lists the bookings of all the rooms. A URL needs HAVE_CURL,
 * and any feed needs HAVE_ICAL. */
struct helper *helper_read_feed(struct clock *clock, const struct feed_request *request,
                                feed_callback *callback, void *data);
