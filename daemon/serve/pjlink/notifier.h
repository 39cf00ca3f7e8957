/* Sends PJLink's status datagrams, for the projectors that have "notify" set. */
#pragma once

#include "control/site.h"

struct pjlink_notifier;

/* It follows the site through its reloads, and must be destroyed before it. */
struct pjlink_notifier *pjlink_notifier_create(struct site *site);
/* Takes NULL too. */
void pjlink_notifier_destroy(struct pjlink_notifier *notifier);
