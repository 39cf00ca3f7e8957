/* Tells the store what becomes of the site's projectors. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct journal;

struct journal *journal_create(struct site *site, struct store *store);
/* Takes NULL. */
void journal_destroy(struct journal *journal);
