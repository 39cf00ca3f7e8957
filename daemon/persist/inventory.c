/* Each projector has a record in the store, such as
 *
 *     {"model":"epson-generic","serial_number":"X4JK8300123","lamp_hours":[410]}
 *
 * Readings are compared with the record, and not with the readings before them, so a change is
 * found however long the projector or the daemon was away. The new record goes into the same batch
 * as the activity entry, so a crash neither loses nor repeats an entry.
 *
 * A change shows at the next `lamps` poll, but some projectors tell their hours or serial number
 * only while they are on. A Sanyo or Eiki is asked for its serial number again only after a loss of
 * contact. */
#include "persist/inventory.h"

#include "base/text.h"
#include "control/capabilities.h"

#include <stdlib.h>

#define RECORD_KIND "inventory"
/* For each former id, the id of the last operation before its projector was renamed. */
#define LAST_OPERATION_KIND "renamed_after"

/* What the inventory holds in memory for one projector id. */
struct item {
    json_t *record; /* NULL until the projector has answered */
    usec lost_at;   /* when contact was last lost; older lamp hours may be another unit's */
    usec gap_since; /* the time of day since when the unit has not been compared in full; or 0 */
};

struct inventory {
    struct site *site;
    struct store *store;
    struct store_subscriber store_subscriber;
    struct index items;         /* by projector id */
    unsigned config_generation; /* the value of site.configurations that the items belong to */
};

static struct item *get_or_add_item(struct inventory *inventory, const char *id)
{
    struct item *item = index_get(&inventory->items, id);
    if (!item) {
        item = xcalloc(1, sizeof(*item));
        item->lost_at = LONG_AGO;
        index_put(&inventory->items, id, item);
    }
    return item;
}

/* Frees the items of the projectors whose ids are not in `kept`. */
static void forget_items(struct inventory *inventory, const struct index *kept)
{
    const char *id;
    json_t *unused;
    void *next;
    json_object_foreach_safe(inventory->items.table, next, id, unused) {
        struct item *item = index_get(&inventory->items, id);
        if (index_get(kept, id))
            continue;
        json_decref(item->record);
        free(item);
        index_remove(&inventory->items, id);
    }
}

/* Comparing a projector with its record */

/* Takes over the values. */
static void add_entry(const struct inventory *inventory, const struct projector *projector,
                      const struct item *item, enum activity_kind kind, json_t *values)
{
    store_record(inventory->store, &(struct activity){.projector = projector->config->id,
                                                      .kind = kind,
                                                      .values = values,
                                                      .gap_since = item->gap_since});
    json_decref(values);
}

static void compare_lamps(const struct inventory *inventory, const struct projector *projector,
                          const struct item *item, const json_t *lamps)
{
    json_t *hours;
    size_t i;
    json_array_foreach(lamps, i, hours) {
        json_t *previous = json_array_get(json_object_get(item->record, "lamp_hours"), i);
        if (json_integer_value(hours) < json_integer_value(previous))
            add_entry(inventory, projector, item, ACTIVITY_LAMP,
                      json_pack("{si sO sO}", "lamp", (int)i + 1, "hours", hours, "previous_hours",
                                previous));
    }
}

/* True if a poll may yet bring the serial number, which some projectors report only while on. */
static bool awaits_serial_number(const struct projector *projector)
{
    const struct state *state = &projector->state;
    const struct control *control = projector->model->serial_number;
    return control && !state_value(state, control) && control->poll != POLL_NEVER &&
           projector->config->poll[control->poll] &&
           capabilities_is_worth_reading(state, control) &&
           (state->power != POWER_ON || state_reading(state, control)->failures == 0);
}

static void compare_with_record(struct inventory *inventory, const struct projector *projector)
{
    const struct model *model = projector->model;
    struct item *item = get_or_add_item(inventory, projector->config->id);
    json_t *old_model = json_object_get(item->record, "model");
    json_t *old_serial = json_object_get(item->record, "serial_number");
    json_t *old_hours = json_object_get(item->record, "lamp_hours");
    /* Without the serial number, another unit's fewer hours would be taken for a new lamp. */
    if (projector->state.presence != PRESENCE_ONLINE ||
        (old_serial && awaits_serial_number(projector)))
        return;
    json_t *serial = state_value(&projector->state, model->serial_number);
    serial = json_string_length(serial) > 0 ? serial : NULL;
    json_t *hours = state_value(&projector->state, model->lamp_hours);
    bool hours_are_new =
        hours && state_reading(&projector->state, model->lamp_hours)->seen_at > item->lost_at;
    bool is_same_model = text_equal(json_string_value(old_model), model->id);
    /* The same serial number under another model is only a correction of the configuration. */
    bool is_replaced =
        serial && old_serial ? !json_equal(serial, old_serial) : old_model && !is_same_model;

    if (is_replaced)
        add_entry(inventory, projector, item, ACTIVITY_REPLACED,
                  json_pack("{ss sO? sO? sO?}", "model", model->id, "serial_number", serial,
                            "previous_model", old_model, "previous_serial_number", old_serial));
    else if (is_same_model && hours_are_new)
        compare_lamps(inventory, projector, item, hours);
    if (hours_are_new || !model->lamp_hours)
        item->gap_since = 0;

    /* A first record may begin with the hours that the state has brought back from the last run. */
    bool is_same_unit = is_same_model && !is_replaced;
    if (!hours_are_new && item->record)
        hours = is_same_unit ? old_hours : NULL;
    if (!serial && !is_replaced)
        serial = old_serial;
    if (is_same_unit && (serial == old_serial || json_equal(serial, old_serial)) &&
        (hours == old_hours || json_equal(hours, old_hours)))
        return;
    json_t *record =
        json_pack("{ss sO* sO*}", "model", model->id, "serial_number", serial, "lamp_hours", hours);
    store_set_value(inventory->store, RECORD_KIND, projector->config->id, record);
    json_decref(item->record);
    item->record = record;
}

/* Starts and reloads */

/* Moves the records to their new ids, and deletes those of undone renames. `changes` is the result
 * of store_rename. */
static void move_records(json_t *records, json_t *changes)
{
    json_t *moved = json_object(), *new_id;
    const char *id;
    json_object_foreach(changes, id, new_id) {
        if (json_is_string(new_id) && json_object_get(records, id))
            json_object_set(moved, json_string_value(new_id), json_object_get(records, id));
        json_object_del(records, id);
    }
    json_object_update_new(records, moved);
}

/* An id may pass to another projector, to which the operations and reports under that id must not
 * be credited. This saves the last such operation and, at a reload, forgets the reports. */
static void note_renames(const struct inventory *inventory, json_t *changes, bool is_reload)
{
    struct site *site = inventory->site;
    json_t *last_operation = json_integer((json_int_t)site->operations.last_id), *new_id;
    const char *id;
    json_object_foreach(changes, id, new_id) {
        bool is_renamed = json_is_string(new_id);
        store_set_value(inventory->store, LAST_OPERATION_KIND, id,
                        is_renamed ? last_operation : NULL);
        if (is_reload && is_renamed)
            events_forget_projector(&site->events, id);
    }
    json_decref(last_operation);
}

static void follow_configuration(struct inventory *inventory, bool is_reload)
{
    struct site *site = inventory->site;
    const struct index *projectors = &site->config->projectors_by_id;
    json_t *changes = store_rename(inventory->store, site->config->formerly, projectors, is_reload);
    json_t *saved = store_get_values(inventory->store, RECORD_KIND), *records = json_copy(saved),
           *value;
    const char *id;
    move_records(records, changes);
    json_object_foreach(saved, id, value) {
        if (!index_get(projectors, id) || !json_object_get(records, id))
            store_set_value(inventory->store, RECORD_KIND, id, NULL);
    }
    note_renames(inventory, changes, is_reload);
    forget_items(inventory, projectors);
    inventory->config_generation = site->configurations;
    for (size_t i = 0; i < site->config->projector_count; i++) {
        id = site->config->projectors[i].id;
        struct item *item = get_or_add_item(inventory, id);
        json_decref(item->record);
        item->record = json_incref(json_object_get(records, id));
        if (item->record != json_object_get(saved, id))
            store_set_value(inventory->store, RECORD_KIND, id, item->record);
        if (!is_reload)
            item->gap_since = store_last_seen(inventory->store);
        compare_with_record(inventory, site->projectors[i]);
    }
    json_decref(changes);
    json_decref(saved);
    json_decref(records);
}

static void on_store_event(void *data, enum store_event event)
{
    if (event == STORE_LOADED)
        follow_configuration(data, false);
}

void inventory_note_event(struct inventory *inventory, const struct site_event *event)
{
    if (event->kind == EVENT_RECONFIGURED)
        follow_configuration(inventory, true);
    /* A reload announces its projectors before its own event, when no record has been moved yet. */
    if (inventory->config_generation != inventory->site->configurations)
        return;
    if (event->kind == EVENT_READINGS) {
        compare_with_record(inventory, event->projector);
    } else if (event->kind == EVENT_ONLINE && json_is_false(event->new_value)) {
        struct item *item = get_or_add_item(inventory, event->projector->config->id);
        item->lost_at = projector_now(event->projector);
        item->gap_since = item->gap_since ? item->gap_since : event->projector->state.updated_wall;
    }
}

json_t *inventory_ids_at_operation(const struct store *store, json_t *projectors,
                                   const char *operation_id)
{
    json_t *ids = json_copy(projectors), *renamed = store_get_values(store, LAST_OPERATION_KIND),
           *last;
    const char *id;
    json_object_foreach(renamed, id, last) {
        if (strtoll(operation_id, NULL, 10) <= json_integer_value(last))
            json_object_del(ids, id);
    }
    json_decref(renamed);
    return ids;
}

struct inventory *inventory_create(struct site *site, struct store *store)
{
    struct inventory *inventory = xcalloc(1, sizeof(*inventory));
    *inventory = (struct inventory){site, store};
    store_subscribe(store, &inventory->store_subscriber, on_store_event, inventory);
    follow_configuration(inventory, false);
    return inventory;
}

void inventory_destroy(struct inventory *inventory)
{
    store_unsubscribe(&inventory->store_subscriber);
    forget_items(inventory, &(struct index){0});
    index_finish(&inventory->items);
    free(inventory);
}
