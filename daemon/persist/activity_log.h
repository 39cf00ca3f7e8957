/* Tells the store what becomes of the site's projectors. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct activity_log;

struct activity_log *activity_log_create(struct site *site, struct store *store);
/* Takes NULL. */
void activity_log_destroy(struct activity_log *log);
