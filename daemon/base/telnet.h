/* Takes telnet's option bytes out of a stream of text. They are skipped, and never answered. A
 * zeroed filter is ready for use. */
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
    size_t skipped; /* of the parameters */
};

/* Returns how many bytes of data this one gives, and puts them into `data`. */
size_t telnet_filter(struct telnet *telnet, char byte, char data[2]);
