/* Simulated raw clients, such as a room's control processor, which send the projector's own
 * frames through the passthrough. They check that each frame is answered once, and that each
 * reply is the projector's answer to that very frame. */
#pragma once

#include "ground_truth.h"

enum {
    RAW_CLIENTS = 2
};

void raw_clients_init(void);
/* Call after each start of the daemon. Disconnect before each stop. */
void raw_clients_connect(void);
void raw_clients_disconnect(void);

/* Has the client with this index send a command to the unit at this position, or to all units of
 * a chain if the position is UNITS_MAX. */
void raw_clients_send(size_t index, size_t position, const char *command);
/* Has the client poll the unit until the given time, with this pause after each reply. */
void raw_clients_poll(size_t index, size_t position, usec pause, usec until);
/* The text of a reply without its envelope. Silence gives an empty text. */
struct wire_text reply_text(const struct frame *reply);
/* Whether a raw client is waiting for this write, and it has not been held up for too long. */
bool raw_clients_await(const struct received_command *received);
void raw_clients_on_frame(const struct received_command *received);
/* Whether any client has an unanswered frame, or is still polling. */
bool raw_clients_are_busy(void);
