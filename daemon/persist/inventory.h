/* The inventory remembers which unit each projector id stands for: its model, its serial number and
 * its lamp hours. When they show a new lamp or another unit, it adds `lamp` or `replaced` to the
 * activity log. It also tells the store which projectors have been renamed. */
#pragma once

#include "control/site.h"
#include "store/store.h"

struct inventory;

/* The site and the store must outlive the inventory. */
struct inventory *inventory_create(struct site *site, struct store *store);
void inventory_destroy(struct inventory *inventory);
/* Call for every event. For a reload, call after store_forget_projectors_except. */
void inventory_note_event(struct inventory *inventory, const struct site_event *event);

/* Returns a copy of `projectors`, whose keys are ids, for the caller to own. It lacks each id that
 * stood for another projector when this operation began. */
json_t *inventory_ids_at_operation(const struct store *store, json_t *projectors,
                                   const char *operation_id);
