/* Decides when a target is told of a trouble, and of its end. Each target follows the troubles of
 * its own projectors, since targets differ in their `after`.
 *
 * - A trouble is told once it has been present for `after` in all. Gaps shorter than `after` do not
 *   start the count again, so one that flaps is told too.
 * - Its end is told once it has been absent for `after`.
 * - If it returns within an hour of that, it is told again, and its end then needs an hour of calm.
 *   So a loose plug causes four notifications at most, however long it goes on.
 * - While the state cannot show whether it is present, a trouble that was told stays as it is, and
 *   any other counts as absent. That covers the faults of a silent projector, the projectors of a
 *   dead port, a projector under maintenance, and the first seconds after a start.
 *
 * With `after: 2m`, a projector that is silent from 9:00 to 9:01 and from 9:02 to 9:10 is told at
 * 9:03, and its return at 9:12. webhook.c then gathers and delivers the notifications. */
#include "notify/target.h"

#include "base/text.h"

#include <stdlib.h>

#define FLAPPING_WITHIN HOURS(1)

void trouble_destroy(struct trouble *trouble)
{
    LIST_REMOVE(trouble, link);
    index_remove(&trouble->target->troubles_by_key, trouble->key);
    timer_finish(&trouble->timer);
    json_decref(trouble->description);
    free(trouble->key);
    free(trouble);
}

void trouble_forget(struct trouble *trouble)
{
    store_set_value(trouble->target->notifier->context.store, TROUBLE_RECORD_KIND, trouble->key,
                    NULL);
    trouble_destroy(trouble);
}

/* When the trouble is to be told, cleared or forgotten, if nothing changes. */
static usec trouble_due(const struct trouble *trouble)
{
    usec after = trouble->target->config->after;
    if (trouble->is_present)
        return trouble->is_told ? NEVER : trouble->changed_at + after - trouble->lasted;
    return trouble->changed_at +
           (trouble->has_ended_before ? later(after, FLAPPING_WITHIN) : after);
}

void trouble_save_and_schedule(struct trouble *trouble)
{
    json_t *record = json_pack("{sO sb sb sb}", "description", trouble->description, "present",
                               trouble->is_present, "told", trouble->is_told, "ended",
                               trouble->has_ended_before);
    store_set_value(trouble->target->notifier->context.store, TROUBLE_RECORD_KIND, trouble->key,
                    record);
    json_decref(record);
    timer_set(&trouble->timer, trouble_due(trouble));
}

static void trouble_tell(struct trouble *trouble)
{
    json_t *notification = json_copy(trouble->description);
    json_object_set_new(notification, "state",
                        json_string(trouble->is_present ? "raised" : "cleared"));
    if (!trouble->is_present)
        json_object_set(notification, "detail", json_object_get(notification, "end"));
    json_object_del(notification, "end");
    json_object_del(notification, "calendars");
    webhook_add(trouble->target->webhook, notification, false);
    json_decref(notification);
}

static void on_trouble_due(void *data)
{
    struct trouble *trouble = data;
    if (!trouble->is_present && !trouble->is_told) {
        trouble_forget(trouble);
        return;
    }
    trouble_tell(trouble);
    trouble->is_told = trouble->is_present;
    trouble->lasted = 0;
    if (!trouble->is_present && trouble->has_ended_before) {
        trouble_forget(trouble);
        return;
    }
    trouble->has_ended_before |= !trouble->is_present;
    trouble_save_and_schedule(trouble);
}

static struct trouble *trouble_create(struct target *target, const char *key)
{
    struct trouble *trouble = xcalloc(1, sizeof(*trouble));
    *trouble = (struct trouble){
        .target = target, .key = xstrdup(key), .changed_at = notifier_now(target->notifier)};
    timer_init(&trouble->timer, target->notifier->site->clock, on_trouble_due, trouble);
    LIST_INSERT_HEAD(&target->troubles, trouble, link);
    index_put(&target->troubles_by_key, key, trouble);
    return trouble;
}

/* Texts that were cut to fit a buffer may end within a character. */
static json_t *clean_string(const char *text)
{
    char *copy = xstrdup(text);
    text_sanitize(copy);
    json_t *string = json_string(copy);
    free(copy);
    return string;
}

void trouble_observe(struct target *target, const struct observation *seen)
{
    bool is_present = seen->finding == FINDING_PRESENT;
    if (!takes_kind(target, seen->kind) || (!is_present && LIST_EMPTY(&target->troubles)))
        return;
    char key[320] = "";
    text_append(key, sizeof(key), "%s %s %s %s %s", target->config->id,
                notify_kind_names[seen->kind], seen->subject_key, seen->subject,
                seen->fault ? seen->fault : "");
    struct trouble *trouble = index_get(&target->troubles_by_key, key);
    if (!trouble && is_present)
        trouble = trouble_create(target, key);
    if (!trouble || (seen->finding == FINDING_UNKNOWN && trouble->is_told))
        return;
    bool has_other_calendars =
        is_present && seen->calendars &&
        !json_equal(seen->calendars, json_object_get(trouble->description, "calendars"));
    if (is_present) {
        json_decref(trouble->description);
        trouble->description =
            json_pack("{ss ss ss* so so so sO*}", "kind", notify_kind_names[seen->kind],
                      seen->subject_key, seen->subject, "fault", seen->fault, "name",
                      clean_string(seen->name), "detail", clean_string(seen->detail), "end",
                      clean_string(seen->end), "calendars", seen->calendars);
    }
    if (is_present == trouble->is_present) {
        if (has_other_calendars)
            trouble_save_and_schedule(trouble);
        return;
    }
    usec now = notifier_now(target->notifier), span = now - trouble->changed_at;
    if (trouble->is_present)
        trouble->lasted += span;
    else if (span >= target->config->after)
        trouble->lasted = 0;
    trouble->is_present = is_present;
    trouble->changed_at = now;
    trouble_save_and_schedule(trouble);
}

/* If the store's file has opened late, this run knows better whether a trouble is present, and the
 * last run adds whether it was told. */
void troubles_load(struct target *target)
{
    json_t *records = store_get_values(target->notifier->context.store, TROUBLE_RECORD_KIND),
           *record;
    char *prefix = xasprintf("%s ", target->config->id);
    const char *key;
    json_object_foreach(records, key, record) {
        if (!text_starts_with(key, prefix))
            continue;
        struct trouble *trouble = index_get(&target->troubles_by_key, key);
        if (!trouble) {
            trouble = trouble_create(target, key);
            trouble->description = json_incref(json_object_get(record, "description"));
            trouble->is_present = field_is_true(record, "present");
        }
        if (!trouble->has_ended_before) {
            trouble->is_told |= field_is_true(record, "told");
            trouble->has_ended_before = field_is_true(record, "ended");
        }
    }
    free(prefix);
    json_decref(records);
}
