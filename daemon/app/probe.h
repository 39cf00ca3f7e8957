/* --probe: finds out what is on one device, with reads only. */
#pragma once

#include "config/config.h"

#include <stdio.h>

struct address_range {
    int first, last;
};

struct probe_output {
    FILE *file;
    const char *id;         /* of the port; the projectors' ids follow from it */
    const char *models_dir; /* to name in it, or NULL */
};

/* "1-20" or "7". */
bool address_range_parse(struct address_range *range, const char *text);

/* Tries the models of the configuration, and none of its ports. Tells its progress on stderr and
 * prints a configuration. The error is bad_request if the device's name will not do. */
bool probe_run(const struct config *config, const char *device, struct address_range range,
               const struct probe_output *output, struct error *error);
