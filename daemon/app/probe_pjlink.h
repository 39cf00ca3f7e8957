/* The part of --probe that finds a network projector. */
#pragma once

#include "base/error.h"

#include <stdio.h>

enum pjlink_probe_result {
    PJLINK_PROBE_OTHER_DEVICE, /* The caller should search for a serial projector. */
    PJLINK_PROBE_FOUND,
    PJLINK_PROBE_FAILED,
};

/* Looks for PJLink's greeting at a pjlink:// or tcp:// device, and prints a configuration with this
 * id. Blocks for a few seconds. Nothing is sent unless the greeting comes. Only a pjlink:// device
 * can fail, which sets the error. */
enum pjlink_probe_result probe_pjlink(const char *device, const char *id, FILE *out,
                                      struct error *error);
