/* Writes a line to the daemon's log for each change of a projector that an operator cares about,
 * and for each operation that ends. */
#pragma once

#include "control/events.h"

/* The subscriber's callback. It takes no data. */
event_callback site_log_on_event;
