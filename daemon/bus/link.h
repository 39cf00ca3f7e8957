/* Keeps a line's transport open. The link retries while the transport is down, and logs each
 * outage once. It also closes and reopens a transport on which nothing answers, because adapters
 * and device servers can stop delivering bytes without reporting an error. The header is private
 * to bus/. */
#pragma once

#include "bus/transport.h"

struct line;

enum link_state {
    LINK_STARTING, /* The first attempt to open is under way. */
    LINK_DOWN,     /* Waiting to retry, or retrying. */
    LINK_UP,
    LINK_REOPENING, /* Counts as up, so requests wait instead of failing. */
};

/* What the log last said about the link. */
enum link_report {
    REPORTED_DOWN,
    REPORTED_OPEN,
    REPORTED_FLAPPING,
};

struct link {
    struct clock *clock;
    struct transport *transport;
    char *name;
    int baud;
    struct line *line;

    enum link_state state;
    struct timer timer; /* Starts the next attempt to open. */
    char problem[160];  /* Why the link is down. */
    enum link_report reported;
    bool answered; /* A reply has come since the link was last down. */

    usec silent_since; /* When the first unanswered frame since any input was sent, or NEVER. */
    usec reopen_after; /* How much silence leads to reopening. Doubles each time. */
    /* Until this time, or until a frame is sent, a reopened link that fails is retried quietly. */
    usec reopening_until;
};

/* Takes ownership of the transport, and starts to open it from the loop. */
void link_init(struct link *link, struct clock *clock, struct transport *transport,
               const char *name, int baud, struct line *line);
void link_finish(struct link *link);

void link_write(struct link *link, const char *bytes, size_t size);
/* Says that the last frame's reply is no longer awaited. */
void link_abandon(struct link *link);
/* Records input other than our own echo. `understood` means that the input was a reply. */
void link_note_input(struct link *link, bool understood);
/* Records that the frame sent at this time got no answer. Returns false if the frame never left
 * the transport. The link has then gone down, and line_on_link_closed() has already run. */
bool link_note_silence(struct link *link, usec sent_at);

/* When the link is due to be reopened, or NEVER. The line then calls link_reopen() between two
 * exchanges. */
usec link_reopen_at(const struct link *link);
void link_reopen(struct link *link);

static inline bool link_is_up(const struct link *link)
{
    return link->state >= LINK_UP;
}

/* The link calls these four, which are in line.c, from the loop. `reopened` means that the link
 * counted as up all along. Closing is reported only for a link that was up. */
void line_on_link_opened(struct line *line, bool reopened);
void line_on_link_input(struct line *line, const char *bytes, size_t size);
void line_on_link_closed(struct line *line);
bool line_on_link_sending(struct line *line);
