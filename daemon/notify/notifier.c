/* A trouble is a condition that somebody should mend: a silent projector, a dead port, one fault, a
 * worn lamp, or a schedule whose last run failed or was missed, or a bad feed. Each target follows
 * the troubles of its own projectors, since targets differ in their `after`. The notifier looks at
 * the state itself, and not at its changes, so a restart or a reload cannot make it miss or repeat
 * anything.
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
#include "notify/notifier.h"

#include "base/log.h"
#include "base/text.h"
#include "control/state_json.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

#define FLAPPING_WITHIN HOURS(1)
#define HELP_INTERVAL SECONDS(300)
#define PORT_CHECK_INTERVAL MILLISECONDS(250)

static const char record_kind[] = "trouble";

enum finding {
    FINDING_UNKNOWN,
    FINDING_ABSENT,
    FINDING_PRESENT,
};

struct trouble {
    LIST_ENTRY(trouble) link;
    struct target *target;
    char *key; /* in the store: the target's id, and a name such as "fault hall lamp" */
    /* The notification that raises it, and in "end" the detail of the one that clears it. The
     * trouble of a feed has the ids of its calendars in "calendars". */
    json_t *description;
    bool is_present, is_told;
    bool has_ended_before; /* its end has been told, and no calm hour has followed */
    usec changed_at;       /* when is_present last changed */
    usec lasted;           /* how long it was present before that, while it was not told */
    struct timer timer;
};

struct target {
    struct notifier *notifier;
    const struct notify_config *config;
    struct webhook *webhook;
    LIST_HEAD(, trouble) troubles;
    struct index troubles_by_key;
};

struct notifier {
    struct webhook_context context;
    struct site *site;
    struct subscriber subscriber;
    struct store_subscriber store_subscriber;
    struct target **targets; /* as many as in the configuration, and in its order */
    size_t count;
    struct timer port_timer;
    json_t *help; /* by the room's id: {"until": when it may ask again, "sent": true} */
};

static const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static usec notifier_now(const struct notifier *notifier)
{
    return clock_now(notifier->site->clock);
}

static bool takes_kind(const struct target *target, enum notify_kind kind)
{
    return target->config->kinds & 1U << kind;
}

static bool takes_projector(const struct target *target, const char *id)
{
    return !target->config->projectors || json_object_get(target->config->projectors, id);
}

/* Whether the target is to hear of this projector's troubles. */
static bool watches(const struct target *target, const char *id)
{
    const struct projector_config *projector =
        index_get(&target->notifier->site->config->projectors_by_id, id);
    return projector && !projector->maintenance && takes_projector(target, id);
}

/* The keys of `projectors` are their ids. */
static bool watches_any(const struct target *target, json_t *projectors)
{
    const char *id;
    json_t *unused;
    json_object_foreach(projectors, id, unused) {
        if (watches(target, id))
            return true;
    }
    return false;
}

/* ---- The life of a trouble ---- */

static void trouble_destroy(struct trouble *trouble)
{
    LIST_REMOVE(trouble, link);
    index_remove(&trouble->target->troubles_by_key, trouble->key);
    timer_finish(&trouble->timer);
    json_decref(trouble->description);
    free(trouble->key);
    free(trouble);
}

static void trouble_forget(struct trouble *trouble)
{
    store_set_value(trouble->target->notifier->context.store, record_kind, trouble->key, NULL);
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

static void trouble_save_and_schedule(struct trouble *trouble)
{
    json_t *record = json_pack("{sO sb sb sb}", "description", trouble->description, "present",
                               trouble->is_present, "told", trouble->is_told, "ended",
                               trouble->has_ended_before);
    store_set_value(trouble->target->notifier->context.store, record_kind, trouble->key, record);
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

/* What a look at the site has found of one trouble. */
struct observation {
    enum notify_kind kind;
    const char *subject_key, *subject; /* such as "projector" and "hall" */
    const char *fault;                 /* or NULL */
    enum finding finding;
    const char *name, *detail, *end; /* needed only for FINDING_PRESENT */
    json_t *calendars;               /* or NULL */
};

/* Texts that were cut to fit a buffer may end within a character. */
static json_t *clean_string(const char *text)
{
    char *copy = xstrdup(text);
    text_sanitize(copy);
    json_t *string = json_string(copy);
    free(copy);
    return string;
}

static void observe(struct target *target, const struct observation *seen)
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

/* ---- Projectors and ports ---- */

static enum finding finding_of(bool is_known, bool is_present)
{
    return !is_known ? FINDING_UNKNOWN : is_present ? FINDING_PRESENT : FINDING_ABSENT;
}

static const char *advice_for(const char *fault)
{
    static const char *const advice[][2] = {
        {"power", "Check its mains supply, and unplug it for a minute."},
        {"temperature", "Let it cool, and check its filter and vents."},
        {"lamp", "Let it cool and switch it on again; if that fails, replace the lamp."},
        {"filter", "Clean or replace the filter."},
        {"fan", "Check that nothing blocks its fans."},
        {"cover", "Check that its covers are shut."},
    };
    for (size_t i = 0; i < COUNT_OF(advice); i++) {
        if (text_equal(advice[i][0], fault))
            return advice[i][1];
    }
    return "Look up its indicator lights in its manual.";
}

static void check_faults(struct target *target, const struct state *state, struct observation seen,
                         bool is_watched)
{
    unsigned faults = state_faults(state);
    seen.kind = NOTIFY_FAULT;
    for (unsigned bit = 0; fault_names[bit]; bit++) {
        char detail[160] = "", end[64] = "";
        bool is_present = faults & 1U << bit;
        if (is_present) {
            text_append(detail, sizeof(detail), "Reports a fault (%s). %s", fault_names[bit],
                        advice_for(fault_names[bit]));
            text_append(end, sizeof(end), "The fault (%s) has cleared.", fault_names[bit]);
        }
        seen.fault = fault_names[bit];
        seen.finding = finding_of(is_watched && state->power != POWER_UNKNOWN, is_present);
        seen.detail = detail;
        seen.end = end;
        observe(target, &seen);
    }
}

/* The other reasons for attention count as faults. A warning of heat that turns into a fault has
 * not ended, and only a lit projector shows that it obeys power on. */
static void check_attention(struct target *target, const struct projector *projector,
                            struct observation seen, bool is_watched)
{
    const struct state *state = &projector->state;
    bool has_sensors = state_value(state, state->model->temperatures);
    bool is_overheated = state_faults(state) & 1U << text_find(fault_names, "temperature");
    const struct {
        const char *reason, *fault;
        bool shows_absence;
        const char *detail, *end;
    } checks[] = {
        {"temperature", "temperature_warning", has_sensors && !is_overheated,
         "Warns that it is getting too hot. Check its filter and vents.",
         "It no longer warns of heat."},
        {"sensor", "sensor", has_sensors, "A temperature sensor has failed. Have it serviced.",
         "Its temperature sensors work again."},
        {"unknown_status", "unknown_status", state->power != POWER_UNKNOWN,
         "Gives a status that its model does not list. Look at its indicator lights, and check "
         "that the right model is configured.",
         "Its status is understood again."},
        {"ignores_power_on", "ignores_power_on",
         state->power == POWER_WARMING || state->power == POWER_ON,
         "Acknowledges power on but stays off. Switch off eco standby in its menu.",
         "It has come on again."},
    };
    unsigned reasons = projector_attention(projector);
    seen.kind = NOTIFY_FAULT;
    for (size_t i = 0; i < COUNT_OF(checks); i++) {
        bool is_present = reasons & 1U << text_find(attention_names, checks[i].reason);
        seen.fault = checks[i].fault;
        seen.finding =
            finding_of(is_watched && (is_present || checks[i].shows_absence), is_present);
        seen.detail = checks[i].detail;
        seen.end = checks[i].end;
        observe(target, &seen);
    }
}

static void check_lamps(struct target *target, const struct projector *projector,
                        struct observation seen, bool is_watched)
{
    const json_t *lamps = state_value(&projector->state, projector->model->lamp_hours);
    long limit = projector->config->lamp_limit, hours = 0;
    char detail[128] = "";
    for (size_t i = 0; i < json_array_size(lamps); i++)
        hours = (long)later(hours, json_integer_value(json_array_get(lamps, i)));
    text_append(detail, sizeof(detail),
                "A lamp has run for %ld hours, and its limit is %ld. Replace it soon.", hours,
                limit);
    seen.kind = NOTIFY_LAMP;
    seen.finding = finding_of(is_watched && (lamps || !limit), limit && hours > limit);
    seen.detail = detail;
    seen.end = "No lamp is over its limit any more.";
    observe(target, &seen);
}

static void check_projector(struct target *target, const struct projector *projector)
{
    const struct state *state = &projector->state;
    const char *hint = state_hint(state);
    bool is_watched = watches(target, projector->config->id);
    bool is_known = line_is_open(projector->port->line) && state->presence != PRESENCE_UNKNOWN;
    char detail[400] = "Not answering.";
    if (hint)
        text_append(detail, sizeof(detail), " %s", hint);
    struct observation seen = {
        NOTIFY_OFFLINE,
        "projector",
        projector->config->id,
        .finding = finding_of(is_watched && is_known, state->presence == PRESENCE_OFFLINE),
        .name = projector->config->name,
        .detail = detail,
        .end = "Answering again."};
    observe(target, &seen);
    check_faults(target, state, seen, is_watched);
    check_attention(target, projector, seen, is_watched);
    check_lamps(target, projector, seen, is_watched);
}

/* Adds a name to a list for people. Once the list is long, it ends with "and others". */
static void append_name(char *list, size_t size, const char *name)
{
    static const char more[] = " and others";
    if (strlen(list) + strlen(", ") + strlen(name) + sizeof(more) <= size && !strstr(list, more))
        text_append(list, size, "%s%s", list[0] ? ", " : "", name);
    else if (!strstr(list, more))
        text_append(list, size, "%s", more);
}

/* A port lists its projectors last first, so this appends the rest before the first. */
static void append_watched(const struct target *target, const struct projector_config *projector,
                           char *list, size_t size)
{
    if (!projector)
        return;
    append_watched(target, projector->next_on_port, list, size);
    if (watches(target, projector->id))
        append_name(list, size, projector->name);
}

/* A port goes by the names of its projectors, which is what a help desk knows. */
static void check_port(struct target *target, const struct port *port)
{
    char names[200] = "", name[300] = "";
    append_watched(target, port->config->projectors, names, sizeof(names));
    text_append(name, sizeof(name), "%s (port %s)", names, port->config->id);
    bool is_starting = line_is_starting(port->line);
    if (is_starting)
        timer_advance(&target->notifier->port_timer,
                      notifier_now(target->notifier) + PORT_CHECK_INTERVAL);
    observe(target,
            &(struct observation){
                NOTIFY_OFFLINE, "port", port->config->id,
                .finding = finding_of(names[0] && !is_starting, !line_is_open(port->line)),
                .name = name,
                .detail = "The port is down. Check that its adapter or device server is connected "
                          "and has power.",
                .end = "The port is up again."});
}

/* A port whose first attempt to open fails changes no projector's state, so no event tells of it.
 */
static void check_ports(void *data)
{
    const struct notifier *notifier = data;
    const struct site *site = notifier->site;
    for (size_t i = 0; i < notifier->count && !site->stopping; i++) {
        for (size_t port = 0; port < site->config->port_count; port++)
            check_port(notifier->targets[i], site->ports[port]);
    }
}

/* ---- Schedules ---- */

static void observe_schedule(struct target *target, const char *name, enum finding finding,
                             const char *problem, json_t *calendars)
{
    observe(target, &(struct observation){NOTIFY_SCHEDULE, "source", name, .finding = finding,
                                          .name = name, .detail = problem, .end = "Works again.",
                                          .calendars = calendars});
}

void notifier_set_schedule_trouble(struct notifier *notifier, const char *name, json_t *projectors,
                                   const char *problem)
{
    for (size_t i = 0; i < notifier->count; i++) {
        bool is_watched = watches_any(notifier->targets[i], projectors);
        observe_schedule(notifier->targets[i], name, finding_of(is_watched || !problem, problem),
                         problem, NULL);
    }
}

/* The calendar that a feed's trouble is named after, or else another that shared the feed. NULL for
 * any other trouble, or if they are all gone. */
static const struct calendar_config *calendar_of_feed_trouble(const struct trouble *trouble)
{
    const struct index *configured = &trouble->target->notifier->site->config->calendars_by_id;
    const char *source = text_at(trouble->description, "source");
    if (!source || !text_starts_with(source, FEED_TROUBLE_PREFIX))
        return NULL;
    const struct calendar_config *found =
        index_get(configured, source + strlen(FEED_TROUBLE_PREFIX));
    const char *id;
    json_t *unused;
    json_object_foreach(json_object_get(trouble->description, "calendars"), id, unused)
        found = found ? found : index_get(configured, id);
    return found;
}

static bool watches_feed(const struct target *target, const struct calendar_config *first)
{
    const struct calendar_config *each = first;
    while (!watches_any(target, each->projectors) && each->next_on_feed)
        each = each->next_on_feed;
    return watches_any(target, each->projectors);
}

void notifier_set_feed_trouble(struct notifier *notifier, const struct calendar_config *first,
                               const char *problem)
{
    json_t *calendars = json_pack("{sb}", first->id, true);
    for (const struct calendar_config *each = first->next_on_feed; each; each = each->next_on_feed)
        json_object_set_new(calendars, each->id, json_true());
    for (size_t i = 0; i < notifier->count; i++) {
        struct target *target = notifier->targets[i];
        enum finding finding = finding_of(!problem || watches_feed(target, first), problem);
        char name[96] = "";
        const struct trouble *trouble;
        LIST_FOREACH(trouble, &target->troubles, link) {
            const struct calendar_config *calendar = calendar_of_feed_trouble(trouble);
            if (calendar && calendar->first_on_feed == first) {
                text_copy(name, sizeof(name), text_at(trouble->description, "source"));
                observe_schedule(target, name, finding, problem, calendars);
            }
        }
        if (!name[0]) {
            text_append(name, sizeof(name), FEED_TROUBLE_PREFIX "%s", first->id);
            observe_schedule(target, name, finding, problem, calendars);
        }
    }
    json_decref(calendars);
}

static void observe_run(struct target *target, const char *sender, const char *failed_names,
                        const char *reason)
{
    char problem[640] = "";
    text_append(problem, sizeof(problem), "Its run failed for %s: %s", failed_names, reason);
    observe_schedule(target, sender, finding_of(true, failed_names[0]), problem, NULL);
}

void notifier_note_failed_run(struct notifier *notifier, const char *sender,
                              const struct projector_config *projector, const char *reason)
{
    for (size_t i = 0; i < notifier->count; i++) {
        if (watches(notifier->targets[i], projector->id))
            observe_run(notifier->targets[i], sender, projector->name, reason);
    }
}

static bool has_postponed_any(const struct site *site, const char *sender)
{
    for (size_t i = 0; i < site->config->projector_count; i++) {
        if (text_equal(site->projectors[i]->idle.postponed.sender, sender))
            return true;
    }
    return false;
}

/* A member that was superseded or cancelled gave way to a person, which is no failure. A run has
 * not yet succeeded while a switch-off of it is postponed. */
static void check_run(struct target *target, const struct operation *run)
{
    const struct config *config = target->notifier->site->config;
    char names[200] = "";
    struct error error = {0};
    for (size_t i = 0; i < run->member_count; i++) {
        const struct operation *member = run->members[i];
        if (member->state != OPERATION_FAILED || !watches(target, member->subject))
            continue;
        const struct projector_config *projector =
            index_get(&config->projectors_by_id, member->subject);
        if (!names[0])
            error = operation_error(member);
        append_name(names, sizeof(names), projector->name);
    }
    if (names[0] ||
        (!LIST_EMPTY(&target->troubles) && !has_postponed_any(target->notifier->site, run->sender)))
        observe_run(target, run->sender, names, error.message);
}

static bool is_ended_run(const struct operation *operation)
{
    return operation->members && !operation_is_open(operation) &&
           (text_starts_with(operation->sender, "schedule ") ||
            text_starts_with(operation->sender, "calendar "));
}

/* ---- Help ---- */

static const char *room_id(struct room room)
{
    return room.group ? room.group->id : room.projector->id;
}

/* Maintenance does not count here, because a person who asks must be heard. */
static bool takes_help(const struct target *target, struct room room)
{
    bool takes_room = room.projector && takes_projector(target, room.projector->id);
    for (size_t i = 0; room.group && i < room.group->members.count; i++)
        takes_room |= takes_projector(target, room.group->members.at[i]);
    return takes_room && takes_kind(target, NOTIFY_HELP);
}

/* The values by which a room's request is known in a queue. The caller owns the result. */
static json_t *help_pattern(struct room room)
{
    return json_pack("{ss ss}", "kind", notify_kind_names[NOTIFY_HELP],
                     room.group ? "group" : "projector", room_id(room));
}

static bool has_asked_lately(const struct notifier *notifier, struct room room)
{
    const json_t *request = json_object_get(notifier->help, room_id(room));
    return request &&
           notifier_now(notifier) < json_integer_value(json_object_get(request, "until"));
}

static void note_help(struct notifier *notifier, const char *id, bool is_sent)
{
    json_int_t until = notifier_now(notifier) + HELP_INTERVAL;
    json_object_set_new(notifier->help, id, json_pack("{sI sb}", "until", until, "sent", is_sent));
}

static bool help_is_sent(const struct notifier *notifier, const char *id)
{
    return json_is_true(json_object_get(json_object_get(notifier->help, id), "sent"));
}

static void on_delivered(struct webhook_context *context, const json_t *notification)
{
    struct notifier *notifier = CONTAINER_OF(context, struct notifier, context);
    const char *group = text_at(notification, "group");
    const char *id = group ? group : text_at(notification, "projector");
    if (id && text_equal(text_at(notification, "kind"), notify_kind_names[NOTIFY_HELP]) &&
        !help_is_sent(notifier, id))
        note_help(notifier, id, true);
}

bool notifier_ask_for_help(struct notifier *notifier, struct room room, const char *sender,
                           struct error *error)
{
    bool is_taken = false, is_repeat = has_asked_lately(notifier, room);
    json_t *notification = help_pattern(room);
    json_object_update_new(notification,
                           json_pack("{ss ss ss}", "state", "raised", "name",
                                     room.group ? room.group->name : room.projector->name, "detail",
                                     "Somebody in the room asks for help."));
    for (size_t i = 0; i < notifier->count; i++) {
        if (!takes_help(notifier->targets[i], room))
            continue;
        is_taken = true;
        if (!is_repeat)
            webhook_add(notifier->targets[i]->webhook, notification, true);
    }
    json_decref(notification);
    if (is_taken && !is_repeat) {
        log_info("%s asks for help in %s", sender, room_id(room));
        note_help(notifier, room_id(room), false);
    }
    return is_taken || error_set(error, ERROR_UNSUPPORTED,
                                 "no target in \"notify\" takes help for %s", room_id(room));
}

json_t *notifier_describe_help(const struct notifier *notifier, struct room room)
{
    bool is_available = false, is_queued = false;
    json_t *pattern = help_pattern(room);
    for (size_t i = 0; i < notifier->count; i++) {
        is_available |= takes_help(notifier->targets[i], room);
        is_queued |= webhook_holds(notifier->targets[i]->webhook, pattern);
    }
    json_decref(pattern);
    const char *state = is_queued ? "queued" : NULL;
    if (help_is_sent(notifier, room_id(room)))
        state = has_asked_lately(notifier, room) ? "sent" : NULL;
    return json_pack("{sb ss?}", "available", is_available, "state", state);
}

/* ---- Starts and reloads ---- */

/* False for a trouble whose end the target would never hear of, and for a damaged record. */
static bool is_configured(const struct trouble *trouble)
{
    const struct config *config = trouble->target->notifier->site->config;
    const json_t *description = trouble->description;
    const char *projector = text_at(description, "projector"), *port = text_at(description, "port"),
               *source = text_at(description, "source"), *name = text_at(description, "kind");
    int kind = name ? text_find(notify_kind_names, name) : -1;
    if (kind < 0 || !takes_kind(trouble->target, kind))
        return false;
    if (projector)
        return index_get(&config->projectors_by_id, projector) &&
               takes_projector(trouble->target, projector);
    if (source && text_starts_with(source, "schedule "))
        return index_get(&config->schedules_by_id, source + strlen("schedule "));
    if (source && text_starts_with(source, "calendar "))
        return index_get(&config->calendars_by_id, source + strlen("calendar "));
    if (source && text_starts_with(source, FEED_TROUBLE_PREFIX))
        return calendar_of_feed_trouble(trouble);
    return source || (port && index_get(&config->ports_by_id, port));
}

/* If the store's file has opened late, this run knows better whether a trouble is present, and the
 * last run adds whether it was told. */
static void load_troubles(struct target *target)
{
    json_t *records = store_get_values(target->notifier->context.store, record_kind), *record;
    char *prefix = xasprintf("%s ", target->config->id);
    const char *key;
    json_object_foreach(records, key, record) {
        if (!text_starts_with(key, prefix))
            continue;
        struct trouble *trouble = index_get(&target->troubles_by_key, key);
        if (!trouble) {
            trouble = trouble_create(target, key);
            trouble->description = json_incref(json_object_get(record, "description"));
            trouble->is_present = json_is_true(json_object_get(record, "present"));
        }
        if (!trouble->has_ended_before) {
            trouble->is_told |= json_is_true(json_object_get(record, "told"));
            trouble->has_ended_before = json_is_true(json_object_get(record, "ended"));
        }
    }
    free(prefix);
    json_decref(records);
}

static struct target *target_create(struct notifier *notifier, const struct notify_config *config)
{
    struct target *target = xcalloc(1, sizeof(*target));
    *target = (struct target){notifier, config, webhook_create(&notifier->context, config)};
    load_troubles(target);
    return target;
}

static void target_destroy(struct target *target)
{
    for (struct trouble *each = LIST_FIRST(&target->troubles), *next; each; each = next) {
        next = LIST_NEXT(each, link);
        trouble_destroy(each);
    }
    index_finish(&target->troubles_by_key);
    webhook_destroy(target->webhook);
    free(target);
}

static void target_configure(struct target *target, const struct notify_config *config)
{
    target->config = config;
    webhook_configure(target->webhook, config);
    for (struct trouble *each = LIST_FIRST(&target->troubles), *next; each; each = next) {
        next = LIST_NEXT(each, link);
        if (is_configured(each))
            trouble_save_and_schedule(each);
        else
            trouble_forget(each);
    }
    const struct site *site = target->notifier->site;
    for (size_t i = 0; i < site->config->projector_count; i++)
        check_projector(target, site->projectors[i]);
}

/* A target that keeps its id keeps its troubles and its queue. */
static void follow_configuration(struct notifier *notifier)
{
    const struct config *config = notifier->site->config;
    struct target **targets = xcalloc(config->notify_count, sizeof(struct target *));
    for (size_t i = 0; i < notifier->count; i++) {
        const struct notify_config *next =
            index_get(&config->notify_by_id, notifier->targets[i]->config->id);
        if (next)
            targets[next - config->notify] = notifier->targets[i];
        else
            target_destroy(notifier->targets[i]);
    }
    free(notifier->targets);
    notifier->targets = targets;
    notifier->count = config->notify_count;
    for (size_t i = 0; i < notifier->count; i++) {
        if (!targets[i])
            targets[i] = target_create(notifier, &config->notify[i]);
        target_configure(targets[i], &config->notify[i]);
    }
    webhook_forget_removed(&notifier->context, record_kind);
    webhook_forget_removed(&notifier->context, WEBHOOK_RECORD_KIND);
    check_ports(notifier);
}

/* A shutdown closes ports and fails operations, and neither is a trouble. */
static void on_event(void *data, const struct site_event *event)
{
    struct notifier *notifier = data;
    if (event->kind == EVENT_RECONFIGURED)
        follow_configuration(notifier);
    for (size_t i = 0; i < notifier->count && !notifier->site->stopping; i++) {
        if (event->kind == EVENT_STATE) {
            check_projector(notifier->targets[i], event->projector);
            check_port(notifier->targets[i], event->projector->port);
        } else if (event->kind == EVENT_OPERATION && is_ended_run(event->operation)) {
            check_run(notifier->targets[i], event->operation);
        }
    }
}

static void on_store_event(void *data, enum store_event event)
{
    struct notifier *notifier = data;
    if (event != STORE_LOADED || notifier->site->stopping)
        return;
    for (size_t i = 0; i < notifier->count; i++) {
        webhook_load_queue(notifier->targets[i]->webhook);
        load_troubles(notifier->targets[i]);
    }
    follow_configuration(notifier);
}

struct notifier *notifier_create(struct site *site, struct store *store, usec (*wall)(void))
{
    struct notifier *notifier = xcalloc(1, sizeof(*notifier));
    *notifier = (struct notifier){{site, store, wall, on_delivered}, site, .help = json_object()};
    timer_init(&notifier->port_timer, site->clock, check_ports, notifier);
    events_subscribe(&site->events, &notifier->subscriber, on_event, notifier);
    store_subscribe(store, &notifier->store_subscriber, on_store_event, notifier);
    follow_configuration(notifier);
    return notifier;
}

void notifier_destroy(struct notifier *notifier)
{
    if (!notifier)
        return;
    events_unsubscribe(&notifier->subscriber);
    store_unsubscribe(&notifier->store_subscriber);
    for (size_t i = 0; i < notifier->count; i++)
        target_destroy(notifier->targets[i]);
    timer_finish(&notifier->port_timer);
    json_decref(notifier->help);
    free(notifier->targets);
    free(notifier);
}

bool notifier_is_quiet(const struct notifier *notifier)
{
    for (size_t i = 0; i < notifier->count; i++) {
        if (webhook_is_sending(notifier->targets[i]->webhook))
            return false;
    }
    return true;
}

struct webhook *notifier_webhook(const struct notifier *notifier,
                                 const struct notify_config *config)
{
    return notifier->targets[config - notifier->site->config->notify]->webhook;
}
