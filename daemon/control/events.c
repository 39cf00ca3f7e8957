#include "control/events.h"

#include "control/projector.h"
#include "control/state_json.h"
#include "model/value.h"
#include "protocol/reply.h"

#include <stdlib.h>
#include <string.h>

/* How long after a command a change may still be its effect. Cooling takes minutes. */
#define POWER_CAUSE_TIME SECONDS(300)
#define INPUT_CAUSE_TIME SECONDS(60)
/* A shorter absence of the daemon goes on record only if something has changed in it. */
#define LONG_GAP SECONDS(60)

/* The last command that asked for a change of one control. It explains the change that follows,
 * unless a reading shows first that it had no effect. */
struct cause {
    char sender[64];
    char value[32]; /* as it will read; empty for a step or a toggle, which may lead to any value */
    usec sent_at, until;
    bool is_answered;
    bool has_begun; /* the warm-up or cooling that it caused has been seen */
};

/* What subscribers were last told of one projector. It is kept by id, so that it outlasts a reload
 * which replaces the projector. */
struct reported {
    enum presence presence;
    enum power power;
    unsigned faults;
    json_t *input; /* NULL until known; JSON null for a projector that was found dark */
    struct cause power_cause, input_cause;
    /* For each value that has not been read since a gap, the time of day when that began; or 0. */
    usec power_gap, input_gap, faults_gap;
    usec untold_gap;          /* the same for a restart that has had no EVENT_GAP */
    bool readings_are_queued; /* an EVENT_READINGS waits in the queue */
};

static struct reported *reported_of(struct events *events, const struct projector *projector)
{
    struct reported *reported = index_get(&events->reported, projector->config->id);
    if (!reported) {
        reported = xcalloc(1, sizeof(*reported));
        index_put(&events->reported, projector->config->id, reported);
    }
    return reported;
}

void events_forget_projector(struct events *events, const char *id)
{
    struct reported *reported = index_get(&events->reported, id);
    if (!reported)
        return;
    json_decref(reported->input);
    free(reported);
    index_remove(&events->reported, id);
}

/* Forgets the projectors whose ids are not in `kept`. */
static void forget_projectors(struct events *events, const struct index *kept)
{
    const char *id;
    json_t *unused;
    void *next;
    json_object_foreach_safe(events->reported.table, next, id, unused) {
        if (!index_get(kept, id))
            events_forget_projector(events, id);
    }
}

/* The queue and its delivery. */

static struct site_event *post(struct events *events, enum event_kind kind,
                               struct projector *projector)
{
    struct site_event *event = xcalloc(1, sizeof(*event));
    *event = (struct site_event){.kind = kind, .projector = projector};
    TAILQ_INSERT_TAIL(&events->queue, event, link);
    events->projector_event_count += projector != NULL;
    if (events->timer.due == NEVER)
        timer_set_after(&events->timer, 0);
    return event;
}

static void call_subscribers(const struct events *events, const struct site_event *event)
{
    for (struct subscriber *each = LIST_FIRST(&events->subscribers), *next; each; each = next) {
        next = LIST_NEXT(each, link);
        each->callback(each->data, event);
    }
}

static void event_destroy(struct site_event *event)
{
    if (event->write)
        command_finish(&event->write->command);
    free(event->write);
    json_decref(event->old_value);
    json_decref(event->new_value);
    operation_unref(event->operation);
    free(event);
}

/* Whether clients would see a change is found out only here, as it takes building the JSON. */
static void deliver_readings(struct events *events, struct site_event *event)
{
    reported_of(events, event->projector)->readings_are_queued = false;
    call_subscribers(events, event);
    event->kind = EVENT_STATE;
    if (state_json_take_change(event->projector))
        call_subscribers(events, event);
}

static void deliver(struct events *events, struct site_event *event)
{
    TAILQ_REMOVE(&events->queue, event, link);
    events->projector_event_count -= event->projector != NULL;
    if (event->operation)
        operation_before_delivery(event->operation);
    if (event->projector && event->kind == EVENT_READINGS)
        deliver_readings(events, event);
    else
        call_subscribers(events, event);
    if (event->kind == EVENT_OPERATION)
        operation_after_delivery(event->operation);
    event_destroy(event);
}

static void deliver_up_to(struct events *events, size_t count)
{
    for (; count > 0 && !events_are_delivered(events); count--) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see TAILQ_REMOVE move the head */
        deliver(events, TAILQ_FIRST(&events->queue));
    }
}

/* A write to a large group posts thousands of events, so the loop gets a turn between batches. */
static void deliver_batch(void *data)
{
    struct events *events = data;
    deliver_up_to(events, BATCH_SIZE);
    if (!events_are_delivered(events))
        timer_set_after(&events->timer, BATCH_PAUSE);
}

void events_flush(struct events *events)
{
    deliver_up_to(events, SIZE_MAX);
}

void events_flush_projectors(struct events *events)
{
    /* `skipped` is the last event that stays in the queue. */
    for (struct site_event *skipped = NULL; events->projector_event_count > 0;) {
        struct site_event *event =
            skipped ? TAILQ_NEXT(skipped, link) : TAILQ_FIRST(&events->queue);
        if (event->projector)
            deliver(events, event);
        else
            skipped = event;
    }
}

bool events_are_delivered(const struct events *events)
{
    return TAILQ_EMPTY(&events->queue);
}

void events_init(struct events *events, struct clock *clock)
{
    *events = (struct events){0};
    TAILQ_INIT(&events->queue);
    timer_init(&events->timer, clock, deliver_batch, events);
}

void events_finish(struct events *events)
{
    events_flush(events);
    forget_projectors(events, &(struct index){0});
    index_finish(&events->reported);
    timer_finish(&events->timer);
}

void events_subscribe(struct events *events, struct subscriber *subscriber,
                      event_callback *callback, void *data)
{
    *subscriber = (struct subscriber){.callback = callback, .data = data};
    LIST_INSERT_HEAD(&events->subscribers, subscriber, link);
}

void events_unsubscribe(struct subscriber *subscriber)
{
    LIST_REMOVE(subscriber, link);
}

void events_post_input_list(struct events *events, struct projector *projector)
{
    post(events, EVENT_INPUT_LIST, projector);
}

void events_post_operation(struct events *events, struct operation *operation, enum event_kind kind)
{
    struct site_event *event = operation->queued_event;
    if (!event) {
        event = operation->queued_event = post(events, kind, NULL);
        event->operation = operation_ref(operation);
    } else if (operation->members) {
        TAILQ_REMOVE(&events->queue, event, link);
        TAILQ_INSERT_TAIL(&events->queue, event, link);
    }
    if (kind == EVENT_OPERATION)
        event->kind = kind;
}

void events_note_reload(struct events *events, const struct index *projector_ids)
{
    /* Clients hear how the operations of a removed projector ended before they hear of the reload.
     * Only the thousands of events of a large group are left for later. */
    deliver_up_to(events, BATCH_SIZE);
    events_flush_projectors(events);
    call_subscribers(events, &(struct site_event){.kind = EVENT_RECONFIGURED});
    forget_projectors(events, projector_ids);
}

/* Writes, and the causes of changes. */

/* Leaves out the TCP port of "raw 192.0.2.7:51234", as many clients connect anew for each command.
 */
static void copy_sender(char *copy, size_t size, const char *sender)
{
    text_copy(copy, size, sender);
    text_sanitize(copy);
    if (text_starts_with(copy, "raw ") && strrchr(copy, ':'))
        *strrchr(copy, ':') = '\0';
}

static void post_raw_write(struct events *events, struct projector *projector,
                           const struct exchange *exchange, bool taken)
{
    struct site_event *event = post(events, EVENT_RAW_WRITE, projector);
    struct raw_write *write = event->write = xcalloc(1, sizeof(*write));
    copy_sender(event->cause, sizeof(event->cause), exchange->request->sender);
    write->command = *exchange->command;
    json_incref(write->command.value);
    if (exchange_is_refused(exchange))
        reply_to_error(&exchange->reply, &write->error);
    else if (!exchange_is_accepted(exchange))
        error_set(&write->error, ERROR_NO_REPLY, "no reply came that could be trusted");
    else if (!taken)
        error_set(&write->error, ERROR_NOT_APPLIED,
                  "the projector was not ready, and may have ignored it");
}

/* The value of the command that leads to this power. */
static const char *power_command_for(enum power power)
{
    return power_is_lit(power) ? "on" : "off";
}

/* A command for the `present` value causes nothing, and leaves an earlier cause as it is. */
static void note_cause(struct cause *cause, const struct exchange *exchange, const char *present,
                       usec span)
{
    const struct command *command = exchange->command;
    bool sets = command->kind == COMMAND_SET && !command->control->toggles;
    json_t *value = sets ? value_read_back(&command->control->type, command->value) : NULL;
    const char *wanted = json_is_string(value) ? json_string_value(value) : "";
    if (!text_equal(wanted, present)) {
        *cause = (struct cause){.sent_at = exchange->ended_at,
                                .until = exchange->ended_at + span,
                                .is_answered = exchange->outcome == OUTCOME_REPLY};
        copy_sender(cause->sender, sizeof(cause->sender), exchange->request->sender);
        text_copy(cause->value, sizeof(cause->value), wanted);
    }
    json_decref(value);
}

void events_note_write(struct events *events, struct projector *projector,
                       const struct exchange *exchange, bool taken)
{
    const struct control *control = exchange->command->control;
    struct reported *reported = reported_of(events, projector);
    if (exchange->request->verbatim)
        post_raw_write(events, projector, exchange, taken);
    /* A command whose reply was lost has probably been carried out, so that one counts too. */
    if (!control || (!taken && exchange->outcome == OUTCOME_REPLY))
        return;
    control = control->toggles ? control->toggles : control;
    bool knows_power = reported->power != POWER_UNKNOWN && !reported->power_gap;
    if (control == projector->model->power)
        note_cause(&reported->power_cause, exchange,
                   knows_power ? power_command_for(reported->power) : NULL, POWER_CAUSE_TIME);
    else if (control == projector->model->input)
        note_cause(&reported->input_cause, exchange, json_string_value(reported->input),
                   INPUT_CAUSE_TIME);
}

/* A command that got no answer from a projector which then stays silent has not reached it. */
static void forget_unanswered_causes(struct reported *reported)
{
    if (!reported->power_cause.is_answered && !reported->power_cause.has_begun)
        reported->power_cause.until = 0;
    if (!reported->input_cause.is_answered)
        reported->input_cause.until = 0;
}

static void compare_power(struct projector *projector, struct reported *reported);
static void compare_faults(struct projector *projector, struct reported *reported);

void events_note_read(struct events *events, struct projector *projector)
{
    struct reported *reported = reported_of(events, projector);
    const struct state *state = &projector->state;
    struct cause *power = &reported->power_cause, *input = &reported->input_cause;
    const struct reading *status = state_reading(state, projector->model->status);
    if (state->presence == PRESENCE_OFFLINE)
        forget_unanswered_causes(reported);
    /* The end of a cooling is no sign that power on has worked, so only the direction counts. */
    if (!power->has_begun && status->read_at >= power->sent_at + state->timing.settle &&
        state->power != POWER_UNKNOWN && state_pending_power(state) == POWER_UNKNOWN &&
        power_is_lit(state->power) == power_is_lit(reported->power))
        power->until = 0;
    if (input->until && projector->model->input) {
        const struct reading *reading = state_reading(state, projector->model->input);
        if (reading->read_at >= later(input->sent_at, reading->settles_at) &&
            json_equal(reading->value, reported->input))
            input->until = 0;
    }
    /* The last reading after a gap may change nothing, and yet end the wait for a power lock or
     * show that a fault is gone. */
    if (reported->power_gap && state->power != POWER_UNKNOWN && !state->changed)
        compare_power(projector, reported);
    if (reported->faults_gap && state->power != POWER_UNKNOWN && !state->changed)
        compare_faults(projector, reported);
}

/* Who asked for this value, or NULL. A step or a toggle counts as asking for the first value that
 * follows it. */
static const char *sender_of(struct cause *cause, const char *value, usec now)
{
    if (!cause->value[0])
        text_copy(cause->value, sizeof(cause->value), value);
    return now < cause->until && text_equal(cause->value, value) ? cause->sender : NULL;
}

/* Gaps and restarts. */

static void begin_gap(struct reported *reported, usec since)
{
    usec *gaps[] = {&reported->power_gap, &reported->input_gap, &reported->faults_gap};
    for (size_t i = 0; i < COUNT_OF(gaps); i++)
        *gaps[i] = *gaps[i] ? *gaps[i] : since;
}

static void post_untold_gap(struct projector *projector, struct reported *reported)
{
    if (reported->untold_gap)
        post(projector->events, EVENT_GAP, projector)->gap_since = reported->untold_gap;
    reported->untold_gap = 0;
}

json_t *events_serialize(struct events *events, const struct projector *projector)
{
    const struct reported *reported = reported_of(events, projector);
    return json_pack("{sb so sI}", "offline", reported->presence == PRESENCE_OFFLINE, "faults",
                     faults_to_json(reported->faults), "gap_since",
                     (json_int_t)reported->power_gap);
}

bool events_resume(struct events *events, struct projector *projector, const json_t *record,
                   const char *power_cause, usec last_seen, usec downtime)
{
    struct reported *reported = reported_of(events, projector);
    struct cause *cause = &reported->power_cause;
    const json_t *fault;
    size_t i;
    reported->power = projector->state.power_record.power;
    json_decref(reported->input);
    reported->input = json_incref(projector->state.last_input);
    if (json_is_true(json_object_get(record, "offline")))
        reported->presence = PRESENCE_OFFLINE;
    json_array_foreach(json_object_get(record, "faults"), i, fault) {
        int bit = json_is_string(fault) ? text_find(fault_names, json_string_value(fault)) : -1;
        reported->faults |= bit < 0 ? 0 : 1U << bit;
    }
    begin_gap(reported, later(json_integer_value(json_object_get(record, "gap_since")), 0));
    begin_gap(reported, last_seen);
    reported->untold_gap = last_seen;
    if (downtime >= LONG_GAP)
        post_untold_gap(projector, reported);
    if (!power_cause || reported->power == POWER_UNKNOWN || downtime >= POWER_CAUSE_TIME)
        return false;
    *cause = (struct cause){.until = projector_now(projector) + POWER_CAUSE_TIME - downtime,
                            .has_begun = true};
    text_copy(cause->sender, sizeof(cause->sender), power_cause);
    text_copy(cause->value, sizeof(cause->value), power_command_for(reported->power));
    return true;
}

/* Changes of the state. */

/* Takes over both values. The cause may be NULL. */
static void post_change(struct projector *projector, enum event_kind kind, json_t *old_value,
                        json_t *new_value, const char *cause, usec gap_since)
{
    struct reported *reported = reported_of(projector->events, projector);
    if (gap_since && gap_since <= reported->untold_gap)
        post_untold_gap(projector, reported);
    struct site_event *event = post(projector->events, kind, projector);
    event->old_value = old_value;
    event->new_value = new_value;
    event->gap_since = gap_since;
    text_copy(event->cause, sizeof(event->cause), cause ? cause : "");
}

/* A projector that never answers is reported as offline. One that answers from the start is no
 * news, and neither is a port that has yet to open. */
static void compare_presence(struct projector *projector, struct reported *reported)
{
    enum presence presence = projector->state.presence;
    bool open = line_is_open(projector->port->line), first = reported->presence == PRESENCE_UNKNOWN;
    if (presence == PRESENCE_UNKNOWN || presence == reported->presence || (first && !open))
        return;
    reported->presence = presence;
    if (presence == PRESENCE_OFFLINE) {
        begin_gap(reported, projector->state.updated_wall);
        forget_unanswered_causes(reported);
        post_change(projector, EVENT_ONLINE, json_true(), json_false(),
                    open ? "no_reply" : "port_down", 0);
    } else if (!first) {
        post_change(projector, EVENT_ONLINE, json_false(), json_true(), NULL, 0);
    }
}

/* A model with a power lock says "off" while it cools, so "off" is in doubt until that is read. */
static bool may_still_be_cooling(const struct projector *projector)
{
    const struct control *lock = projector->model->power_ready;
    return lock && projector->state.power == POWER_OFF && !state_value(&projector->state, lock) &&
           poller_has_unread(&projector->poller);
}

static void compare_power(struct projector *projector, struct reported *reported)
{
    if (reported->power_gap && may_still_be_cooling(projector))
        return;
    enum power power = projector->state.power, before = reported->power;
    struct cause *cause = &reported->power_cause;
    usec gap_since = reported->power_gap;
    reported->power = power;
    reported->power_gap = 0;
    if (before == POWER_UNKNOWN || before == power)
        return;
    /* The end of a warm-up or a cooling belongs to the command that began it, and to no later one.
     */
    bool turns = power_is_lit(before) != power_is_lit(power);
    const char *sender = turns != cause->has_begun
                             ? sender_of(cause, power_command_for(power), projector_now(projector))
                             : NULL;
    post_change(projector, EVENT_POWER, json_string(power_names[before]),
                json_string(power_names[power]), sender, gap_since);
    cause->has_begun |= sender != NULL;
    if (sender ? power == POWER_ON || power == POWER_OFF : turns)
        cause->until = 0;
}

/* Faults come from several readings. After a gap, a standing fault would seem to go and come back
 * if it were compared before they had all been read again. */
static void compare_faults(struct projector *projector, struct reported *reported)
{
    unsigned faults = state_faults(&projector->state);
    bool is_complete = !reported->faults_gap || !poller_has_unread(&projector->poller);
    if (faults != reported->faults && (is_complete || !reported->faults)) {
        post_change(projector, EVENT_FAULTS, faults_to_json(reported->faults),
                    faults_to_json(faults), NULL, reported->faults_gap);
        reported->faults = faults;
    }
    if (is_complete)
        reported->faults_gap = 0;
}

static void compare_input(struct projector *projector, struct reported *reported)
{
    json_t *input = state_value(&projector->state, projector->model->input);
    bool is_dark = power_is_dark(projector->state.power);
    usec gap_since = reported->input_gap;
    if (input || is_dark)
        reported->input_gap = 0;
    if (!reported->input)
        reported->input = is_dark ? json_null() : json_incref(input);
    if (!input && json_is_null(projector->state.last_input))
        input = json_null(); /* an input that the model does not list */
    if (!input || !reported->input || json_equal(input, reported->input))
        return;
    const char *sender =
        json_is_null(input)
            ? NULL
            : sender_of(&reported->input_cause, json_string_value(input), projector_now(projector));
    post_change(projector, EVENT_INPUT, reported->input, json_incref(input), sender, gap_since);
    reported->input = json_incref(input);
    /* A reading that lags may show another input first, and the command still explains the next. */
    if (sender || !projector->state.input_switch.awaited)
        reported->input_cause.until = 0;
}

void events_note_state(struct events *events, struct projector *projector)
{
    struct reported *reported = reported_of(events, projector);
    compare_presence(projector, reported);
    if (projector->state.power != POWER_UNKNOWN) {
        compare_power(projector, reported);
        compare_faults(projector, reported);
    }
    compare_input(projector, reported);
    if (!reported->readings_are_queued)
        post(events, EVENT_READINGS, projector);
    reported->readings_are_queued = true;
}
