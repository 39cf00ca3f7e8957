/* How operations and projectors survive a restart.
 *
 * While the daemon runs, on_event keeps a record in the store for each projector and for each
 * pending operation. An operation's record holds its resume state: the values that it has yet to
 * set, which job_update_resume_state in control/jobs.c works out whenever a step ends. The store
 * writes the records to the disk a moment later, and a client's answer waits up to 250 ms for that
 * (see struct waiter). Unless the disk is slower still, a crash loses nothing that was answered.
 *
 * At a shutdown, executor_stop suspends each operation that has values left, and its record stays.
 * If the store cannot write to the disk, the operation fails instead. The file then still has the
 * last save, so the next run may repeat an operation that was pending at that save.
 *
 * At the next start, operations_resume recreates each operation under its old id, oldest first, and
 * resume_job gives it a new job for the values that were left. The planner then works from the
 * projector's state as for any new job, except that it knows whether power on was sent.
 *
 * - An operation fails with port_down if the configuration no longer allows it, if the downtime is
 *   unknown, or if it is too old. It may be five minutes old, or as old as a schedule's run may
 *   wait. For values that undo temporary changes, only the downtime counts as age.
 * - An operation is superseded if this run has already had a command for its projector.
 * - Presses, holds and increments are never resumed, since sending them twice could do harm, and
 *   PINs are never stored. An operation that had some left sets its other values, and then fails.
 * - A group's record lists its members, and resume_group joins them again.
 *
 * A projector's record has what cannot be read back, such as the last input, and what was last
 * reported of the projector. */
#include "persist/restart_state.h"

#include "base/field.h"
#include "control/group.h"
#include "control/jobs.h"
#include "control/operation.h"
#include "control/state.h"

#include <stdlib.h>
#include <string.h>

static json_int_t number_at(const json_t *object, const char *key, json_int_t max)
{
    return earlier(later(json_integer_value(json_object_get(object, key)), 0), max);
}

json_t *operation_serialize(const struct operation *operation)
{
    json_t *members = operation->members ? json_array() : NULL;
    bool ended = !operation_is_open(operation);
    const struct resume_state resume = operation_resume_state(operation);
    const struct error error = ended ? operation_error(operation) : resume.error;
    char sender[128];
    text_copy(sender, sizeof(sender), operation->sender);
    text_sanitize(sender); /* the copy may end within a character */
    for (size_t i = 0; operation->members && i < operation->member_count; i++)
        json_array_append_new(members, json_string(operation->members[i]->id));
    return json_pack(
        "{ss ss ss sO sI so* sO* sb sb so si sI sb sI sO*}", "kind",
        subject_kind_names[operation->kind], "subject", operation->subject, "sender", sender,
        "values", operation->values, "created", (json_int_t)operation->created_wall, "members",
        members, "left", ended ? NULL : resume.values, "ended", ended, "verified",
        ended ? operation->verified : resume.verified, "error", error_to_json(&error), "strike",
        (int)resume.strike, "struck", (json_int_t)resume.struck_wall, "puts_back", resume.puts_back,
        "patience", (json_int_t)operation->patience, "reply_to", operation->reply_to);
}

static struct operation *recreate(struct site *site, uint64_t id, const json_t *record)
{
    json_t *values = json_object_get(record, "values");
    struct operation *operation = operation_recreate(
        &site->operations, id, field_text(record, "subject"), field_text(record, "sender"),
        json_is_object(values) ? json_incref(values) : json_object());
    operation->created_wall = number_at(record, "created", NEVER / 4);
    operation->patience = number_at(record, "patience", HOURS(1));
    operation->reply_to = json_incref(json_object_get(record, "reply_to"));
    operation->is_resumed = true;
    operation->reply_is_owed = operation->reply_to;
    return operation;
}

/* How long ago a time of day in a record was. The clock may have jumped either way, so the result
 * is never less than the downtime. */
static usec age_of(usec wall, usec downtime)
{
    return later(downtime, wall_time() - wall);
}

/* Parses the values that were left. Under another model, or in a damaged record, one of them may
 * have become a press, which must not be resumed. */
static bool parse_values(struct changes *changes, const struct model *model, const json_t *left)
{
    struct error error;
    if (!changes_parse(changes, model, left, true, &error))
        return false;
    for (size_t i = 0; i < changes->count; i++) {
        if (changes->at[i].kind != CHANGE_VALUE && changes->at[i].kind != CHANGE_UNMUTE) {
            changes_finish(changes);
            return false;
        }
    }
    return true;
}

/* Gives the operation a job for the values that it had left. Returns false, with the error that the
 * operation must end with, if that cannot be. */
static bool resume_job(struct site *site, struct operation *operation, const json_t *record,
                       usec downtime, const struct index *commanded_since_start,
                       struct error *error)
{
    struct projector *projector = site_find_projector(site, operation->subject, NULL);
    const json_t *left = json_object_get(record, "left");
    struct changes changes;
    struct error before = error_from_json(json_object_get(record, "error"));
    if (json_object_size(left) == 0 && before.code != ERROR_NONE) {
        *error = before;
        return false;
    }
    if (!projector || !parse_values(&changes, projector->model, left))
        return error_set(error, ERROR_PORT_DOWN,
                         "the daemon restarted with a configuration that does not allow it");
    if (index_get(commanded_since_start, operation->subject)) {
        changes_finish(&changes);
        return error_set(error, ERROR_SUPERSEDED, "a newer command came while the daemon started");
    }
    bool puts_back = field_is_true(record, "puts_back");
    usec age = puts_back ? downtime : age_of(operation->created_wall, downtime);
    usec time_left = later(JOB_TIME_MAX, operation->patience) - age;
    if (time_left <= 0) {
        changes_finish(&changes);
        return error_set(error, ERROR_PORT_DOWN,
                         downtime == NEVER
                             ? "the daemon restarted, and cannot tell how long it was away"
                             : "the daemon restarted, and was away too long");
    }
    struct job *job = executor_add(&projector->executor, &changes, operation);
    changes_finish(&changes);
    job->deadline = job->asked_at + time_left;
    job->patient_until -= age;
    const struct resume_state resume = {.strike =
                                            (enum strike)number_at(record, "strike", STRIKE_LIT),
                                        .struck_wall = number_at(record, "struck", NEVER / 4)};
    job_resume_strike(job, &resume, age_of(resume.struck_wall, downtime), &projector->state,
                      job->asked_at);
    job->error = before;
    job->unverified = !field_is_true(record, "verified");
    job_update_resume_state(job);
    return true;
}

static struct operation *resume_one(struct site *site, uint64_t id, const json_t *record,
                                    usec downtime, const struct index *commanded_since_start)
{
    struct operation *operation = operation_ref(recreate(site, id, record));
    struct error error = error_from_json(json_object_get(record, "error"));
    if (field_is_true(record, "ended"))
        operation_restore_end(operation, &error, field_is_true(record, "verified"));
    else if (!resume_job(site, operation, record, downtime, commanded_since_start, &error))
        operation_fail(operation, &error);
    return operation;
}

static void resume_group(struct site *site, uint64_t id, const json_t *record,
                         const struct index *resumed)
{
    const json_t *ids = json_object_get(record, "members"), *member_id;
    int kind = text_find(subject_kind_names, field_text(record, "kind"));
    struct operation *operation = recreate(site, id, record);
    struct group *group = group_create(operation, kind > SUBJECT_PROJECTOR ? kind : SUBJECT_GROUP,
                                       json_array_size(ids));
    size_t i;
    json_array_foreach(ids, i, member_id) {
        struct operation *member =
            json_is_string(member_id) ? index_get(resumed, json_string_value(member_id)) : NULL;
        if (!member)
            continue;
        group_add(group, member);
        /* The record of a member that has ended must last as long as that of its group. */
        if (!operation_is_open(member))
            events_post_operation(&site->events, member, EVENT_RESUME_STATE);
    }
    group_start(group);
}

struct entry {
    uint64_t id;
    const json_t *record;
    struct operation *operation; /* a reference, unless it is a group's */
};

static int compare_entries(const void *a, const void *b)
{
    uint64_t first = ((const struct entry *)a)->id, second = ((const struct entry *)b)->id;
    return (first > second) - (first < second);
}

/* Returns 0 unless the text is spelled as the daemon spells ids, so that no two records get the
 * same id. */
static uint64_t parse_id(const char *text)
{
    size_t length = strspn(text, "0123456789");
    return text[0] == '0' || text[length] || length > 18 ? 0 : strtoull(text, NULL, 10);
}

/* Returns the projectors that this run has had commands for. There are some only if the store's
 * file opened late, and the last run's operations must not undo those commands. */
static struct index find_commanded_since_start(const struct site *site)
{
    struct index commanded_since_start = {0};
    for (size_t i = 0; i < site->config->projector_count; i++) {
        const struct projector *projector = site->projectors[i];
        if (projector->executor.jobs.added > 0 || projector->state.written_at > LONG_AGO)
            index_put(&commanded_since_start, projector->config->id, projector);
    }
    return commanded_since_start;
}

/* Operations are resumed in the order in which they came, so that the newest value is again the
 * wanted one. Groups follow once their members exist. */
void operations_resume(struct site *site, const json_t *records, usec downtime)
{
    struct entry *entries = xcalloc(json_object_size(records), sizeof(*entries)), *end = entries;
    struct index resumed = {0}, commanded_since_start = find_commanded_since_start(site);
    const char *id;
    json_t *record;
    json_object_foreach((json_t *)records, id, record) {
        if (parse_id(id) && json_is_object(record))
            *end++ = (struct entry){parse_id(id), record};
    }
    qsort(entries, (size_t)(end - entries), sizeof(*entries), compare_entries);
    for (struct entry *entry = entries; entry < end; entry++) {
        if (json_object_get(entry->record, "members"))
            continue;
        entry->operation =
            resume_one(site, entry->id, entry->record, downtime, &commanded_since_start);
        index_put(&resumed, entry->operation->id, entry->operation);
    }
    for (const struct entry *entry = entries; entry < end; entry++) {
        if (!entry->operation)
            resume_group(site, entry->id, entry->record, &resumed);
    }
    for (const struct entry *entry = entries; entry < end; entry++)
        operation_unref(entry->operation);
    for (size_t i = 0; end > entries && i < site->config->projector_count; i++)
        executor_run(&site->projectors[i]->executor);
    index_finish(&resumed);
    index_finish(&commanded_since_start);
    free(entries);
}

/* More operations than one run will ever have. */
#define IDS_PER_RUN 1000000000
/* A reservation beyond this is damage: the ids after it would soon not fit a double. */
#define RESERVED_MAX INT64_C(9000000000000000)

struct restart_state {
    struct site *site;
    struct store *store;
    struct subscriber subscriber;
    struct store_subscriber store_subscriber;
    struct index moved; /* the projectors that the last run had on another port or address */
    /* The ids of members whose group has ended, and the timer that deletes their records. */
    json_t *ended_members;
    struct timer timer;
};

/* Takes over the value. NULL deletes the record. Returns whether the record has changed. */
static bool save(const struct restart_state *restart, const char *kind, const char *key,
                 json_t *value)
{
    bool changed = store_set_value(restart->store, kind, key, value);
    json_decref(value);
    return changed;
}

/* Notes which batch an answer about the operation, or about its group, must wait for. */
static void note_unsaved(const struct restart_state *restart, struct operation *operation)
{
    operation->batch = store_next_batch(restart->store);
    if (operation->parent)
        operation->parent->batch = operation->batch;
}

/* A projector's place is its port, its address and its former ids. An id at another place stands
 * for another unit, as at a reload. The former ids tell two projectors apart that have swapped ids
 * along with their ports. */
static json_t *place_of(const struct projector *projector)
{
    const struct projector_config *config = projector->config;
    return json_pack("[sio*]", config->port->id, config->address,
                     config->formerly.count ? string_list_to_json(config->formerly) : NULL);
}

static void save_projector(const struct restart_state *restart, const struct projector *projector)
{
    json_t *record = state_serialize(&projector->state);
    json_object_set_new(record, "place", place_of(projector));
    json_object_set_new(record, "reported", events_serialize(&restart->site->events, projector));
    save(restart, "projector", projector->config->id, record);
}

/* Deletes the next batch of records of ended members. A record that a crash leaves behind does no
 * harm: its operation has ended, and no group names it. */
static void forget_ended_members(void *data)
{
    struct restart_state *restart = data;
    size_t left = json_array_size(restart->ended_members);
    for (int i = 0; i < BATCH_SIZE && left > 0; i++) {
        save(restart, "operation",
             json_string_value(json_array_get(restart->ended_members, --left)), NULL);
        json_array_remove(restart->ended_members, left);
    }
    if (left > 0)
        timer_set_after(&restart->timer, BATCH_PAUSE);
}

/* A pending operation has a record. So has a member that has ended, until its group ends, which may
 * be after a restart. Any other operation that has ended leaves only its outcome. */
static void save_operation(struct restart_state *restart, struct operation *operation)
{
    bool open = operation_is_open(operation);
    json_t *record = open || operation->parent ? operation_serialize(operation) : NULL;
    if (save(restart, "operation", operation->id, record) || !open)
        note_unsaved(restart, operation);
    if (open)
        return;
    for (size_t i = 0; i < operation->member_count; i++)
        json_array_append_new(restart->ended_members, json_string(operation->members[i]->id));
    if (operation->members)
        forget_ended_members(restart);
    char *made = operation->text ? NULL : operation_to_text(operation, NULL);
    store_save_outcome(restart->store, operation->id, made ? made : operation->text);
    free(made);
}

/* A warm-up or a cooling may end after a restart, so its cause is kept until then. */
static void save_power_cause(const struct restart_state *restart, const struct site_event *event)
{
    int power = text_find(power_names, json_string_value(event->new_value));
    bool is_under_way = (power == POWER_WARMING || power == POWER_COOLING) && event->cause[0];
    save(restart, "cause", event->projector->config->id,
         is_under_way ? json_string(event->cause) : NULL);
}

static void forget_removed_projectors(const struct restart_state *restart)
{
    json_t *records = store_get_values(restart->store, "projector"), *unused;
    const char *id;
    json_object_foreach(records, id, unused) {
        if (site_find_projector(restart->site, id, NULL))
            continue;
        save(restart, "projector", id, NULL);
        save(restart, "cause", id, NULL);
    }
    json_decref(records);
}

static void on_event(void *data, const struct site_event *event)
{
    struct restart_state *restart = data;
    /* Without a disk, no record would outlast the run. */
    if (!store_has_disk(restart->store))
        return;
    switch (event->kind) {
    case EVENT_POWER:
        save_power_cause(restart, event);
        save_projector(restart, event->projector);
        break;
    /* The record goes into the same batch as the activity entry for the change. Otherwise a crash
     * could keep only the entry, and the next run would find the change again. */
    case EVENT_ONLINE:
    case EVENT_INPUT:
    case EVENT_FAULTS:
    case EVENT_READINGS:
        save_projector(restart, event->projector);
        break;
    case EVENT_OPERATION:
        save_operation(restart, event->operation);
        break;
    case EVENT_RESUME_STATE:
        if (save(restart, "operation", event->operation->id, operation_serialize(event->operation)))
            note_unsaved(restart, event->operation);
        break;
    case EVENT_RECONFIGURED:
        forget_removed_projectors(restart);
        break;
    default:
        break;
    }
}

static void load_projectors(struct restart_state *restart)
{
    struct site *site = restart->site;
    json_t *records = store_get_values(restart->store, "projector");
    json_t *causes = store_get_values(restart->store, "cause");
    usec downtime = store_downtime(restart->store);
    for (size_t i = 0; i < site->config->projector_count; i++) {
        struct projector *projector = site->projectors[i];
        const char *id = projector->config->id;
        const json_t *record = json_object_get(records, id);
        if (!record)
            continue;
        /* If the store's file opened late, this run may know better by now. */
        bool is_unread = !projector->state.updated_wall;
        json_t *place = place_of(projector);
        bool is_same = json_equal(place, json_object_get(record, "place"));
        json_decref(place);
        if (!is_same)
            index_put(&restart->moved, id, projector);

        if (is_unread && is_same)
            state_deserialize(&projector->state, record, downtime, clock_now(site->clock));
        if (!is_unread || !events_resume(&site->events, projector,
                                         is_same ? json_object_get(record, "reported") : NULL,
                                         json_string_value(json_object_get(causes, id)),
                                         store_last_seen(restart->store), downtime))
            save(restart, "cause", id, NULL);
        /* The record is saved anew, or the next run would take what has expired for fresh. */
        save_projector(restart, projector);
        projector_announce(projector);
    }
    json_decref(records);
    json_decref(causes);
    forget_removed_projectors(restart);
}

/* Ids count on from the time of day, which may have gone backwards, so each run reserves a range.
 * Runs whose disk takes no writes all find the same reservation; the time of day then decides how
 * far beyond it they begin. */
static void reserve_ids(const struct restart_state *restart)
{
    struct operation_table *table = &restart->site->operations;
    json_t *kept = store_get_values(restart->store, "ids");
    json_int_t reserved = json_integer_value(json_object_get(kept, "reserved"));
    if (reserved > (json_int_t)table->last_id && reserved < RESERVED_MAX)
        table->last_id = (uint64_t)reserved + table->last_id % IDS_PER_RUN;
    save(restart, "ids", "reserved", json_integer((json_int_t)table->last_id + IDS_PER_RUN));
    json_decref(kept);
}

static void on_store_event(void *data, enum store_event event)
{
    struct restart_state *restart = data;
    if (event == STORE_WRITTEN) {
        operation_table_note_written(&restart->site->operations);
        return;
    }
    reserve_ids(restart);
    load_projectors(restart);
    if (!restart->site->stopping)
        restart_state_resume(restart);
}

struct restart_state *restart_state_create(struct site *site, struct store *store)
{
    struct restart_state *restart = xcalloc(1, sizeof(*restart));
    *restart = (struct restart_state){site, store, .ended_members = json_array()};
    timer_init(&restart->timer, site->clock, forget_ended_members, restart);
    events_subscribe(&site->events, &restart->subscriber, on_event, restart);
    store_subscribe(store, &restart->store_subscriber, on_store_event, restart);
    site->operations.store = store_has_disk(store) ? store : NULL;
    reserve_ids(restart);
    load_projectors(restart);
    return restart;
}

/* The earlier run's records are deleted first, and those of resumed operations are saved anew, so
 * no record stays that could not be resumed. */
void restart_state_resume(struct restart_state *restart)
{
    json_t *kept = store_get_values(restart->store, "operation"), *record;
    const char *id;
    void *next;
    json_object_foreach_safe(kept, next, id, record) {
        if (index_get(&restart->moved, field_text(record, "subject")))
            json_object_del(record, "left"); /* the values were meant for another unit */

        if (index_get(&restart->site->operations.by_id, id))
            json_object_del(kept, id); /* it is this run's, from before the file opened */
        else
            save(restart, "operation", id, NULL);
    }
    operations_resume(restart->site, kept, store_downtime(restart->store));
    events_flush(&restart->site->events);
    index_finish(&restart->moved);
    json_decref(kept);
}

void restart_state_destroy(struct restart_state *restart)
{
    if (!restart)
        return;
    events_unsubscribe(&restart->subscriber);
    store_unsubscribe(&restart->store_subscriber);
    restart->site->operations.store = NULL;
    timer_finish(&restart->timer);
    index_finish(&restart->moved);
    json_decref(restart->ended_members);
    free(restart);
}
