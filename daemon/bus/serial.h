/* Opens and closes serial ports. libserialport takes only those that sysfs knows by the name of
 * their node, so ptys and renamed nodes, as in a container, are set up through termios. */
#pragma once

#include "base/error.h"

struct serial {
    int fd;               /* non-blocking; -1 while closed */
    struct sp_port *port; /* owns fd, if libserialport has opened it */
    bool exclusive;       /* it is a real port, and ours alone */
};

/* On anything but a pty, opening and closing can take many seconds. Both suit any thread. */
bool serial_may_block(const char *path);
/* Opens and locks it, at 8N1 with no flow control. The path may not be a symbolic link. */
bool serial_open(struct serial *serial, const char *path, int baud, struct error *error);
/* Drops what is still unsent. Harmless when not open. */
void serial_close(struct serial *serial);
/* Whether the driver holds bytes that have yet to leave. Never blocks. */
bool serial_has_unsent(const struct serial *serial);
/* Puts an errno into words that suit a port. */
const char *serial_problem(int reason);

/* The machine's serial ports, found without opening any of them for use:
 * [{"device":..., "stable_name":..., "description":...}]. The caller owns the list. */
json_t *serial_list(void);
