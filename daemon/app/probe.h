/* --probe: finds out what is on one device, with reads only. */
#pragma once

#include "config/config.h"

struct address_range {
    int first, last;
};

/* "1-20" or "7". */
bool address_range_parse(struct address_range *range, const char *text);

/* Tries the models of the configuration, and none of its ports. Tells its progress on stderr and
 * prints a configuration. The error is bad_request if the device's name will not do. */
bool probe_and_print(const struct config *config, const struct config *installed,
                     const char *device, struct address_range range, struct error *error);
bool probe_and_save(const struct config *config, const char *path, const char *id,
                    const char *device, struct address_range range, struct error *error);
