/* Tells systemd how the daemon is doing. Without libsystemd, or outside a service, it does nothing
 * and never wakes the loop. */
#pragma once

#include "control/site.h"

struct systemd_status;

/* Says "ready", so the daemon must be listening. Destroy it before the site. */
struct systemd_status *systemd_status_create(struct site *site);
void systemd_status_destroy(struct systemd_status *systemd);

void systemd_status_begin_reload(struct systemd_status *systemd);
/* failure is NULL after a success. It stays in the status line until the next reload. */
void systemd_status_end_reload(struct systemd_status *systemd, const struct error *reload_error);
void systemd_status_begin_stop(struct systemd_status *systemd);
