/* projectord --probe: finds the projectors on one serial port or device server, guesses their
 * models, and writes a configuration for them. It sends only reads. The functions block until
 * the search is over, and print their progress on stderr. */
#pragma once

#include "app/search.h"
#include "config/config.h"

/* Parses a range such as "1-20", or a single address such as "7". Returns false if invalid. */
bool address_range_parse(struct address_range *range, const char *text);

/* Probes the device with the models of `config`, whose ports are not opened, and prints a
 * configuration on stdout. The printed ids avoid those in `installed`, or in `config` if
 * `installed` is NULL. Fails if nothing is found, and with ERROR_BAD_REQUEST if `device` is
 * neither a path nor tcp://host:port or the make is unknown. */
bool probe_and_print(const struct config *config, const struct config *installed,
                     const char *device, const struct search_options *options, struct error *error);
/* Probes and prints in the same way, and also saves the result as ID.yaml in the projectord.d
 * folder that belongs to the configuration file at `path`. Fails before probing if the id or the
 * device is already in use or the file cannot be written, and with ERROR_BAD_REQUEST if the id
 * is invalid. */
bool probe_and_save(const struct config *config, const char *path, const char *id,
                    const char *device, const struct search_options *options, struct error *error);
