/* Renamed projectors. A row keeps the id under which it was recorded, and a query works out whose
 * row it is today. Nothing is rewritten, so a mistaken `formerly` is undone by removing it.
 *
 * An id may pass from one projector to another, so each rename is saved with the time when the
 * daemon first saw it, and with whether another projector has had the id since. If "a" and "b" swap
 * their ids at time 100, and "b" becomes "c" at 200:
 *
 *     {"a": [[100, "b", true]], "b": [[100, "a", true], [200, "c", false]]}
 *
 * A row of "a" from time 50 was renamed "b" at 100 and "c" at 200. A row of "a" from time 150 has
 * no later rename, and still belongs to "a".
 *
 * Below, `formerly` is the configuration's map from each former id to the present id. */
#include "store/internal.h"

#include "base/field.h"
#include "base/log.h"
#include "base/text.h"

#define RENAMES_KIND "renames"

static usec time_of(const json_t *rename)
{
    return json_integer_value(json_array_get(rename, 0));
}

static const char *new_id_of(const json_t *rename)
{
    const char *id = json_string_value(json_array_get(rename, 1));
    return id ? id : "";
}

/* Returns the first rename of this id that came after `time`, or NULL. */
static const json_t *next_rename(const json_t *renames, const char *id, usec time)
{
    const json_t *rename;
    size_t i;
    json_array_foreach(json_object_get(renames, id), i, rename) {
        if (time_of(rename) > time)
            return rename;
    }
    return NULL;
}

static const json_t *last_rename(const json_t *renames, const char *id)
{
    const json_t *list = json_object_get(renames, id);
    return json_array_get(list, json_array_size(list) - 1);
}

static bool was_id_reused(const json_t *rename)
{
    return json_is_true(json_array_get(rename, 2));
}

static void add_rename(json_t *renames, const char *id, usec time, const char *new_id,
                       bool is_reused)
{
    if (!json_object_get(renames, id))
        json_object_set_new(renames, id, json_array());
    json_array_append_new(json_object_get(renames, id),
                          json_pack("[Isb]", (json_int_t)time, new_id, is_reused));
}

const char *renames_present_id(const json_t *renames, const char *id, usec time)
{
    for (const json_t *rename; (rename = next_rename(renames, id, time)); time = time_of(rename))
        id = new_id_of(rename);
    return id;
}

json_t *renames_list_recorded_ids(json_t *renames, json_t *wanted)
{
    json_t *ids = json_array(), *list, *rename;
    const char *id;
    size_t i;
    json_object_foreach(wanted, id, list)
        json_array_append_new(ids, json_string(id));
    json_object_foreach(renames, id, list) {
        json_array_foreach(list, i, rename) {
            if (json_object_get(wanted,
                                renames_present_id(renames, new_id_of(rename), time_of(rename))))
                json_array_append_new(ids, json_string(id));
        }
    }
    return ids;
}

/* True if the saved renames already say that `id` has become `new_id`. */
static bool is_saved(const json_t *saved, const json_t *formerly, const struct index *projectors,
                     const char *id, const char *new_id)
{
    const json_t *rename = last_rename(saved, id);
    if (!rename)
        return false;
    const char *present = renames_present_id(saved, new_id_of(rename), time_of(rename));
    /* A projector that had gone back to this id is now leaving it again. */
    if (text_equal(present, id))
        return false;
    if (text_equal(new_id_of(rename), new_id) || text_equal(present, new_id))
        return true;
    /* The list may just have grown: "formerly: [a]" on b has become "formerly: [a, b]" on c. But if
     * another projector had become "a" and none is now, then that projector is meant. */
    return text_equal(field_text_or_null(formerly, present), new_id) &&
           (!was_id_reused(rename) || index_get(projectors, id));
}

/* Returns the part of `formerly` that is new. */
static json_t *find_new_renames(const json_t *saved, json_t *formerly,
                                const struct index *projectors)
{
    json_t *found = json_object(), *new_id;
    const char *id;
    json_object_foreach(formerly, id, new_id) {
        if (!is_saved(saved, formerly, projectors, id, json_string_value(new_id)))
            json_object_set(found, id, new_id);
    }
    /* If the projector that was "b" has just left that id, "formerly: [a]" on b speaks of another
     * projector than before. This happens when a row of rooms is renumbered for a second time. */
    for (size_t count = 0; count != json_object_size(found);) {
        count = json_object_size(found);
        json_object_foreach(formerly, id, new_id) {
            if (json_object_get(found, json_string_value(new_id)))
                json_object_set(found, id, new_id);
        }
    }
    return found;
}

/* A rename lasts while `formerly` has it, or while a later rename that lasts builds on it. */
static bool rename_lasts(const json_t *saved, const json_t *formerly,
                         const struct index *projectors, const char *id, const json_t *rename)
{
    for (; rename; rename = next_rename(saved, id, time_of(rename))) {
        const char *new_id = new_id_of(rename), *configured = field_text_or_null(formerly, id);
        const json_t *last = last_rename(saved, id);
        /* Only the last projector that had an id can list it in `formerly`. That entry therefore
         * also keeps the earlier renames of the id. */
        if (text_equal(configured, new_id_of(last)) && (rename == last || was_id_reused(rename)))
            return true;
        /* A projector that is taken out of the configuration for a while keeps its rename. */
        if (!configured && !index_get(projectors, id) && !index_get(projectors, new_id))
            return true;
        id = new_id;
    }
    return false;
}

/* Returns the renames that last. Adds both ids of each undone rename to `changes`, with null. */
static json_t *drop_undone_renames(json_t *saved, const json_t *formerly,
                                   const struct index *projectors, json_t *changes)
{
    json_t *lasting = json_object(), *list, *rename;
    const char *id;
    size_t i;
    json_object_foreach(saved, id, list) {
        json_array_foreach(list, i, rename) {
            if (rename_lasts(saved, formerly, projectors, id, rename)) {
                add_rename(lasting, id, time_of(rename), new_id_of(rename),
                           was_id_reused(rename) || index_get(projectors, id));
                continue;
            }
            json_object_set_new(changes, id, json_null());
            json_object_set_new(changes, new_id_of(rename), json_null());
        }
    }
    return lasting;
}

/* Returns the saved renames without any that are damaged. Moves *time past them all, because the
 * clock may have been set back. */
static json_t *load_renames(const struct store *store, usec *time)
{
    json_t *values = store_get_values(store, RENAMES_KIND), *saved = json_object(), *list, *rename;
    const char *id;
    size_t i;
    json_object_foreach(json_object_get(values, "projectors"), id, list) {
        json_array_foreach(list, i, rename) {
            if (time_of(rename) >= NEVER / 4 || !text_is_id(new_id_of(rename)))
                continue;
            add_rename(saved, id, time_of(rename), new_id_of(rename), was_id_reused(rename));
            *time = later(*time, time_of(rename) + 1);
        }
    }
    json_decref(values);
    return saved;
}

json_t *store_rename(struct store *store, json_t *formerly, const struct index *projectors,
                     bool is_reload)
{
    usec time =
        later(is_reload ? store->wall_time() + 1 : store->started.wall, store_last_seen(store) + 1);
    json_t *saved = load_renames(store, &time),
           *added = find_new_renames(saved, formerly, projectors);
    json_t *changes = json_object(), *new_id;
    const char *id;
    json_object_foreach(added, id, new_id) {
        log_info("%s takes over the history of %s", json_string_value(new_id), id);
        add_rename(saved, id, time, json_string_value(new_id), false);
    }
    json_t *renames = drop_undone_renames(saved, formerly, projectors, changes);
    store_set_value(store, RENAMES_KIND, "projectors", json_object_size(renames) ? renames : NULL);
    /* While no projector has a former id, its rows of any time go to the renamed projector. Later
     * rows come from an operation that ended after the reload, or from an older version's run. */
    json_object_foreach(formerly, id, new_id) {
        if (!index_get(projectors, id))
            add_rename(renames, id, NEVER, json_string_value(new_id), false);
    }
    json_decref(store->renames);
    store->renames = renames;
    if (json_object_size(added) > 0)
        recent_activity_forget_except(&store->activity, &(struct index){0});
    json_object_update_new(changes, added);
    json_decref(saved);
    return changes;
}
