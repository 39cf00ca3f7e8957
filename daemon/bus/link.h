/* Keeps a transport open: tries again while it is down, and renews it while all is silent, since
 * adapters and device servers go deaf without any error. */
#pragma once

#include "bus/transport.h"

struct line;

enum link_state {
    LINK_STARTING, /* the first try has yet to end */
    LINK_DOWN,     /* waiting to try again, or trying */
    LINK_UP,
    LINK_REOPENING, /* it counts as up, but carries nothing just now */
};

/* What the log last said about it. */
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
    struct timer timer; /* for the next try */
    char problem[160];  /* why it is down */
    enum link_report reported;
    bool answered; /* since it opened */

    usec silent_since; /* NEVER unless something has gone unanswered since it last heard anything */
    usec reopen_after; /* so much silence */
    usec reopening_until; /* a failure before this, and before anything is sent, is not news */
};

/* Takes over the transport, and starts to open it from the loop. */
void link_init(struct link *link, struct clock *clock, struct transport *transport,
               const char *name, int baud, struct line *line);
void link_finish(struct link *link);

void link_write(struct link *link, const char *bytes, size_t size);
/* Something has come that is not our own echo; with `understood`, it was a reply. */
void link_note_input(struct link *link, bool understood);
/* A frame that was sent at this time drew nothing. Returns false if it never left, and then the
 * link has gone down. */
bool link_note_silence(struct link *link, usec sent_at);

/* When it is due to be reopened, or NEVER. Its owner picks the moment, between two exchanges. */
usec link_reopen_at(const struct link *link);
void link_reopen(struct link *link);

static inline bool link_is_up(const struct link *link)
{
    return link->state >= LINK_UP;
}

void line_on_link_opened(struct line *line, bool reopened);
void line_on_link_input(struct line *line, const char *bytes, size_t size);
void line_on_link_closed(struct line *line);
