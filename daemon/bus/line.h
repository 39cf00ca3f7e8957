/* One serial line: keeps its transport open, sends one request at a time, and pairs each with its
 * reply. docs/line.md gives the rules. */
#pragma once

#include "bus/exchange.h"
#include "bus/trace.h"
#include "bus/transport.h"

struct line;
struct queued_request; /* a request that has not ended */

struct line_settings {
    const char *name;
    int baud;
    usec bus_gap, chain_timeout;
    bool echo;       /* our own bytes come back */
    usec not_before; /* of the first frame: the gap that a predecessor on the device left */
};

/* Takes over the transport, and starts to open it from the loop. */
struct line *line_create(struct clock *clock, struct transport *transport,
                         const struct line_settings *settings);
/* Fails every request, the one in in_flight too. */
void line_destroy(struct line *line);
/* Takes bus_gap, chain_timeout and echo. The other settings cannot change. */
void line_configure(struct line *line, const struct line_settings *settings);
/* Lets the frame in in_flight finish, and fails every other request, now and later. */
void line_stop(struct line *line);

bool line_is_open(const struct line *line);
/* Whether the first try to open it has yet to end. */
bool line_is_starting(const struct line *line);
/* Why it is not open. */
const char *line_problem(const struct line *line);
/* Fills in a port_down error unless the line is open. */
bool line_check_open(const struct line *line, struct error *error);
bool line_awaits_reply(const struct line *line);
/* When every gap and timeout so far will have run out. */
usec line_idle_at(const struct line *line);
/* How many frames have come unasked or misshapen, one that is still unfinished included. */
uint64_t line_noise_count(const struct line *line);
const struct line_counters *line_counters(const struct line *line);
const struct trace *line_trace(const struct line *line);
struct transport *line_transport(const struct line *line);

/* The line must be open. The queued is valid until the request's `done` is called. */
struct queued_request *line_submit(struct line *line, const struct request *request);
/* `done` will not be called. A frame in in_flight is still seen through. NULL is ignored. */
void line_cancel(struct line *line, struct queued_request *queued);
/* Cancels a request and returns its place. Returns 0, and does nothing, if it is in in_flight. */
uint64_t line_retract(struct line *line, struct queued_request *queued);
/* Its client no longer waits. If replies name their command, so that a late one can do no harm,
 * the line waits for this one only so long from when it is sent. */
void line_give_up(struct line *line, struct queued_request *queued, usec max_wait);
void queued_request_set_urgency(struct queued_request *queued, usec urgent_at);
/* Keeps all but holds off the line, until each reservation has been given back. */
void line_reserve(struct line *line, bool reserve);

struct bus_unit *line_find_unit(const struct line *line, int address);
/* Creates the unit, or changes what stands at an address while keeping its pacing. */
struct bus_unit *line_set_unit(struct line *line, int address, const struct model *model,
                               const struct timing *timing);
