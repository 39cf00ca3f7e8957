/* The PJLink front end, which makes each projector with a pjlink section look like a PJLink
 * class 2 device. It has three independent parts: commands over TCP (session.c), and answers to
 * searches and status notifications over UDP (udp.c). docs/reference/pjlink.md describes their
 * behaviour. */
#pragma once

#include "control/site.h"
#include "serve/listener.h"

/* Describes the TCP listener of a projector that has a pjlink section. The result points into
 * the configuration. */
struct listener_spec pjlink_offer(const struct projector_config *projector);

/* Answers search datagrams for the projectors that have "search" set. */
struct pjlink_search;

/* Binds the UDP sockets, or returns NULL with the error if that fails. The configuration must
 * outlive the result. At a reload, the new search may be created while the old search still
 * exists. */
struct pjlink_search *pjlink_search_create(struct listeners *listeners, const struct config *config,
                                           struct error *error);
/* Accepts NULL. */
void pjlink_search_destroy(struct pjlink_search *search);
/* Returns the number of file descriptors that the search uses. */
size_t pjlink_search_socket_count(const struct pjlink_search *search);

/* Sends status datagrams for the projectors that have "notify" set. */
struct pjlink_notifier;

/* The notifier follows the site through its reloads, and must be destroyed before the site. The
 * first datagrams are sent during this call. */
struct pjlink_notifier *pjlink_notifier_create(struct site *site);
/* Accepts NULL. */
void pjlink_notifier_destroy(struct pjlink_notifier *notifier);
