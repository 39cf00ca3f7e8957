/* The transport for a network projector that speaks PJLink. pjlink.c opens with an overview. */
#pragma once

#include "bus/transport.h"

/* Positions in a line such as "%1AVMT 11" or "%1AVMT=OK". */
enum {
    PJLINK_CLASS_AT = 1,
    PJLINK_NAME_AT = 2,
    PJLINK_SEPARATOR_AT = 6,
    PJLINK_PARAMETER_AT = 7,
};

enum pjlink_greeting {
    PJLINK_GREETING_INVALID,
    PJLINK_GREETING_OPEN,     /* "PJLINK 0" */
    PJLINK_GREETING_PASSWORD, /* "PJLINK 1 498e4a67" */
};

/* Judges the first line that a projector sends, without its CR. */
enum pjlink_greeting pjlink_greeting_parse(const char *line);

/* Takes ownership of `connection`, which is opened and closed for each burst of commands. The
 * password is copied, and may be NULL. Never fails, and the caller owns the result. */
struct transport *pjlink_transport_create(struct clock *clock, struct transport *connection,
                                          const char *password);
