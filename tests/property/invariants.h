/* The invariants about operations and about the state that the daemon shows.
 *
 * The tracker (operation_invariants.c) follows each operation on each projector from its request
 * to its end. state_invariants.c compares the daemon's state with the simulated projectors. */
#pragma once

#include "ground_truth.h"

void tracker_init(void);
/* Call as soon as the operation has been accepted. The sender is a number below SENDERS. */
void tracker_add(struct operation *operation, size_t position, size_t sender);
void tracker_on_frame(const struct received_command *received);
/* Call after `span` has passed. `line_is_shared` says that other clients have been using the
 * line, so that operations may be slower. */
void tracker_tick(usec span, bool line_is_shared);
/* Returns the pending operation with this index, or the last if there are fewer, or NULL if
 * none. */
struct operation *tracker_pick(size_t number);
/* Cancels the operation, and records that it has a reason to end as cancelled. */
void tracker_cancel(struct operation *operation);
/* Call when a request to put off the auto-off has been accepted. */
void tracker_note_kept_on(size_t position);
/* Whether a request may fail at once with port_down. That takes a link that is lost, or only just
 * back. A request to a port that is being opened must wait for the opening. */
bool tracker_port_may_refuse(void);
bool tracker_has_pending(void);
/* Call with true before the daemon is stopped or its port is recreated, and with false
 * afterwards. In between, operations may fail with port_down. */
void tracker_expect_shutdown(bool expected);
/* The callback by which the site reports a change in an operation. */
event_callback tracker_on_event;

void state_invariants_init(void);
void state_invariants_on_frame(const struct received_command *received);
/* Call whenever time has passed. */
void state_invariants_tick(void);
