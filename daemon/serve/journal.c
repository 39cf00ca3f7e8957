#include "serve/journal.h"

#include "base/text.h"
#include "control/view.h"

#include <stdlib.h>

struct journal {
    struct site *site;
    struct store *store;
    struct site_watcher watcher;
    json_t *known; /* by projector: the last known value of each member that is followed */
};

struct sighting {
    struct store *store;
    const char *projector;
    const json_t *view;
    json_t *known;
};

static bool member_is(const struct sighting *change, const char *name, const char *text)
{
    return text_equal(json_string_value(json_object_get(change->view, name)), text);
}

/* The first value is no change: it is only what the daemon finds when it starts. */
static void follow(const struct sighting *change, enum activity_kind kind, const char *name)
{
    json_t *value = json_object_get(change->view, name);
    const json_t *before = json_object_get(change->known, name);
    if (before && !json_equal(before, value)) {
        json_t *values = json_pack("{sO}", name, value);
        if (kind == ACTIVITY_CONTACT && json_is_false(value))
            json_object_set(values, "offline_reason",
                            json_object_get(change->view, "offline_reason"));
        store_record(
            change->store,
            &(struct activity){.projector = change->projector, .kind = kind, .values = values});
        json_decref(values);
    }
    json_object_set(change->known, name, value);
}

static void follow_contact(const struct sighting *change)
{
    bool met = json_object_get(change->known, "online");
    if (!met && member_is(change, "offline_reason", "no_reply"))
        json_object_set_new(change->known, "online", json_true()); /* silence is news at once */
    else if (member_is(change, "offline_reason", "connecting") ||
             (!met && member_is(change, "offline_reason", "port_down")))
        return;
    follow(change, ACTIVITY_CONTACT, "online");
}

static enum store_lit lit_of(const struct sighting *change)
{
    if (member_is(change, "power", "unknown"))
        return STORE_UNKNOWN;
    return member_is(change, "power", "on") || member_is(change, "power", "warming") ? STORE_LIT
                                                                                     : STORE_DARK;
}

static void on_state(void *data, struct projector *projector)
{
    struct journal *journal = data;
    json_t *view = view_to_json(projector);
    const char *id = json_string_value(json_object_get(view, "id"));
    if (!json_object_get(journal->known, id))
        json_object_set_new(journal->known, id, json_pack("{s[]}", "faults"));
    const struct sighting change = {journal->store, id, view, json_object_get(journal->known, id)};
    enum store_lit lit = lit_of(&change);
    store_set_lit(journal->store, id, lit);
    follow_contact(&change);
    if (lit != STORE_UNKNOWN) {
        follow(&change, ACTIVITY_POWER, "power");
        follow(&change, ACTIVITY_FAULT, "faults");
    }
    /* One that is found dark shows nothing, so its first input is a change. */
    if (json_is_string(json_object_get(view, "input")) ||
        (lit == STORE_DARK && !json_object_get(change.known, "input")))
        follow(&change, ACTIVITY_INPUT, "input");
    json_decref(view);
}

static void on_reconfigured(void *data)
{
    struct journal *journal = data;
    const char *id;
    json_t *unused;
    void *next;
    json_object_foreach_safe(journal->known, next, id, unused) {
        if (!site_find_projector(journal->site, id, NULL)) {
            store_set_lit(journal->store, id, STORE_UNKNOWN);
            json_object_del(journal->known, id);
        }
    }
}

struct journal *journal_create(struct site *site, struct store *store)
{
    struct journal *journal = xcalloc(1, sizeof(*journal));
    *journal = (struct journal){
        site,
        store,
        {.state = on_state, .reconfigured = on_reconfigured, .data = journal},
        json_object(),
    };
    site_watch(site, &journal->watcher);
    return journal;
}

void journal_destroy(struct journal *journal)
{
    if (!journal)
        return;
    site_unwatch(&journal->watcher);
    json_decref(journal->known);
    free(journal);
}
