/* Tells the reply to the frame in flight from all else that arrives, and how far to trust it. It
 * keeps the line's trace and counters too. Private to line.c. */
#pragma once

#include "bus/line_private.h"

/* Before sending: drops half a frame, whose tail must not pass for the reply. */
void pairing_clear(struct line *line, usec now);
/* After sending line->flight. */
void pairing_expect(struct line *line, usec now);
/* Counts well-shaped replies in line->reply_count, and keeps the first. */
void pairing_input(struct line *line, const char *bytes, size_t size, usec now);
/* No reply came in time. */
void pairing_give_up(struct line *line, usec now);

/* With a reply in hand: how long to listen for a second, and whether it would change the state. */
usec pairing_linger_time(const struct line *line, usec now);
bool pairing_has_news(const struct line *line);
/* The exchange in flight, as it stands. */
struct exchange pairing_exchange(const struct line *line, enum outcome outcome);
