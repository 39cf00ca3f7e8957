/* Real ttys, through libserialport. */
#pragma once

#include "base/error.h"

struct sp_port;

/* Opens at 8N1 with no flow control, and gives the non-blocking descriptor. The path may not be a
 * symbolic link. */
struct sp_port *serial_open(const char *path, int baud, int *fd, struct error *error);
void serial_close(struct sp_port *port);

/* The machine's serial ports, found without opening any of them for use:
 * [{"device":..., "stable_name":..., "description":...}]. The caller owns the list. */
json_t *serial_list(void);
