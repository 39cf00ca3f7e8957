#include "persist/activity_log.h"

#include "base/log.h"
#include "model/value.h"
#include "persist/inventory.h"

#include <ctype.h>
#include <stdlib.h>

enum {
    PIN_DIGITS = 4
};

struct activity_log {
    struct site *site;
    struct store *store;
    struct inventory *inventory;
    struct subscriber subscriber;
};

/* Records a change as the values {KEY: new value}. */
static void record_change(const struct activity_log *log, const struct site_event *event,
                          enum activity_kind kind, const char *key)
{
    json_t *values = json_pack("{sO}", key, event->new_value);
    const char *cause = event->cause[0] ? event->cause : NULL;
    bool is_contact = kind == ACTIVITY_CONTACT;
    if (is_contact && cause)
        json_object_set_new(values, "offline_reason", json_string(cause));
    store_record(log->store, &(struct activity){.projector = event->projector->config->id,
                                                .kind = kind,
                                                .sender = is_contact ? NULL : cause,
                                                .values = values,
                                                .gap_since = event->gap_since});
    json_decref(values);
}

static void record_gap(const struct activity_log *log, const struct site_event *event)
{
    json_t *values = json_pack("{ss}", "daemon", "not_running");
    store_record(log->store, &(struct activity){.projector = event->projector->config->id,
                                                .kind = ACTIVITY_GAP,
                                                .values = values,
                                                .gap_since = event->gap_since});
    json_decref(values);
}

static void record_operation(const struct activity_log *log, const struct operation *operation)
{
    const struct error error = operation_error(operation);
    const struct operation *parent = operation->parent;
    const char *scene = parent && parent->kind == SUBJECT_SCENE ? parent->subject : NULL;
    store_record(log->store, &(struct activity){.projector = operation->subject,
                                                .kind = ACTIVITY_WRITE,
                                                .sender = operation->sender,
                                                .values = operation->values,
                                                .state = operation_state_names[operation->state],
                                                .operation = operation->id,
                                                .scene = scene,
                                                .error = &error});
}

static size_t count_digits(const char *text)
{
    size_t count = 0;
    for (; *text; text++)
        count += isdigit((unsigned char)*text) != 0;
    return count;
}

/* A raw command as the values that an API client would have sent. A command that the model does not
 * know is kept as text. That text may be a misspelled PIN command, so its digits are masked if
 * there are enough for a PIN. */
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

/* A write that a control processor keeps repeating is logged only at debug level. */
static void record_raw_write(const struct activity_log *log, const struct site_event *event)
{
    const struct projector *projector = event->projector;
    const struct error *error = &event->write->error;
    bool taken = error->code == ERROR_NONE;
    const char *state = operation_state_names[taken ? OPERATION_DONE : OPERATION_FAILED];
    json_t *values = values_of(projector->model, &event->write->command);
    bool is_frequent =
        store_record(log->store, &(struct activity){.projector = projector->config->id,
                                                    .kind = ACTIVITY_WRITE,
                                                    .sender = event->cause,
                                                    .values = values,
                                                    .state = state,
                                                    .error = error});
    enum log_level level = is_frequent ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO;
    if (log_is_enabled(level)) {
        char *text = value_to_text(values);
        log_write(level, "command from %s, %s %s: %s%s%s", event->cause, projector->config->id,
                  text, state, taken ? "" : ": ", error->message);
        free(text);
    }
    json_decref(values);
}

static void update_lamp(const struct activity_log *log, const struct projector *projector)
{
    enum power power = projector->state.power;
    store_set_lamp(log->store, projector->config->id,
                   power == POWER_UNKNOWN ? STORE_LAMP_UNKNOWN
                   : power_is_lit(power)  ? STORE_LAMP_ON
                                          : STORE_LAMP_OFF);
}

static void on_event(void *data, const struct site_event *event)
{
    const struct activity_log *log = data;
    switch (event->kind) {
    case EVENT_ONLINE:
        record_change(log, event, ACTIVITY_CONTACT, "online");
        break;
    case EVENT_POWER:
        record_change(log, event, ACTIVITY_POWER, "power");
        break;
    case EVENT_INPUT:
        record_change(log, event, ACTIVITY_INPUT, "input");
        break;
    case EVENT_FAULTS:
        record_change(log, event, ACTIVITY_FAULT, "faults");
        break;
    case EVENT_GAP:
        record_gap(log, event);
        break;
    case EVENT_OPERATION:
        if (!operation_is_open(event->operation) && !event->operation->members)
            record_operation(log, event->operation);
        break;
    case EVENT_RAW_WRITE:
        record_raw_write(log, event);
        break;
    case EVENT_STATE:
        update_lamp(log, event->projector);
        break;
    case EVENT_RECONFIGURED:
        store_forget_projectors_except(log->store, &log->site->config->projectors_by_id);
        break;
    default:
        break;
    }
    inventory_note_event(log->inventory, event);
}

struct activity_log *activity_log_create(struct site *site, struct store *store)
{
    struct activity_log *log = xcalloc(1, sizeof(*log));
    *log = (struct activity_log){site, store, inventory_create(site, store)};
    events_subscribe(&site->events, &log->subscriber, on_event, log);
    return log;
}

void activity_log_destroy(struct activity_log *log)
{
    if (!log)
        return;
    events_unsubscribe(&log->subscriber);
    inventory_destroy(log->inventory);
    free(log);
}
