/* What --probe calls its finds, and the file in projectord.d that it saves them in. */
#pragma once

#include "config/config.h"

struct room_id {
    char text[72];
};

/* The id of the projector at an address, or ADDRESS_NONE, on the port with this id. */
struct room_id room_projector_id(const char *port, int address);
/* "main", or else "room2" and so on: the first that gives no id that the configuration has. */
struct room_id room_free_id(const struct config *config);

/* Whether the device can be saved under this id beside the configuration at `path`. The error is
 * bad_request if the id will never do. */
bool room_file_check(const struct config *config, const char *path, const char *id,
                     const char *device, struct error *error);
/* Writes the file whole or not at all, and never over another. Says on stderr where it is. */
bool room_file_save(const char *path, const char *id, const char *text, struct error *error);
