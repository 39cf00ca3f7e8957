/* The search of --probe: finds the protocol, rate and addresses at which projectors answer, and
 * has identify.h guess their models. */
#pragma once

#include "app/identify.h"

#include <stdio.h>

enum {
    /* Unless the user gives a range, the addresses from 1 to this are tried. */
    USUAL_LAST_ADDRESS = 8
};

struct address_range {
    int first, last;
};

struct search_options {
    const char *make; /* a manufacturer or a model's id, or NULL for all */
    struct address_range range;
    bool expects_chain; /* The user gave the range. */
};

struct found_projector {
    struct responder responder;
    struct identity identity;
};

struct search_result {
    struct found_projector *projectors;
    size_t count;
    bool has_unclear_addresses; /* There may be more projectors than these. */
};

/* Blocks until the search is over, and prints a line on `progress` for each step. On success the
 * scanner has the rate and format that worked, and the caller frees result->projectors. Fails if
 * nothing is found, and with ERROR_BAD_REQUEST, before the device is opened, for an unknown make.
 */
bool search_run(struct scanner *scanner, struct catalog *catalog,
                const struct search_options *options, FILE *progress, struct search_result *result,
                struct error *error);
