/* Looks at the site for troubles, and puts them into words. A trouble is a condition that somebody
 * should mend: a silent projector, a dead port, one fault, a worn lamp, a schedule whose last run
 * failed or was missed, or a bad feed. The notifier looks at the state itself, and not at its
 * changes, so a restart or a reload cannot make it miss or repeat anything.
 *
 * trouble.c decides when each target is told, and webhook.c delivers the notifications. */
#include "notify/target.h"

#include "base/text.h"
#include "control/state_json.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

#define PORT_CHECK_INTERVAL MILLISECONDS(250)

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
        trouble_observe(target, &seen);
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
        trouble_observe(target, &seen);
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
    trouble_observe(target, &seen);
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
    trouble_observe(target, &seen);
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
    trouble_observe(
        target,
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
    trouble_observe(target, &(struct observation){
                                NOTIFY_SCHEDULE, "source", name, .finding = finding, .name = name,
                                .detail = problem, .end = "Works again.", .calendars = calendars});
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
    const char *source = field_text_or_null(trouble->description, "source");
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
                text_copy(name, sizeof(name), field_text(trouble->description, "source"));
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

/* ---- Starts and reloads ---- */

/* False for a trouble whose end the target would never hear of, and for a damaged record. */
static bool is_configured(const struct trouble *trouble)
{
    const struct config *config = trouble->target->notifier->site->config;
    const json_t *description = trouble->description;
    const char *projector = field_text_or_null(description, "projector"),
               *port = field_text_or_null(description, "port"),
               *source = field_text_or_null(description, "source"),
               *name = field_text_or_null(description, "kind");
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

static struct target *target_create(struct notifier *notifier, const struct notify_config *config)
{
    struct target *target = xcalloc(1, sizeof(*target));
    *target = (struct target){notifier, config, webhook_create(&notifier->context, config)};
    troubles_load(target);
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

/* The key of each record starts with the target's id and a space. */
static void forget_removed_targets(const struct webhook_context *context, const char *kind)
{
    json_t *records = store_get_values(context->store, kind), *unused;
    const char *key;
    json_object_foreach(records, key, unused) {
        char *id = xasprintf("%.*s", (int)strcspn(key, " "), key);
        if (!index_get(&context->site->config->notify_by_id, id))
            store_set_value(context->store, kind, key, NULL);
        free(id);
    }
    json_decref(records);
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
    forget_removed_targets(&notifier->context, TROUBLE_RECORD_KIND);
    forget_removed_targets(&notifier->context, WEBHOOK_RECORD_KIND);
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
        troubles_load(notifier->targets[i]);
    }
    follow_configuration(notifier);
}

struct notifier *notifier_create(struct site *site, struct store *store, usec (*wall)(void))
{
    struct notifier *notifier = xcalloc(1, sizeof(*notifier));
    *notifier =
        (struct notifier){{site, store, wall, help_on_delivered}, site, .help = json_object()};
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
