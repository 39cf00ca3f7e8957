/* Tells systemd how the daemon is doing. Without libsystemd, or outside a service, it does nothing
 * and never wakes the loop. */
#pragma once

#include "control/site.h"

struct notifier;

/* Says "ready", so the daemon must be listening. Destroy it before the site. */
struct notifier *notifier_create(struct site *site);
void notifier_destroy(struct notifier *notifier);

void notifier_begin_reload(struct notifier *notifier);
/* failure is NULL after a success. It stays in the status line until the next reload. */
void notifier_end_reload(struct notifier *notifier, const struct error *failure);
void notifier_begin_stop(struct notifier *notifier);
