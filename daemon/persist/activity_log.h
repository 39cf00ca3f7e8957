/* The activity log's subscriber. It turns the site's events into entries in the store, and tells
 * the store when each lamp is on. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct activity_log;

/* The site and the store must outlive the result. */
struct activity_log *activity_log_create(struct site *site, struct store *store);
/* NULL is ignored. */
void activity_log_destroy(struct activity_log *log);
