/* One serial line: keeps its transport open, sends one request at a time, and pairs each with its
 * reply. docs/line.md gives the rules. */
#pragma once

#include "bus/queue.h"
#include "bus/trace.h"
#include "bus/transport.h"
#include "protocol/framer.h"

enum line_state {
    LINE_CLOSED, /* waiting to try again */
    LINE_OPENING,
    LINE_IDLE,
    LINE_AWAITING,  /* a reply */
    LINE_LINGERING, /* with a reply, in case a second one comes */
};

/* What the log last said about a line. */
enum line_report {
    REPORTED_DOWN,
    REPORTED_OPEN,
    REPORTED_FLAPPING,
};

enum {
    LATENCY_BUCKET_COUNT = 8
};
extern const usec latency_buckets[LATENCY_BUCKET_COUNT];

struct line_counters {
    uint64_t sent, replies, timeouts, strays, voided, shared, opens;
    uint64_t latencies[LATENCY_BUCKET_COUNT]; /* replies that took no longer than each bucket */
    usec latency_sum;
};

struct line_observer {
    /* Once for each frame that was sent, before its clients hear. */
    void (*exchanged)(void *data, const struct request *request, const struct result *result);
    /* Whether this answer to a read would change the state. Such a one is treated with care. May
     * be NULL. */
    bool (*is_news)(void *data, const struct request *request, const struct result *result);
    /* The line opened or closed. When it closes, this comes before the waiting requests fail. */
    void (*changed)(void *data);
};

struct line_settings {
    const char *name;
    int baud;
    usec bus_gap, chain_timeout;
    usec not_before; /* of the first frame: the gap that a predecessor on the device left */
};

struct line {
    struct clock *clock;
    struct transport *transport;
    char *name;
    int baud;
    usec chain_timeout;
    const struct line_observer *observer;
    void *data;

    enum line_state state;
    struct timer timer; /* the deadline of the state */
    bool stopping;
    char problem[160]; /* why it is not open */
    enum line_report reported;
    bool answered; /* since it opened */

    struct queue queue;
    struct request *flight;
    usec sent_at, suspect_until, secret_until;
    usec usual_latency; /* that of the last reply on a sound line */
    struct framer framer;
    struct wire_text frame; /* the first well-shaped reply to the flight, */
    struct reply reply;     /* its meaning, */
    unsigned reply_count;   /* and how many came */
    bool hasty;             /* it came sooner than this wire can carry a command and a reply */
    unsigned paced_replies; /* in a row that did not; a pty may be faster than any wire */

    struct line_counters counters;
    struct trace trace;
};

/* Takes over the transport, and starts to open it from the loop. */
struct line *line_create(struct clock *clock, struct transport *transport,
                         const struct line_settings *settings, const struct line_observer *observer,
                         void *data);
/* Fails every request, the one in flight too. */
void line_destroy(struct line *line);
/* Lets the frame in flight finish, and fails every other request, now and later. */
void line_stop(struct line *line);

bool line_is_open(const struct line *line);
/* Fills in a port_down error unless the line is open. */
bool line_check_open(const struct line *line, struct error *error);
/* When every gap and timeout so far will have run out. */
usec line_at_rest(const struct line *line);

struct station *line_find_station(const struct line *line, int address);
/* Creates the station, or changes what stands at an address while keeping its pacing. */
struct station *line_set_station(struct line *line, int address, const struct model *model,
                                 const struct timing *timing);

/* The line must be open. The request is valid until its callback is called. */
struct request *line_submit(struct line *line, const struct order *order);
/* The callback will not be called. A frame in flight is still seen through. NULL is ignored. */
void line_cancel(struct line *line, struct request *request);
/* Keeps all but the orders with this data off the line, unless another holds it already. */
void line_hold(struct line *line, const void *data, bool hold);
