#include "persist/activity_log.h"

#include "base/log.h"
#include "control/operation.h"
#include "model/value.h"
#include "protocol/reply.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

/* How long after a command a change may be its effect. Cooling takes minutes. */
#define POWER_CAUSE_TIME SECONDS(300)
#define INPUT_CAUSE_TIME SECONDS(60)

enum {
    PIN_DIGITS = 4
};

/* The last command that the projector took for one control. */
struct cause {
    char sender[64];
    char value[32]; /* as it reads; empty for a step or toggle, which may lead to any */
    usec until;
};

/* What the journal last recorded of one projector. The first that it sees of anything is no change:
 * it is only what the daemon finds when it starts. */
struct subject {
    enum presence presence;
    enum power power;
    unsigned faults;
    json_t *input; /* null for a projector that was found dark */
    struct cause power_cause, input_cause;
};

struct activity_log {
    struct site *site;
    struct store *store;
    struct site_watcher watcher;
    struct index subjects;
};

/* An earlier run may have left the power and the input. */
static struct subject *subject_of(struct activity_log *log, const struct projector *projector)
{
    struct subject *subject = index_get(&log->subjects, projector->config->id);
    if (!subject) {
        subject = xcalloc(1, sizeof(*subject));
        *subject = (struct subject){.power = projector->state.power_record.power,
                                    .input = json_incref(projector->state.last_input)};
        index_put(&log->subjects, projector->config->id, subject);
    }
    return subject;
}

/* Takes over the values. */
static void record(const struct activity_log *log, const struct projector *projector,
                   enum activity_kind kind, const char *sender, json_t *values)
{
    store_record(log->store, &(struct activity){.projector = projector->config->id,
                                                .kind = kind,
                                                .sender = sender,
                                                .values = values});
    json_decref(values);
}

/* Who asked for this value, or NULL. A step or toggle is taken to have asked for the first. */
static const char *blame(struct cause *cause, const char *value, usec now)
{
    if (!cause->value[0])
        text_copy(cause->value, sizeof(cause->value), value);
    return now < cause->until && text_equal(cause->value, value) ? cause->sender : NULL;
}

static const char *power_wanted(enum power power)
{
    return power_is_lit(power) ? "on" : "off";
}

/* Warming and cooling may end after a restart, so who began them is kept until then. */
static void keep_cause(const struct activity_log *log, const char *id, const char *sender)
{
    json_t *value = sender ? json_string(sender) : NULL;
    store_set_value(log->store, "cause", id, value);
    json_decref(value);
}

static void recall_causes(struct activity_log *log)
{
    json_t *kept = store_get_values(log->store, "cause"), *sender;
    usec left = POWER_CAUSE_TIME - store_downtime(log->store);
    const char *id;
    json_object_foreach(kept, id, sender) {
        struct subject *subject = index_get(&log->subjects, id);
        if (!subject || subject->power == POWER_UNKNOWN || !json_is_string(sender) || left <= 0) {
            keep_cause(log, id, NULL);
            continue;
        }
        struct cause *cause = &subject->power_cause;
        text_copy(cause->sender, sizeof(cause->sender), json_string_value(sender));
        text_copy(cause->value, sizeof(cause->value), power_wanted(subject->power));
        cause->until = clock_now(log->site->clock) + left;
    }
    json_decref(kept);
}

static void follow_contact(const struct activity_log *log, const struct projector *projector,
                           struct subject *subject)
{
    enum presence presence = projector->state.presence;
    bool open = line_is_open(projector->port->line), first = subject->presence == PRESENCE_UNKNOWN;
    if (presence == PRESENCE_UNKNOWN || presence == subject->presence || (first && !open))
        return;
    subject->presence = presence;
    if (presence == PRESENCE_OFFLINE)
        record(log, projector, ACTIVITY_CONTACT, NULL,
               json_pack("{sb ss}", "online", false, "offline_reason",
                         open ? "no_reply" : "port_down"));
    else if (!first)
        record(log, projector, ACTIVITY_CONTACT, NULL, json_pack("{sb}", "online", true));
}

static void follow_power(const struct activity_log *log, const struct projector *projector,
                         struct subject *subject)
{
    enum power power = projector->state.power, before = subject->power;
    subject->power = power;
    if (before == POWER_UNKNOWN || before == power)
        return;
    const char *sender =
        blame(&subject->power_cause, power_wanted(power), projector_now(projector));
    record(log, projector, ACTIVITY_POWER, sender, json_pack("{ss}", "power", power_names[power]));
    if (!sender)
        subject->power_cause.until = 0;
    keep_cause(log, projector->config->id,
               power == POWER_WARMING || power == POWER_COOLING ? sender : NULL);
}

static void follow_input(const struct activity_log *log, const struct projector *projector,
                         struct subject *subject)
{
    json_t *input = state_value(&projector->state, projector->model->input);
    if (!subject->input)
        subject->input = power_is_dark(projector->state.power) ? json_null() : json_incref(input);
    if (!input || json_equal(input, subject->input))
        return;
    const char *sender =
        blame(&subject->input_cause, json_string_value(input), projector_now(projector));
    record(log, projector, ACTIVITY_INPUT, sender, json_pack("{sO}", "input", input));
    /* A reading that lags may show the old input first. */
    if (sender || !projector->state.input_switch.awaited)
        subject->input_cause.until = 0;
    json_decref(subject->input);
    subject->input = json_incref(input);
}

static void on_state(void *data, struct projector *projector)
{
    struct activity_log *log = data;
    struct subject *subject = subject_of(log, projector);
    enum power power = projector->state.power;
    unsigned faults = state_faults(&projector->state);
    store_set_lamp(log->store, projector->config->id,
                   power == POWER_UNKNOWN ? STORE_LAMP_UNKNOWN
                   : power_is_lit(power)  ? STORE_LAMP_ON
                                          : STORE_LAMP_OFF);
    follow_contact(log, projector, subject);
    if (power != POWER_UNKNOWN)
        follow_power(log, projector, subject);
    if (power != POWER_UNKNOWN && faults != subject->faults) {
        record(log, projector, ACTIVITY_FAULT, NULL,
               json_pack("{so}", "faults", faults_to_json(faults)));
        subject->faults = faults;
    }
    follow_input(log, projector, subject);
}

static void on_operation(void *data, const struct operation *operation)
{
    const struct activity_log *log = data;
    if (operation_is_open(operation) || operation->members)
        return;
    const struct error error = operation_error(operation);
    store_record(log->store, &(struct activity){.projector = operation->subject,
                                                .kind = ACTIVITY_WRITE,
                                                .sender = operation->sender,
                                                .values = operation->values,
                                                .state = operation_state_names[operation->state],
                                                .operation = operation->id,
                                                .error = &error});
}

/* "raw 192.0.2.7:51234" less its port, which many drivers change for each command. */
static void copy_sender(char *copy, size_t size, const char *sender)
{
    text_copy(copy, size, sender);
    text_sanitize(copy);
    if (text_starts_with(copy, "raw ") && strrchr(copy, ':'))
        *strrchr(copy, ':') = '\0';
}

static size_t count_digits(const char *text)
{
    size_t count = 0;
    for (; *text; text++)
        count += isdigit((unsigned char)*text) != 0;
    return count;
}

/* A command that the model does not know may be a PIN's, misspelled in its name or its digits. */
static json_t *values_of(const struct model *model, const struct command *command)
{
    if (command->control) {
        struct change change = {CHANGE_VALUE, command->control, command->value, .count = 1};
        if (command->kind == COMMAND_STEP)
            return json_pack("{s{sO}}", command->control->name, "step", command->value);
        return changes_to_json(&(struct changes){&change, 1});
    }
    struct wire_text text;
    text_copy(text.text, sizeof(text.text), command->text);
    if (count_digits(text.text) >= PIN_DIGITS)
        mask_digits(text.text);
    command_mask_pin(model, text.text);
    text_sanitize(text.text);
    return json_pack("{ss}", "command", text.text);
}

static struct error error_of(const struct exchange *exchange, bool taken)
{
    struct error error = {0};
    if (exchange_is_refused(exchange))
        reply_to_error(&exchange->reply, &error);
    else if (!exchange_is_accepted(exchange))
        error_set(&error, ERROR_NO_REPLY, "no reply came that could be trusted");
    else if (!taken)
        error_set(&error, ERROR_NOT_APPLIED,
                  "the projector was not ready, and may have ignored it");
    return error;
}

static void record_raw(const struct activity_log *log, const struct projector *projector,
                       const struct exchange *exchange, const char *sender, bool taken)
{
    const struct error error = error_of(exchange, taken);
    const char *state = operation_state_names[taken ? OPERATION_DONE : OPERATION_FAILED];
    json_t *values = values_of(projector->model, exchange->command);
    bool is_habit = store_record(log->store, &(struct activity){.projector = projector->config->id,
                                                                .kind = ACTIVITY_WRITE,
                                                                .sender = sender,
                                                                .values = values,
                                                                .state = state,
                                                                .error = &error});
    char *text = value_to_text(values);
    log_write(is_habit ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO, "command from %s, %s %s: %s%s%s", sender,
              projector->config->id, text, state, taken ? "" : ": ", error.message);
    free(text);
    json_decref(values);
}

static void note_cause(struct cause *cause, const struct command *command, const char *sender,
                       usec until)
{
    bool sets = command->kind == COMMAND_SET && !command->control->toggles;
    json_t *value = sets ? value_read_back(&command->control->type, command->value) : NULL;
    *cause = (struct cause){.until = until};
    text_copy(cause->sender, sizeof(cause->sender), sender);
    text_copy(cause->value, sizeof(cause->value),
              json_is_string(value) ? json_string_value(value) : "");
    json_decref(value);
}

static void on_written(void *data, const struct projector *projector,
                       const struct exchange *exchange, bool taken)
{
    struct activity_log *log = data;
    struct subject *subject = subject_of(log, projector);
    const struct command *command = exchange->command;
    const struct control *control = command->control;
    char sender[64];
    copy_sender(sender, sizeof(sender), exchange->request->sender);
    if (exchange->request->verbatim)
        record_raw(log, projector, exchange, sender, taken);
    /* A command whose reply was lost has probably been carried out. */
    if (!control || (!taken && exchange->outcome == OUTCOME_REPLY))
        return;
    control = control->toggles ? control->toggles : control;
    if (control == projector->model->power)
        note_cause(&subject->power_cause, command, sender, exchange->ended_at + POWER_CAUSE_TIME);
    else if (control == projector->model->input)
        note_cause(&subject->input_cause, command, sender, exchange->ended_at + INPUT_CAUSE_TIME);
}

static void forget_subjects(struct activity_log *log, bool all)
{
    const char *id;
    json_t *unused;
    void *next;
    json_object_foreach_safe(log->subjects.table, next, id, unused) {
        struct subject *subject = index_get(&log->subjects, id);
        if (!all && site_find_projector(log->site, id, NULL))
            continue;
        if (!all)
            store_set_lamp(log->store, id, STORE_LAMP_UNKNOWN);
        json_decref(subject->input);
        free(subject);
        index_remove(&log->subjects, id);
    }
}

static void on_reconfigured(void *data)
{
    forget_subjects(data, false);
}

struct activity_log *activity_log_create(struct site *site, struct store *store)
{
    struct activity_log *log = xcalloc(1, sizeof(*log));
    *log = (struct activity_log){site,
                                 store,
                                 {.state = on_state,
                                  .operation = on_operation,
                                  .written = on_written,
                                  .reconfigured = on_reconfigured,
                                  .data = log}};
    site_watch(site, &log->watcher);
    for (size_t i = 0; i < site->config->projector_count; i++)
        subject_of(log, site->projectors[i]);
    recall_causes(log);
    return log;
}

void activity_log_destroy(struct activity_log *log)
{
    if (!log)
        return;
    site_unwatch(&log->watcher);
    forget_subjects(log, true);
    index_finish(&log->subjects);
    free(log);
}
