/* Removes telnet's commands from a stream of text. Terminal programs and serial device servers may
 * send option negotiation, which would spoil a projector's frames. The commands are skipped and
 * never answered. A zeroed struct telnet is ready for use. */
#pragma once

#include <stddef.h>

enum telnet_state {
    TELNET_DATA,
    TELNET_COMMAND,
    TELNET_OPTION,
    TELNET_PARAMETERS,
    TELNET_PARAMETERS_COMMAND,
};

struct telnet {
    enum telnet_state state;
    size_t skipped; /* bytes of the current subnegotiation so far */
};

/* Feeds one byte to the filter. Puts the resulting data bytes into `data`, and returns their
 * number: 0, 1 or 2. */
size_t telnet_filter(struct telnet *telnet, char byte, char data[2]);
