#include "rooms/postponement.h"

#include "base/log.h"
#include "base/text.h"
#include "rooms/run_source.h"

#include <stdlib.h>

/* The two clocks are read one after the other, so the time of a run jitters by less than this. */
#define SAME_TIME_WITHIN SECONDS(1)

static const char record_kind[] = "postponed";

static struct projector *find_projector(const struct postponements *all, const char *id)
{
    return site_find_projector(all->site, id, NULL);
}

/* Takes over the record. NULL deletes it. */
static void save(struct postponements *all, const char *id, json_t *record)
{
    store_set_value(all->store, record_kind, id, record);
    if (record)
        json_object_set_new(all->postponed, id, record);
    else
        json_object_del(all->postponed, id);
}

static void postpone(struct postponements *all, struct projector *projector, usec span,
                     const char *sender)
{
    idle_postpone_off(&projector->idle, span, sender);
    projector_announce(projector);
    save(all, projector->config->id,
         projector->idle.postponed.span
             ? json_pack("{ss sI}", "sender", sender, "span", (json_int_t)span)
             : NULL);
}

/* NULL if the projector has no postponement. */
static const char *postponed_by(const struct postponements *all, const char *id)
{
    return json_string_value(json_object_get(json_object_get(all->postponed, id), "sender"));
}

static bool has_postponed_any(const struct postponements *all, const char *sender)
{
    const char *id;
    json_t *unused;
    json_object_foreach(all->postponed, id, unused) {
        if (text_equal(postponed_by(all, id), sender))
            return true;
    }
    return false;
}

static void cancel(struct postponements *all, struct projector *projector)
{
    char *sender = xstrdup(postponed_by(all, projector->config->id));
    postpone(all, projector, 0, NULL);
    if (!has_postponed_any(all, sender))
        all->on_outcome(all->data, sender, OPERATION_SUPERSEDED, NULL, NULL);
    free(sender);
}

void postponements_follow(struct postponements *all, const struct projector *projector)
{
    const char *id = projector->config->id;
    if (projector->idle.postponed.span || !postponed_by(all, id))
        return;
    char *sender = xstrdup(postponed_by(all, id));
    save(all, id, NULL);
    if (!power_is_dark(projector->state.power))
        all->on_outcome(all->data, sender, OPERATION_FAILED, projector->config,
                        "contact was lost while its switch-off was postponed");
    else if (!has_postponed_any(all, sender))
        all->on_outcome(all->data, sender, OPERATION_DONE, NULL, NULL);
    free(sender);
}

void postponements_follow_operation(struct postponements *all, const struct operation *operation)
{
    if (operation->state == OPERATION_FAILED && operation->kind == SUBJECT_PROJECTOR &&
        text_equal(postponed_by(all, operation->subject), operation->sender))
        all->on_outcome(all->data, operation->sender, OPERATION_FAILED,
                        find_projector(all, operation->subject)->config,
                        operation_error(operation).message);
}

json_t *postponements_split_run(struct postponements *all, const struct run_config *run,
                                const char *sender)
{
    usec span = run->unless_used_within;
    if (!span && json_object_size(all->postponed) == 0)
        return json_incref(run->set);
    json_t *now = json_copy(run->set), *settings;
    const char *id;
    json_object_foreach(run->set, id, settings) {
        struct projector *projector = find_projector(all, id);
        if (settings_switch_power(settings, "on") && postponed_by(all, id))
            cancel(all, projector);
        if (!span || !settings_switch_power(settings, "off") ||
            !idle_is_in_use(&projector->idle, &projector->state, span, projector_now(projector)))
            continue;
        log_info("%s leaves %s on until it has been left alone for %s", sender, id,
                 text_from_duration(span).text);
        postpone(all, projector, span, sender);
        json_object_del(now, id);
    }
    return now;
}

void postponements_review(struct postponements *all,
                          bool (*stands)(void *data, const char *sender, const char *projector),
                          void *data)
{
    const char *id;
    json_t *record;
    void *next;
    json_object_foreach_safe(all->postponed, next, id, record) {
        struct projector *projector = find_projector(all, id);
        const char *sender = json_string_value(json_object_get(record, "sender"));
        bool is_wanted = stands(data, sender, id),
             is_overdue = projector_now(projector) > projector->idle.due + CATCH_UP_WITHIN;
        if (is_wanted && is_overdue)
            all->on_outcome(all->data, sender, OPERATION_FAILED, projector->config,
                            "it does not say whether it is in use");
        if (!is_wanted || is_overdue)
            cancel(all, projector);
    }
}

static void announce(struct projector *projector, struct announced_off off)
{
    struct announced_off *old = &projector->idle.announced;
    if (old->span == off.span && llabs(old->at - off.at) < SAME_TIME_WITHIN)
        return;
    *old = off;
    projector_announce(projector);
}

void postponements_announce(struct postponements *all, const struct coming_run *runs, size_t count)
{
    struct index soonest = {0};
    const char *id;
    json_t *settings;
    for (const struct coming_run *each = runs; each < runs + count; each++) {
        json_object_foreach(each->run->set, id, settings) {
            const struct coming_run *other = index_get(&soonest, id);
            if (settings_switch_power(settings, "off") && (!other || each->at < other->at))
                index_put(&soonest, id, each);
        }
    }
    json_object_foreach(all->announced, id, settings) {
        if (!index_get(&soonest, id) && find_projector(all, id))
            announce(find_projector(all, id), (struct announced_off){0});
    }
    json_object_foreach(soonest.table, id, settings) {
        const struct coming_run *coming = index_get(&soonest, id);
        announce(find_projector(all, id),
                 (struct announced_off){coming->at, coming->run->unless_used_within});
    }
    json_decref(all->announced);
    all->announced = soonest.table;
}

/* Records from before a restart count only after a short downtime. After a longer one, the
 * projector may be on for another lecture. */
void postponements_load(struct postponements *all, bool is_fresh)
{
    json_t *records = store_get_values(all->store, record_kind), *record;
    bool are_stale = is_fresh && store_downtime(all->store) > CATCH_UP_WITHIN;
    const char *id;
    json_object_update(records, all->postponed);
    json_object_foreach(records, id, record) {
        struct projector *projector = find_projector(all, id);
        const char *sender = json_string_value(json_object_get(record, "sender"));
        if (!projector || !sender) {
            save(all, id, NULL);
        } else if (are_stale && !postponed_by(all, id)) {
            save(all, id, NULL);
            all->on_outcome(all->data, sender, OPERATION_FAILED, projector->config,
                            "the daemon was down while its switch-off was postponed");
        } else {
            postpone(all, projector, record_number(record, "span", DAYS(1)), sender);
        }
    }
    json_decref(records);
}

void postponements_init(struct postponements *all, struct site *site, struct store *store,
                        postponement_callback *on_outcome, void *data)
{
    *all = (struct postponements){site, store, on_outcome, data, .postponed = json_object()};
}

void postponements_finish(struct postponements *all)
{
    json_decref(all->announced);
    json_decref(all->postponed);
}
