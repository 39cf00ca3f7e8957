/* Raw clients, and the promise that each reply is the projector's answer to that frame. */
#pragma once

#include "world.h"

enum {
    DRIVERS = 2
};

/* Each daemon needs them connected anew. */
void drivers_connect(void);
void drivers_disconnect(void);

/* The command goes to all the units of a chain if the position is UNITS_MAX. */
void drivers_send(size_t driver, size_t position, const char *command);
/* Asks the unit's reads in turn, each so long after the last reply, until this time. */
void drivers_poll(size_t driver, size_t position, usec pause, usec until);
/* Empty for silence. */
struct wire_text reply_text(const struct frame *reply);
void drivers_hear(const struct hearing *hearing);
/* Whether any has a frame unanswered, or is about to send one. */
bool drivers_are_busy(void);
