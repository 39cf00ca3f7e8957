#pragma once

#include "control/site.h"
#include "serve/listener.h"

/* For a projector that has a pjlink section. */
struct listener_spec pjlink_offer(const struct projector_config *projector);

struct pjlink_search;

/* The configuration must outlive it. One may be made while that of the last configuration still
 * exists. Returns NULL if a socket cannot be bound. */
struct pjlink_search *pjlink_search_create(struct listeners *listeners, const struct config *config,
                                           struct error *error);
/* Takes NULL too. */
void pjlink_search_destroy(struct pjlink_search *search);
/* How many descriptors it holds. */
size_t pjlink_search_socket_count(const struct pjlink_search *search);

struct pjlink_notifier;

/* It follows the site through its reloads, and must be destroyed before it. */
struct pjlink_notifier *pjlink_notifier_create(struct site *site);
/* Takes NULL too. */
void pjlink_notifier_destroy(struct pjlink_notifier *notifier);
