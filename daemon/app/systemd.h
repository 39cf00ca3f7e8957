/* Reports to systemd through sd_notify(): readiness, reloads, the watchdog, and a status line
 * with the number of projectors online. Without libsystemd, or outside a service, this module
 * does nothing and never wakes the loop. */
#pragma once

#include "control/site.h"

struct systemd_status;

/* Sends READY=1, so the daemon must already be listening. The result must be destroyed before
 * the site. */
struct systemd_status *systemd_status_create(struct site *site);
void systemd_status_destroy(struct systemd_status *systemd);

void systemd_status_begin_reload(struct systemd_status *systemd);
/* reload_error is NULL after a successful reload. Otherwise its message stays in the status line
 * until the next reload. */
void systemd_status_end_reload(struct systemd_status *systemd, const struct error *reload_error);
void systemd_status_begin_stop(struct systemd_status *systemd);
