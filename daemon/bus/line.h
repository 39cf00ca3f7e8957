/* One serial line, shared by all the projectors and clients of a port. The line keeps its
 * transport open, sends one request at a time at the pace that the projectors need, and matches
 * each request with its reply. line.c opens with an overview, and docs/reference/line.md gives the
 * rules as users see them. */
#pragma once

#include "bus/exchange.h"
#include "bus/trace.h"
#include "bus/transport.h"

struct line;
struct queued_request; /* A submitted request that has not been completed. */

struct line_settings {
    const char *name;
    int baud;
    usec bus_gap;       /* The pause between exchanges with different units. */
    usec chain_timeout; /* How long a chain waits for a reply that comes at once or never. */
    bool echo;          /* Our own bytes come back, as on two-wire RS-485. */
    usec not_before;    /* Send nothing earlier: line_idle_at() of the device's previous line. */
};

/* Takes ownership of the transport, and starts to open it from the loop. Never fails. */
struct line *line_create(struct clock *clock, struct transport *transport,
                         const struct line_settings *settings);
/* Fails every request, including the request in flight. Their callbacks run before this returns. */
void line_destroy(struct line *line);
/* Applies bus_gap, chain_timeout and echo. The other settings cannot change. */
void line_configure(struct line *line, const struct line_settings *settings);
/* Prepares for shutdown. The exchange in flight may end normally, but waiting requests fail
 * before this returns, and the line no longer counts as open. */
void line_stop(struct line *line);

bool line_is_open(const struct line *line);
/* Whether the first attempt to open the line is still under way. */
bool line_is_starting(const struct line *line);
/* Why the line is not open, in words for the user. The line owns the text. */
const char *line_problem(const struct line *line);
/* Returns true if the line is open. Otherwise sets a port_down error and returns false. */
bool line_check_open(const struct line *line, struct error *error);
bool line_awaits_reply(const struct line *line);
/* The time by which every gap and timeout of the frames sent so far will have run out. */
usec line_idle_at(const struct line *line);
/* How many stray or malformed frames have arrived, including a frame that is still incomplete. */
uint64_t line_noise_count(const struct line *line);
const struct line_counters *line_counters(const struct line *line);
const struct trace *line_trace(const struct line *line);
struct transport *line_transport(const struct line *line);

/* Queues a request on a line that must be open. No callback runs before this returns. The line
 * owns the result, which is valid until `done` is called or the request is cancelled. */
struct queued_request *line_submit(struct line *line, const struct request *request);
/* Cancels a request, so that `done` will not be called. If its frame is in flight, the line
 * still waits for the reply and reports it to the unit's owner. NULL is ignored. */
void line_cancel(struct line *line, struct queued_request *queued);
/* Cancels a waiting request, and returns its place in the queue for a replacement to use. If the
 * request is in flight, does nothing and returns 0. */
uint64_t line_retract(struct line *line, struct queued_request *queued);
/* Says that the client has stopped waiting, so the line should wait at most `max_wait` from when
 * the frame is sent. Has no effect unless the protocol's replies name their command, because
 * otherwise the late reply could be taken for the next command's. In any protocol, the client no
 * longer waits for the late acknowledgement of an overdue write. */
void line_give_up(struct line *line, struct queued_request *queued, usec max_wait);
/* Changes when a queued poll becomes urgent. */
void queued_request_set_urgency(struct queued_request *queued, usec urgent_at);
/* Takes or releases a reservation. While any reservation exists, only PRIORITY_HOLD requests are
 * sent, apart from an urgent poll now and then. */
void line_reserve(struct line *line, bool reserve);

/* Returns the unit at this address, or NULL. Units live as long as the line. */
struct bus_unit *line_find_unit(const struct line *line, int address);
/* Returns the unit at this address, creating it if necessary, with the given model and timing.
 * An existing unit keeps its pacing and its owner. */
struct bus_unit *line_set_unit(struct line *line, int address, const struct model *model,
                               const struct timing *timing);
