/* Answers PJLink's search datagrams, for the projectors that have "search" set. */
#pragma once

#include "serve/listener.h"

struct pjlink_search;

/* The configuration must outlive it. One may be made while that of the last configuration still
 * exists. Returns NULL if a socket cannot be bound. */
struct pjlink_search *pjlink_search_create(struct listeners *listeners, const struct config *config,
                                           struct error *error);
/* Takes NULL too. */
void pjlink_search_destroy(struct pjlink_search *search);
/* How many descriptors it holds. */
size_t pjlink_search_socket_count(const struct pjlink_search *search);
