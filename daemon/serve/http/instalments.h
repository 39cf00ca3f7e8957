/* An answer about a whole site takes too long to write at once: a lens hold would stutter. It is
 * written an item at a time, with pauses in which the loop does its other work. */
#pragma once

#include <event2/buffer.h>
#include <stdbool.h>

struct call;

enum {
    INSTALMENT_PARTS_MAX = 24
};

struct instalments {
    /* Adds an item to the body or the parts; or, when there is none left, sends the answer and
     * returns false. The call's scope and subject are valid. */
    bool (*add_next)(struct call *call, struct instalments *instalments);
    unsigned configuration; /* the site's, when it began */

    /* For add_next, all zero at first. */
    size_t position, inner, written;
    struct evbuffer *parts[INSTALMENT_PARTS_MAX]; /* of a body that is not written in order */
};

/* A short answer is sent before this returns. The request must be one that changes nothing, or
 * nothing more when it is repeated. */
void instalments_start(struct call *call, bool (*add_next)(struct call *, struct instalments *));
/* When the pause is over. False means that a reload has come between, and that the request is as it
 * was received, and must be routed again. */
bool instalments_resume(struct call *call);

/* Sends the body as JSON, with this at its end. Returns false, for add_next to return. */
bool instalments_end_json(struct call *call, const char *end);
/* Made at its first use. */
struct evbuffer *instalments_part(struct instalments *instalments, size_t number);
